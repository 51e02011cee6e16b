"""Defines a finished run: the record of how it was made, and its tables."""

import hashlib
import platform
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from mortality.settings.run import Settings
from mortality.tables.packed import Frames

RunKind = Literal["run", "recalibration", "backtest"]
MAIN_SERIES, ANNUAL_SERIES = "main", "annual"


class DataUsed(BaseModel):
    """Identifies the stored data that a run used for one population."""

    model_config = ConfigDict(frozen=True)

    country: str
    sex: str
    release: int
    checksum: str
    released: str | None
    files: list[str]


class RunInfo(BaseModel):
    """The content of `run.json`. `run` is None until the run is saved in the database."""

    model_config = ConfigDict(frozen=True)

    run: int | None = None
    kind: RunKind = "run"
    series: str = MAIN_SERIES
    started: datetime
    seed: int
    settings: Settings
    data: list[DataUsed]
    companions: list[DataUsed] = []  # These are references and other series that were read but not projected.
    versions: dict[str, str]
    notes: list[str] = []
    warnings: list[str] = []
    applied_to: dict[str, list[str]] = {}  # This lists the models that used each assumption.
    flow_run: str | None = None  # This is the id of Prefect's flow run, which a retry shares.
    fingerprint: str | None = None  # This is a hash of everything that can change a figure.
    not_downloaded: list[str] = []
    basis: str | None = None  # This is the checksum under which the user's own basis is stored.

    @property
    def folder(self) -> Path:
        """Returns `--out` for the main series, and a dated folder in it for any other, which keeps every report."""
        if self.series == MAIN_SERIES:
            return Path(self.settings.out)
        ending = f"run-{self.run}" if self.run else f"{self.started:%H%M%S}-unsaved"
        return Path(self.settings.out, f"{self.started:%Y-%m-%d}-{ending}")


@dataclass(frozen=True, repr=False)
class RunResult:
    """A run's record and its tables. Above 100 populations, each table is read from disk when it is asked for."""

    info: RunInfo
    tables: Frames

    @property
    def failures(self) -> list[str]:
        """Lists each failed population and each failed valuation of the book, with its reason."""
        populations, values = (self.tables[name].query("status == 'failed'") for name in ("populations", "valuation"))
        failures = [f"{row.country} {row.sex}: {row.reason}" for row in populations.itertuples()]
        return failures + [f"The book under {row.model}: {row.reason}" for row in values.itertuples()]

    def __repr__(self) -> str:
        return f"RunResult(run {self.info.run}: {len(self.info.data)} populations, {len(self.failures)} failed)"


def series_of(settings: Settings, kind: RunKind) -> str:
    return settings.series or (ANNUAL_SERIES if kind == "recalibration" else MAIN_SERIES)


@cache
def versions() -> dict[str, str]:
    """Returns the versions of Python and the main packages, and under `code` a hash of every file of this library."""
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(root.rglob("*")):
        if path.is_file() and path.parent.name != "__pycache__" and not path.name.startswith("."):
            digest.update(path.relative_to(root).as_posix().encode() + path.read_bytes())
    packages = ("mortality-trends", "numpy", "scipy", "pandas", "statsmodels", "duckdb", "prefect")
    return {name: version(name) for name in packages} | {
        "python": platform.python_version(),
        "code": digest.hexdigest(),
    }
