"""The interface of a fitted process, and functions that several processes share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mortality.diagnostics.outliers import OutlierAnalysis
from mortality.support.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Process(ABC):
    """A fitted process. `parameters` maps an index to its estimates, and `tables` adds rows to the run's tables."""

    description: str
    parameters: dict[str, dict[str, float]]
    first_year: int | None = None  # set where the process uses less than the whole history
    break_year: int | None = None
    outliers: tuple[OutlierAnalysis, ...] = ()  # one for each index, if the process adjusts for them
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @abstractmethod
    def simulate(self, histories: Floats, steps: int, rng: np.random.Generator) -> Floats:
        """Continue each bootstrap history (paths x indexes x years) once: paths x indexes x steps."""

    @abstractmethod
    def central(self, steps: int) -> Floats:
        """The best estimate: indexes x steps."""

    def to_frame(self) -> pd.DataFrame:
        rows = [(index, *item) for index, values in self.parameters.items() for item in values.items()]
        return pd.DataFrame(rows, columns=["index", "parameter", "value"])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.description})"


def describe(parts: dict[str, str]) -> str:
    """Join the indexes' descriptions, or give just one if they are all the same."""
    if len(set(parts.values())) == 1:
        return next(iter(parts.values()))
    return "; ".join(f"{name}: {part}" for name, part in parts.items())


def by_index(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack each index's table, with its name in an `index` column."""
    labelled = [frame.assign(index=name) for name, frame in frames.items()]
    return labelled[0] if len(labelled) == 1 else pd.concat(labelled, ignore_index=True)


def correlation_root(residuals: Sequence[Floats]) -> Floats:
    """A matrix that gives independent normals the correlation of these series' common last years."""
    count = min(map(len, residuals))
    recent = np.stack([series[-count:] for series in residuals])
    products = recent @ recent.T + 1e-300 * np.eye(len(recent))
    scale = np.sqrt(products.diagonal())
    correlation = products / scale / scale[:, None]
    return np.linalg.cholesky((1 - 1e-9) * correlation + 1e-9 * np.eye(len(recent)))


def correlated_normals(root: Floats, paths: int, steps: int, rng: np.random.Generator) -> Floats:
    """Draw normals with the covariance `root @ root.T` between indexes: indexes x paths x steps."""
    return np.tensordot(root, rng.standard_normal((len(root), paths, steps)), axes=1)
