"""What the settings models share: strictness, comma-separated lists and ranges."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic.fields import FieldInfo

from mortality.errors import InputError
from mortality.support.phrases import did_you_mean
from mortality.support.spans import parse_span, parse_spans

# Words with nothing but commas between them; or, with spaces too, words that are all capitals or all lower case.
_SEVERAL = re.compile(r"[\w-]+(,[\w-]+)+,?|[A-Z\d_]+( *, *[A-Z\d_]+)+|[a-z\d-]+( *, *[a-z\d-]+)+")
_EARLIEST_YEAR = 1000
NO_YEARS = "none"


class StrictModel(BaseModel):
    """An immutable settings model that rejects unknown names."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


_Model = TypeVar("_Model", bound=StrictModel)


def validate(model: type[_Model], values: Mapping[str, Any], place: str = "") -> _Model:
    """Build the settings, or raise one `InputError` that names each bad one. `place` is their file, if any."""
    try:
        return model(**values)
    except ValidationError as error:
        problems = {}
        for problem in error.errors():
            name = str(problem["loc"][0]) if problem["loc"] else ""
            cause = problem["msg"].removeprefix("Value error, ")
            if problem["type"] == "extra_forbidden":
                hint = did_you_mean(name, model.model_fields)
                problems[name] = f"there is no setting {name!r}.{hint}"
            else:
                given = f"--{name.replace('_', '-')} {problem['input']!r}: " if name else ""
                problems.setdefault(name, f"{given}{cause}.")
        prefix = f"{place}: " if place else ""
        raise InputError(
            f"{prefix}{' '.join(problems.values())} `mortality run --help-all` lists the settings."
        ) from None


def whole(number: float) -> int:
    if number % 1:
        raise InputError(f"Ages and years are whole numbers, not {number}.")
    return int(number)


def described(field: FieldInfo) -> str:
    """Return a setting's help text, with its default."""
    shown = ",".join(map(str, field.default)) if isinstance(field.default, list) else field.default
    shown = "on" if shown is True else "off" if shown is False else shown
    return f"{field.description}{'' if shown in (None, '') else f' Default: {shown}.'}"


def path_settings(model: type[StrictModel]) -> list[str]:
    """List the settings that each name one file or folder."""
    return [name for name, field in model.model_fields.items() if PathAsText in field.metadata]


def comma_separated(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _split_commas(value: Any) -> Any:
    """Split text, and a list's items, at commas. `CAN,USA` is two items, but `Bristol, City of` in a list is one."""
    if isinstance(value, list):
        items = [_split_commas(x) if isinstance(x, str) and _SEVERAL.fullmatch(x.strip()) else [x] for x in value]
        return [part for parts in items for part in parts]
    if isinstance(value, str):
        return comma_separated(value)
    return [value] if isinstance(value, int) else value


def _as_text(value: Any) -> Any:
    """Convert a number or a list, as TOML and Python callers may give, to the text that the flag takes."""
    if isinstance(value, list | range):
        return ",".join(map(str, value)) or None
    return str(value) if isinstance(value, int) else value or None


def _pair_as_span(value: Any) -> Any:
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    return f"{value[0]}-{value[1]}" if is_pair else _as_text(value)


def parse_shock_years(text: str) -> list[tuple[int, int]]:
    """Parse each shock's first and last year. Every range is a shock, and a single year extends an adjacent one."""
    if text.strip().lower() == NO_YEARS:
        return []
    spans: list[tuple[int, int]] = []
    for (first, last), is_single in sorted((parse_span(part), part.strip().isdigit()) for part in text.split(",")):
        if first < _EARLIEST_YEAR or (spans and first <= spans[-1][1]):
            raise ValueError("write ranges that have a first year and do not overlap, like 2020-2022, or none")
        continues = is_single and spans and first == spans[-1][1] + 1
        spans.append((spans.pop()[0] if continues else first, last))
    return spans


def parse_rates_by_age(text: str) -> tuple[list[float], list[float]]:
    """Parse `0.015` or `85:0.015,110:0` to ascending ages and their rates, for `numpy.interp`."""
    points = [part.replace("=", ":").rpartition(":") for part in text.split(",")]
    try:
        if len(points) > 1 and not all(age for age, _, _ in points):
            raise ValueError
        pairs = sorted((float(age or 0), float(rate)) for age, _, rate in points)
    except ValueError:
        raise ValueError("write one rate like 0.015, or AGE:RATE pairs like 85:0.015,110:0") from None
    ages, rates = [age for age, _ in pairs], [rate for _, rate in pairs]
    if len(set(ages)) < len(ages) or not all(0 <= age <= 130 for age in ages):
        raise ValueError("give each age once, between 0 and 130")
    if not all(abs(rate) <= 0.1 for rate in rates):
        raise ValueError("a rate lies between -0.1 and 0.1: write 1.5% as 0.015")
    return ages, rates


def _rates_as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return ",".join(f"{age}:{rate}" for age, rate in value.items())
    return str(value) if isinstance(value, int | float) else _as_text(value)


def _checked_by(parse: Callable[[str], object]) -> AfterValidator:
    """Make a validator that keeps the text as given, provided that `parse` accepts it."""

    def check(text: str | None) -> str | None:
        if text is not None:
            parse(text)
        return text

    return AfterValidator(check)


def _date_as_text(value: object) -> object:
    """A date or a year, as TOML and Python give them, becomes the text that the flag takes."""
    return f"{value:%Y-%m-%d}" if isinstance(value, date) else str(value) if isinstance(value, int) else value


def _checked_date(text: str | None) -> str | None:
    try:
        if text is None or 1500 <= (day := date.fromisoformat(text)).year <= 2200:
            return text and day.isoformat()
    except ValueError:
        pass
    raise ValueError("write a day like 2026-03-31")


def dict_as_pairs(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return [f"{key}={each}" for key, given in value.items() for each in (given if isinstance(given, list) else [given])]


def check_role_pairs(pairs: list[str], roles: tuple[str, ...]) -> list[str]:
    for pair in pairs:
        role, _, name = pair.partition("=")
        if role.strip().lower() not in roles or not name.strip():
            raise ValueError(f"write {pair!r} as ROLE=NAME, where ROLE is one of {', '.join(roles)}")
    return pairs


PathAsText = BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)
AsText = BeforeValidator(_date_as_text)
IsoDate = Annotated[str | None, AsText, AfterValidator(_checked_date)]
RatesByAge = Annotated[str | None, BeforeValidator(_rates_as_text), _checked_by(parse_rates_by_age)]
Commas = BeforeValidator(_split_commas)
Distinct = AfterValidator(lambda values: list(dict.fromkeys(values)))
Span = Annotated[str | None, BeforeValidator(_pair_as_span), _checked_by(parse_span)]
Spans = Annotated[str | None, BeforeValidator(_as_text), _checked_by(parse_spans)]
ShockYears = Annotated[str | None, BeforeValidator(_as_text), _checked_by(parse_shock_years)]
