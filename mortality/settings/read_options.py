"""Options that supply what a data file does not state, such as its sex or units."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from mortality.settings.fields import (
    Commas,
    Distinct,
    IsoDate,
    StrictModel,
    check_role_pairs,
    comma_separated,
    dict_as_pairs,
)

Sex = Literal["female", "male", "total"]
SEXES: tuple[Sex, ...] = ("female", "male", "total")
ROLES = ("year", "age", "sex", "country", "deaths", "exposure", "population", "m", "q", *SEXES)
COUNTS = ("deaths", "exposure", "population")
RECORD_ROLES = (
    *("birth_date", "birth_year", "entry_date", "start_date", "exit_date", "death_date", "status", "deceased", "alive"),
    *("id", "sex", "amount", "escalation", "frequency", "lives"),
)
RECORD_OPTIONS = ("study_start", "study_end", "rate_by", "pension_increase")
STATUSES = ("pensioner", "deferred", "dependant", "active", "dead", "exited")
PENSIONER, DEFERRED, DEPENDANT, ACTIVE, DEAD, EXITED = range(len(STATUSES))
NO_RATINGS = NO_WEEKLY = "none"
LARGEST_ESCALATION = 0.2
_ALL_ROLES = tuple(dict.fromkeys((*ROLES, *RECORD_ROLES, *STATUSES, "ignore")))
_RolePairs = AfterValidator(lambda pairs: check_role_pairs(pairs, _ALL_ROLES))


def _split_before_pairs(value: Any) -> Any:
    """Split pairs whose values may contain commas: `a=1,b=x, y` is two pairs."""
    if not isinstance(value, str):
        return dict_as_pairs(value)
    return [part.strip() for part in re.split(r",(?=[^,]*=)", value.strip(", ")) if part.strip(", ")]


def _split_after_pairs(value: Any) -> Any:
    """Split pairs whose keys may contain commas or `=`: `x, y=1,z=2` is two pairs, and `>=85=85+` is one."""
    if not isinstance(value, str):
        return dict_as_pairs(value)
    return [part.strip() for part in re.findall(r"(?:^|,)([^=]*=[^,]*|.+)", value.strip(", "))]


def _as_scales(value: Any) -> Any:
    return [str(value)] if isinstance(value, int | float) else _split_before_pairs(value)


def _as_paths(value: Any) -> Any:
    """Text is split at commas, unless it is the name of a file."""
    if isinstance(value, str) and not os.path.exists(value):  # noqa: PTH110 (it never raises)
        return comma_separated(value)
    if hasattr(value, "columns"):
        raise ValueError("it takes files. Give a frame of weekly deaths as one more source")
    paths = [] if value is None else [value] if isinstance(value, str | Path) else value
    return (
        [str(each) if isinstance(each, Path) else each for each in paths] if isinstance(paths, list | tuple) else paths
    )


def _year_as_day(month_and_day: str) -> BeforeValidator:
    return BeforeValidator(lambda value: f"{value}-{month_and_day}" if re.fullmatch(r"\d{4}", str(value)) else value)


class ReadOptions(StrictModel):
    name: str | None = Field(None, description="Population name or code, for files that give none.")
    sex: Sex | None = Field(None, description="Sex, for files that give none.")
    year: int | None = Field(None, ge=1500, le=2200, description="Calendar year, for a table that has no years.")
    measure: Literal["deaths", "exposure", "population", "m", "q"] | None = Field(
        None, description="What unlabelled figures are. m is a central death rate, q a probability of dying."
    )
    columns: Annotated[list[str], BeforeValidator(_split_before_pairs), _RolePairs] = Field(
        [],
        description="Your names for columns, sheets, files or sexes, like deaths=Claims,age=AgeLB,male=1.",
    )
    keep: Annotated[list[str], BeforeValidator(_split_before_pairs)] = Field(
        [], description="Read only the rows with these values, like region=North,unit=Number or year=1990-2019."
    )
    relabel: Annotated[list[str], BeforeValidator(_split_after_pairs)] = Field(
        [], description="Read a label or cell as another, like Oldest=100+,nil=0. Nothing after = makes it missing."
    )
    sheets: Annotated[list[str], Commas, Distinct] = Field(
        [], description="Workbook sheets to read. Default: every sheet that holds a table."
    )
    per: int | None = Field(
        None,
        ge=1,
        le=1_000_000,
        description="Rates are per this many lives, like 1000. Default: what the table says, else 1.",
    )
    scale: Annotated[list[str], BeforeValidator(_as_scales)] = Field(
        [],
        description="Multiply counts: 1000 if all are in thousands, or like population=1000. "
        "Default: what the table says, else 1.",
    )
    exposure_type: Literal["central", "initial", "january", "december"] | None = Field(
        None,
        description="Exposures are person-years or mid-year counts (central), lives at risk (initial), or counts on "
        "1 January or 31 December. Default: what the table says, else central.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, where numbers like 1.234 are ambiguous."
    )
    encoding: str | None = Field(None, description="Code page of text that is not Unicode, like cp1251.")
    date_order: Literal["dmy", "mdy"] | None = Field(None, description="How to read dates like 01/02/1950.")
    weekly: Annotated[list[str], BeforeValidator(_as_paths)] = Field(
        [],
        description="HMD's weekly deaths (STMF), which add provisional years to the annual data; none to use no such "
        "years. Default: any weekly files among the sources.",
    )
    study_start: Annotated[IsoDate, _year_as_day("01-01")] = Field(
        None, description="First day or year of member records to use. Default: from when they have all deaths."
    )
    study_end: Annotated[IsoDate, _year_as_day("12-31")] = Field(
        None, description="Last day or year of member records to use. Default: up to when deaths are all reported."
    )
    rate_by: Annotated[list[str], Commas, Distinct] = Field(
        [], description="Columns of member records to rate the members by, beside pension size; none for no ratings."
    )
    pension_increase: float | None = Field(
        None,
        ge=-LARGEST_ESCALATION,
        le=LARGEST_ESCALATION,
        description="Yearly increase, like 0.025, that the pensions of the dead in member records have missed. "
        "Default: their escalation, else an estimate.",
    )

    @model_validator(mode="after")
    def _study_runs_forwards(self) -> Self:
        if self.study_start and self.study_end and self.study_start > self.study_end:
            raise ValueError("--study-start is after --study-end")
        return self

    @field_validator("name")
    @classmethod
    def _is_visible(cls, name: str | None) -> str | None:
        if name is not None and not any(c.isprintable() and not c.isspace() for c in name):
            raise ValueError("a name needs at least one visible character")
        return name

    @field_validator("keep", "relabel")
    @classmethod
    def _have_two_sides(cls, pairs: list[str], about: ValidationInfo) -> list[str]:
        for pair in pairs:
            if not pair.rpartition("=")[0].strip():
                raise ValueError(f"write {pair!r} as {'COLUMN=VALUE' if about.field_name == 'keep' else 'OLD=NEW'}")
        return pairs

    @field_validator("scale")
    @classmethod
    def _are_factors(cls, scales: list[str]) -> list[str]:
        for scale in scales:
            count, _, factor = (part.strip() for part in scale.lower().rpartition("="))
            if count not in ("", *COUNTS) or not re.fullmatch(r"\d{1,9}(\.\d{1,9})?", factor) or not float(factor):
                raise ValueError(f"write {scale!r} as FACTOR or COUNT=FACTOR, where COUNT is {', '.join(COUNTS)}")
        return scales

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "ascii")
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is not a known encoding; try cp1252, cp1251 or gbk") from None
        return encoding
