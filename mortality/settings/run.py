"""The settings of a run, and how they are loaded from a TOML file."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from mortality.errors import InputError
from mortality.settings.assumptions import Assumptions
from mortality.settings.basis_terms import BASIS_FILES, BasisTerms, with_changed_path
from mortality.settings.book_terms import BookTerms
from mortality.settings.fields import Commas, Distinct, PathAsText, StrictModel, path_settings, validate
from mortality.settings.read_options import NO_WEEKLY, ReadOptions, Sex

_OneOrMany = BeforeValidator(lambda value: [value] if isinstance(value, str | Path) else value)
_LowerCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class Scope(StrictModel):
    sources: Annotated[list[Annotated[str, PathAsText]], _OneOrMany] = Field(
        [], description="Files, folders or archives. With none, the run uses what the database holds."
    )
    countries: Annotated[list[str], Commas, Distinct] = Field([], description="Codes, like CAN,USA. Default: all.")
    sexes: Annotated[list[Annotated[Sex, _LowerCase]], Commas, Distinct] = Field(
        [], description="Of female, male and total. Default: female and male, or what the data has."
    )
    series: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=60)] | None = Field(
        None,
        description="A name that keeps these runs and their data apart from others in the database. "
        "Default: main, or annual for a recalibration.",
    )
    repeat: int | None = Field(None, ge=1, description="Repeat this past run, on its own data and settings.")
    db: Annotated[str, PathAsText] = Field("mortality.duckdb", min_length=1, description="The DuckDB file.")
    out: Annotated[str, PathAsText] = Field(
        "mortality-report", min_length=1, description="Folder for the report and tables."
    )


class Execution(StrictModel):
    runner: Literal["process", "thread", "dask"] = Field("process", description="What runs the tasks.")
    workers: int | None = Field(None, ge=1, le=1024, description="Workers on this machine. Default: one a core.")
    dask_address: str | None = Field(
        None, description="A Dask scheduler, like tcp://127.0.0.1:8786. Default: a cluster on this machine."
    )
    reuse: bool = Field(True, description="Reuse finished work whose data, settings and code are unchanged.")
    lock_wait: float = Field(600, ge=0, description="Seconds to wait while another program has the database open.")
    alert_percent: float = Field(
        1.0, ge=0, description="Emit an event if an annuity moves by over this percentage since the last run."
    )
    time_limit: float | None = Field(
        None, gt=0, le=8760, description="Hours after which a run fails. Default: none, or 24 in a deployment."
    )

    @model_validator(mode="after")
    def _address_needs_dask(self) -> Self:
        if self.dask_address and self.runner != "dask":
            raise ValueError("--dask-address needs --runner dask")
        return self


class Backtesting(StrictModel):
    backtest: bool = Field(True, description="Score the models on the population's own past.")
    origins: Annotated[list[Annotated[int, Field(ge=1000, le=3000)]], Commas, Distinct] = Field(
        [],
        description="Last years of data to forecast from, like 1990,1999. A backtest needs them. "
        "Default in a run: one, 15 years back, on up to 250 paths.",
    )
    horizons: Annotated[list[Annotated[int, Field(ge=1, le=100)]], Commas, Distinct] = Field(
        [5, 10], min_length=1, description="Years ahead to score."
    )


# Pydantic lists the last base's fields first.
class Settings(Execution, ReadOptions, BasisTerms, BookTerms, Backtesting, Assumptions, Scope):
    """What to read, what to fit and how to run it."""

    def part(self, model: type[StrictModel]) -> dict[str, Any]:
        """Return the values of the settings that belong to one of the base models."""
        return {name: getattr(self, name) for name in model.model_fields}

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(**self.part(Assumptions))

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(**self.part(ReadOptions))

    @property
    def basis_terms(self) -> BasisTerms:
        return BasisTerms(**self.part(BasisTerms))

    def with_absolute_paths(self) -> "Settings":
        """Make the paths absolute, for a run that starts in another folder."""
        return self.model_copy(
            update=_resolve_paths({name: getattr(self, name) for name in _PATH_SETTINGS}, Path.cwd())
        )


_PATH_SETTINGS = ("sources", "weekly", *BASIS_FILES, *path_settings(Settings))
# These are true of one set of sources, and would silently give wrong figures for another.
DATA_SETTINGS = (
    "sources",
    "countries",
    "reference",
    "funds",
    "group",
    *BookTerms.model_fields,
    *BasisTerms.model_fields,
    *ReadOptions.model_fields,
)
# The sections of `--help-all` and of the Prefect form.
GROUPS: dict[str, type[StrictModel]] = {
    "what to run": Scope,
    "assumptions": Assumptions,
    "backtest": Backtesting,
    "book of annuities": BookTerms,
    "your own basis": BasisTerms,
    "reading files": ReadOptions,
    "execution": Execution,
}


def load_settings(config: Path | None, overrides: dict[str, Any]) -> Settings:
    """Load the TOML file's settings, if any, and apply the overrides. Paths in the file are relative to it."""
    values: dict[str, Any] = {}
    if config is not None:
        try:
            values = {
                name.replace("-", "_"): value for name, value in tomllib.loads(config.read_text("utf-8-sig")).items()
            }
        except OSError as error:
            raise InputError(f"{config}: cannot be read ({error.strerror}). Check the path after --config.") from None
        except ValueError as error:
            raise InputError(f"{config}: is not UTF-8 TOML ({error}). Write lines like paths = 1000.") from None
        checked = validate(
            Settings, values | ({"runner": overrides["runner"]} if "runner" in overrides else {}), str(config)
        )
        values = _resolve_paths({name: getattr(checked, name) for name in values}, config.parent)
    return validate(Settings, values | overrides)


def _resolve_paths(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    def absolute(path: str) -> str:
        return str(folder / Path(path).expanduser())

    def resolve(name: str, value: Any) -> Any:
        if name in BASIS_FILES:
            return [with_changed_path(each, absolute) for each in value]
        if name == "weekly" and value == [NO_WEEKLY]:
            return value
        return list(map(absolute, value)) if isinstance(value, list) else absolute(value)

    return {name: resolve(name, value) if name in _PATH_SETTINGS and value else value for name, value in values.items()}
