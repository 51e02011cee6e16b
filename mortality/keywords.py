"""The settings as keywords of the library's functions: typed for an editor, and listed by `help()`.

A setting's meaning and default come from its model in `settings`. Its line here says only what Python callers may
pass, which is more than the model stores: a range of years may be a pair, for example.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal, TypedDict, TypeVar, get_args, get_type_hints

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from mortality.settings.assumptions import JumpOff
from mortality.settings.read_options import Sex

_Function = TypeVar("_Function", bound=Callable[..., Any])

Span = str | int | tuple[int, int] | None
Years = str | int | list[int] | range | None
Names = str | Sequence[str]
Pairs = Names | dict[str, Any]


class AssumptionKeywords(TypedDict, total=False):
    """The assumptions of a projection, as `mortality.compare` takes them."""

    years: Span
    ages: Span
    exclude_years: Years
    trend_years: Span
    funds: Names
    fit: Literal["poisson", "svd"] | None
    match_deaths: bool
    jump_off: JumpOff | None
    long_term_rate: float | str | Mapping[int, float] | None
    paths: int
    horizon: int
    seed: int
    bootstrap: Literal["poisson", "residual", "none"]
    paths_per_refit: int
    drift_error: bool
    interest: float
    valuation_year: int | None
    valuation_ages: int | str | Sequence[int]
    improvement_years: int | None
    closure: Literal["kannisto", "coale-kisker", "coale-guo", "relational"]
    standard_rates: str | Sequence[float]
    significance: float
    verdict: Literal["simulated", "published"]
    test_adjusted: bool
    za_break: Literal["level", "slope", "both"]
    za_lags: int | Literal["auto"]
    outlier_threshold: float
    outlier_decay: float
    shock_years: Years
    final_outlier: Literal["AO", "TC", "LS"] | None
    criterion: Literal["aic", "bic", "mbic"]
    start_uncertainty: bool
    change_uncertainty: bool
    cbd_window: Literal["20-years", "since-change"]
    drift_change_bootstrap: bool


class ProjectKeywords(AssumptionKeywords, total=False):
    """The keywords of `mortality.project`."""

    models: Names


class FileKeywords(TypedDict, total=False):
    """The options for reading that apply to a book as well as to mortality data."""

    sex: Sex | None
    decimal: Literal["point", "comma"] | None
    encoding: str | None
    date_order: Literal["dmy", "mdy"] | None


class ReadKeywords(FileKeywords, total=False):
    """The keywords of `mortality.read`."""

    name: str | None
    year: int | None
    measure: Literal["deaths", "exposure", "population", "m", "q"] | None
    columns: Pairs
    keep: Pairs
    relabel: Pairs
    sheets: Names
    per: int | None
    scale: float | Pairs
    exposure_type: Literal["central", "initial", "january", "december"] | None
    weekly: str | Path | Sequence[str | Path] | None
    study_start: str | int | date | None
    study_end: str | int | date | None
    rate_by: Names
    pension_increase: float | None


class PaymentKeywords(TypedDict, total=False):
    """How one annuity, or a book of them, is paid."""

    frequency: int | Literal["yearly", "annual", "half-yearly", "quarterly", "monthly"]
    arrears: bool
    table_percent: float


class AnnuityKeywords(PaymentKeywords, total=False):
    """The form of an annuity."""

    deferred: float
    term: int | None
    escalation: float
    spouse_share: float


class ValueKeywords(ProjectKeywords, PaymentKeywords, FileKeywords, total=False):
    """The keywords of `mortality.value`."""

    curve_name: str | int | date | None
    valuation_date: str | date | None
    amounts_per: Literal["year", "quarter", "month", "week", "payment"] | None
    spouse_share: float | None
    spouse_age_gap: int
    by: Names
    member_values: str | Path | None
    recalibrations: int
    book_columns: Pairs
    book_sheet: str | None


def lists_settings(*models: type[BaseModel]) -> Callable[[_Function], _Function]:
    """Make a decorator that spells out a function's `**keywords` for `help()` and for a notebook's completion.

    Each keyword joins the signature, and the keywords take the place of that one item in the docstring's `Args`.
    """
    fields = {name: field for model in models for name, field in model.model_fields.items()}

    def spell_out(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        types = get_type_hints(get_args(rest.annotation)[0])
        settings = {name: field for name, field in fields.items() if name in types}
        added = [inspect.Parameter(name, rest.KEYWORD_ONLY, default=each.default) for name, each in settings.items()]
        vars(function)["__signature__"] = signature.replace(parameters=[*named, *added])
        entries = "".join(_entry(name, field) for name, field in settings.items())
        text = inspect.getdoc(function) or ""
        function.__doc__ = re.sub(rf"\n    \*\*{rest.name}:.*(\n        .*)*", lambda _: entries, text)
        return function

    return spell_out


def _entry(name: str, field: FieldInfo) -> str:
    """Write a setting as an item of `Args`, with the flags that its description names turned into keywords."""
    meaning = re.sub(r"--([a-z][a-z-]*)", lambda flag: f"`{flag[1].replace('-', '_')}`", field.description or "")
    default = "" if "Default" in meaning else f" Default: {field.default!r}."
    return "\n" + textwrap.fill(f"{name}: {meaning}{default}", 110, initial_indent=" " * 4, subsequent_indent=" " * 8)
