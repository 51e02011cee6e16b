"""The user's own basis: a published or in-house table, and its improvement scale."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from mortality.settings.fields import StrictModel, comma_separated

_LABELLED = re.compile(r"\s*(female|male|total)\s*=(.*)", re.IGNORECASE | re.DOTALL)
_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%?)\s*", re.IGNORECASE)
BASIS_FILES = ("basis", "basis_scale", "basis_before_retirement")


def with_sex(item: str) -> tuple[str | None, str]:
    """Split an item like `male=table.xml` into its sex, if it names one, and the rest."""
    match = _LABELLED.fullmatch(item)
    return (match[1].lower(), match[2].strip()) if match else (None, item)


def with_part(path: str | Path) -> tuple[str, str]:
    """Split a name like `tables.xlsx#Retirees` into the file, and the sheet, table or column that it chooses."""
    file, mark, part = str(path).rpartition("#")
    is_whole = not mark or os.path.exists(os.path.expanduser(path))  # noqa: PTH110, PTH111 (they never raise)
    return (str(path), "") if is_whole else (file, part)


def flat_rate(text: str) -> float | None:
    """Return the rate that text like 0.015 or 1.5% gives, or None if it is the name of a file."""
    match = _NUMBER.fullmatch(text)
    return float(match[1]) / (100 if match[2] else 1) if match else None


def with_changed_path(item: str, change: Callable[[str], str]) -> str:
    sex, rest = with_sex(item)
    return item if flat_rate(rest) is not None else f"{sex}={change(rest)}" if sex else change(rest)


def _as_items(value: Any) -> Any:
    """Accept text with commas, a list, a number or a dictionary by sex. A path in a list may hold commas."""
    if isinstance(value, Mapping):
        return [f"{sex}={each}" for sex, each in value.items()]
    if isinstance(value, str):
        return comma_separated(value)
    items = [value] if isinstance(value, int | float | Path) else value
    return [str(each) for each in items] if isinstance(items, list | tuple) else items


def _numbers(is_valid: Callable[[float], bool], advice: str) -> AfterValidator:
    def check(items: list[str]) -> list[str]:
        pairs = [with_sex(each) for each in items]
        if not all((match := _NUMBER.fullmatch(text)) and is_valid(float(match[1])) for _, text in pairs):
            raise ValueError(advice)
        if len({sex for sex, _ in pairs}) < len(pairs):
            raise ValueError(f"give one figure, or one for each sex: {advice}")
        return items

    return AfterValidator(check)


def number_for(sex: str, items: list[str], default: float) -> float:
    """Return the figure for that sex, or else the one that names no sex."""
    given = {own: float(text.strip().removesuffix("%")) for own, text in map(with_sex, items)}
    return given.get(sex, given.get(None, given.get("total", default)))


_Items = Annotated[list[str], BeforeValidator(_as_items)]
_PERCENTS = _numbers(
    lambda each: 10 <= each <= 1000, "write a percentage from 10 to 1000, like 95 or male=95,female=90"
)
_SHIFTS = _numbers(lambda each: abs(each) <= 20 and not each % 1, "write up to 20 whole years, like -1 or male=1")


class BasisTerms(StrictModel):
    basis: _Items = Field(
        [], description="Your own tables of q, to set beside the models: files, or like male=m.xml,female=f.xml."
    )
    basis_scale: _Items = Field(
        [], description="The basis's improvement scales: files or flat rates, like 0.015 or male=m.xml,female=f.xml."
    )
    basis_year: int | None = Field(
        None, ge=1800, le=2200, description="The base year of the basis's tables. The scale applies from the next."
    )
    basis_percent: Annotated[_Items, _PERCENTS] = Field(
        [], description="The percentage of the basis's q to use, like 95 or male=95,female=90. Default: 100."
    )
    basis_age_shift: Annotated[_Items, _SHIFTS] = Field(
        [], description="Years added to an age to look it up in the basis's table: -1 sets lives back a year."
    )
    basis_before_retirement: _Items = Field([], description="The basis's tables for ages below its retirement age.")
    basis_retirement_age: int | None = Field(
        None, ge=1, le=100, description="The age from which --basis takes over from --basis-before-retirement."
    )
