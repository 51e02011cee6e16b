"""A finished run: how it was made, and its tables."""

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
    model_config = ConfigDict(frozen=True)

    country: str
    sex: str
    release: int
    checksum: str
    released: str | None
    files: list[str]


class RunInfo(BaseModel):
    """The content of `run.json`. `run` is None until the database has taken the run."""

    model_config = ConfigDict(frozen=True)

    run: int | None = None
    kind: RunKind = "run"
    series: str = MAIN_SERIES
    started: datetime
    seed: int
    settings: Settings
    data: list[DataUsed]
    companions: list[DataUsed] = []  # read for the populations' sake, but not projected
    versions: dict[str, str]
    notes: list[str] = []
    warnings: list[str] = []
    applied_to: dict[str, list[str]] = {}  # the models that used each assumption


@dataclass(frozen=True, repr=False)
class RunResult:
    """Above 100 populations, `tables` reads each table from disk when it is asked for."""

    info: RunInfo
    tables: Frames

    @property
    def failures(self) -> list[str]:
        """Each failed population or model, with its reason."""
        populations, values = (self.tables[name].query("status == 'failed'") for name in ("populations", "valuation"))
        failures = [f"{row.country} {row.sex}: {row.reason}" for row in populations.itertuples()]
        return failures + [f"The book under {row.model}: {row.reason}" for row in values.itertuples()]

    def __repr__(self) -> str:
        return f"RunResult(run {self.info.run}: {len(self.info.data)} populations, {len(self.failures)} failed)"


def series_of(settings: Settings, kind: RunKind) -> str:
    return settings.series or (ANNUAL_SERIES if kind == "recalibration" else MAIN_SERIES)


@cache
def versions() -> dict[str, str]:
    """`code` changes with any file of the library, so that no result outlives the code that made it."""
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(root.rglob("*")):
        if path.is_file() and path.parent.name != "__pycache__" and not path.name.startswith("."):
            digest.update(path.relative_to(root).as_posix().encode() + path.read_bytes())
    packages = ("mortality-trends", "numpy", "scipy", "pandas", "statsmodels", "duckdb", "prefect")
    return {name: version(name) for name in packages} | {
        "python": platform.python_version(),
        "code": digest.hexdigest(),
    }
