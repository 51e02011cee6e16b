"""The parameters and fit of every cohort model: log m(x, t) = a(x) + the sum of b_i(x) k_i(t) + b_0(x) g(t - x)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from mortality.settings.assumptions import Assumptions
from mortality.structures.base import Fit, Parameters
from mortality.structures.cohorts.grid import Grid
from mortality.structures.cohorts.process import CohortProcess
from mortality.structures.cohorts.solver import Solution, term
from mortality.structures.factors import FactorParameters, for_sets, on_every_year
from mortality.support.arrays import Floats, Ints

YEARS_AHEAD = 220  # the longest horizon, with room for excluded last years


@dataclass(frozen=True, eq=False)
class CohortParameters(FactorParameters):
    cohort_loading: Floats  # sets x ages
    cohorts: Floats  # sets x cohorts, up to the one that has the first age `YEARS_AHEAD` years past the data

    def predictor(self, rows: Ints, indexes: Floats, ahead: Ints) -> Floats:
        born = self.cohorts.shape[1] - 1 + np.minimum(ahead - YEARS_AHEAD - rows, 0)
        return super().predictor(rows, indexes, ahead) + self.cohort_loading[:, rows] * self.cohorts[:, born]


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each term's parameters lie in the solver's vector: a, then b if it is free, each k, and g."""

    grid: Grid
    has_a: bool
    loadings: Floats | None  # indexes x ages, or None for one index whose b is estimated
    cohort_loading: Floats

    @cached_property
    def observed(self) -> Ints:
        """The cohorts that carry weight, numbered as in `Grid`."""
        return np.unique(self.grid.cohorts)

    @cached_property
    def positions(self) -> dict[str, Ints]:
        """The positions of a, b, k (indexes x years in use) and g."""
        ages, years = len(self.grid.data.ages), int(self.grid.years_in_use.sum())
        indexes = 1 if self.loadings is None else len(self.loadings)
        sizes = [ages * self.has_a, ages * (self.loadings is None), indexes * years, len(self.observed)]
        a, b, k, g = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        return {"a": a, "b": b, "k": k.reshape(indexes, years), "g": g}

    @property
    def width(self) -> int:
        return int(self.positions["g"][-1]) + 1

    def by_age(self, name: str) -> csr_array:
        """Build the design matrix of the age term "a" or "b"."""
        return term(self.positions[name][self.grid.rows], self.width)

    def by_year(self, index: int, multipliers: Floats | float = 1.0) -> csr_array:
        years = (np.cumsum(self.grid.years_in_use) - 1)[self.grid.columns]
        return term(self.positions["k"][index, years], self.width, multipliers)

    def by_cohort(self) -> csr_array:
        positions = self.positions["g"][np.searchsorted(self.observed, self.grid.cohorts)]
        return term(positions, self.width, self.cohort_loading[self.grid.rows])

    def cohort_process(self, vector: Floats, assumptions: Assumptions | None, *, reverts: bool) -> CohortProcess:
        effects, drift_error = vector[self.positions["g"]], assumptions is None or assumptions.drift_error
        cohorts = self.grid.last_column + len(self.grid.data.ages) + YEARS_AHEAD
        return CohortProcess.of(self.observed, effects, cohorts, reverts=reverts, drift_error=drift_error)

    def parameters(self, vectors: Floats, process: CohortProcess) -> CohortParameters:
        """Unpack a batch of the solver's vectors (sets x parameters), and project their cohort effects."""
        sets, positions = len(vectors), self.positions
        return CohortParameters(
            on_every_year(vectors[:, positions["k"]], self.grid.years_in_use),
            vectors[:, positions["a"]] if self.has_a else np.zeros((sets, len(self.cohort_loading))),
            vectors[:, None, positions["b"]] if self.loadings is None else for_sets(self.loadings, sets),
            for_sets(self.cohort_loading, sets),
            process.central(vectors[:, positions["g"]]),
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CohortFit(Fit):
    """A fitted cohort model. Its residuals, deviance and likelihood cover only the cells that carry weight."""

    point: CohortParameters
    layout: Layout
    solution: Solution
    cohort_process: CohortProcess
    is_regularised: bool

    @classmethod
    def of(
        cls, layout: Layout, solution: Solution, process: CohortProcess, regularised: bool, notes: list[str]
    ) -> "CohortFit":
        if regularised:
            notes = [*notes, "Some ages or years have almost no deaths: half a death was added to each sparse cell."]
        return cls(
            experience=layout.grid.data,
            method="poisson",
            point=layout.parameters(solution.parameters[None], process),
            parameter_count=layout.width - len(solution.design.constraints),
            converged=solution.converged,
            notes=tuple(notes),
            layout=layout,
            solution=solution,
            cohort_process=process,
            is_regularised=regularised,
        )

    @property
    def index_names(self) -> tuple[str, ...]:
        count = self.point.indexes.shape[1]
        return ("k",) if count == 1 else tuple(f"k{number}" for number in range(1, count + 1))

    @property
    def index_units(self) -> tuple[float, ...]:
        return tuple(np.mean(self.point.loadings[0] ** 2, axis=1) ** -0.5)

    @property
    def cohort_effects(self) -> "pd.Series[float]":
        """The cohort effect g by year of birth, for the cohorts that carry weight."""
        born = pd.Index(self.layout.grid.first_born + self.layout.observed, name="cohort")
        return pd.Series(self.point.cohorts[0, self.layout.observed], index=born, name="g")

    def cohort_parameters(self) -> dict[str, "pd.Series[float]"]:
        return {"g": self.cohort_effects}

    def index_loadings(self) -> Floats:
        return self.point.loadings[0, :]

    def age_parameters(self) -> dict[str, Floats]:
        values = {"a": self.point.a[0], "b": self.point.loadings[0, 0]}
        return {name: value for name, value in values.items() if len(self.layout.positions[name])}

    def past_predictor(self, parameters: Parameters, columns: Ints) -> Floats:
        rows = np.arange(len(self.experience.ages))[:, None]
        ahead = columns[None] - self.layout.grid.last_column
        return parameters.predictor(rows, parameters.indexes[:, :, None, columns], ahead)

    @cached_property
    def residuals(self) -> Floats:
        return np.where(self.layout.grid.weighted, super().residuals, np.nan)

    def refit(self, observations: Floats) -> CohortParameters:
        vectors = self.solution.refit(*self.layout.grid.flat_counts(observations, regularise=self.is_regularised))
        return self.layout.parameters(vectors.T, self.cohort_process)

    def with_own_noise(self, parameters: Parameters, rng: np.random.Generator) -> Parameters:
        assert isinstance(parameters, CohortParameters)
        return replace(parameters, cohorts=self.cohort_process.with_noise(parameters.cohorts, rng))
