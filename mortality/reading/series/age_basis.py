"""Convert figures by age nearest or next birthday to ages last birthday, which everything else assumes."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mortality.errors import InputError
from mortality.reading.layouts.labels import AGE_BASE, OPEN
from mortality.reading.layouts.vocabulary import fold, split_camel_case
from mortality.reading.series.measures import RATES
from mortality.reading.series.series import Series

_IN_NAME = re.compile(r"nearest|\banb\b|\bnb\b|next|last|\balb\b|exact|completed")
# A title may well define q as the chance of dying before the next birthday.
_IN_TITLE = re.compile(r"(?<!not )\bages? \(?(?:at |to )?(?:the )?(nearest|next|last)\b|\b(anb|alb|completed years)\b")
_BASES = {"nearest": "nearest", "anb": "nearest", "nb": "nearest", "next": "next"}


def age_basis(name: str, titles: Iterable[str]) -> str:
    """Return `nearest`, `next` or `last`, by the name of the ages' column or else by a title that names just one."""
    for pattern, text in ((_IN_NAME, name), *((_IN_TITLE, title) for title in titles)):
        words = pattern.findall(fold(split_camel_case(text)).replace("_", " "))
        if len(found := {_BASES.get("".join(word), "last") for word in words}) == 1:
            return found.pop()
    return "last"


def by_last_birthday(series: Series, basis: str) -> Series:
    """Move a series to ages last birthday, by interpolating its running total over age."""
    if basis == "last" or (basis == "next" and series.ages[0] == 0 and np.any(series.values[0] > 0)):
        return series
    if basis == "nearest" and series.measure == "q":
        note = f"The ages in {series.place} are ages nearest birthday, so each q is taken to start at its exact age."
        return replace(series, notes=(*series.notes, note))
    is_open, is_rate = series.last_age_is_open, series.measure in (*RATES, "mortality")
    if basis == "next":
        kept = series.ages > 0
        groups = series.groups - AGE_BASE - (series.groups % AGE_BASE != OPEN)
        note = f"The ages in {series.place} are ages next birthday, and were lowered by one."
        return replace(series, groups=groups[kept], values=series.values[kept], notes=(*series.notes, note))
    from scipy.interpolate import PchipInterpolator  # Slow to import, and most loads never need it.

    closed = len(series.groups) - is_open
    if closed < 2:
        raise InputError(f"{series.place} has too few ages nearest birthday to convert. Give ages last birthday.")
    ages, widths, values = series.ages[:closed], series.widths[:closed, None], series.values[:closed]
    totals = np.cumsum(np.nan_to_num(values * widths if is_rate else values), axis=0)
    edges = np.maximum(np.append(ages, ages[-1] + widths[-1]) - 0.5, 0)
    below = PchipInterpolator(edges, np.vstack([0 * totals[:1], totals]))(ages)
    # Adding zero times the figures keeps a cell missing when one that it is made from is missing.
    shifted = np.maximum(np.diff(below, axis=0), 0) / (widths[:-1] if is_rate else 1) + 0 * (values[:-1] + values[1:])
    groups = series.groups[: closed - 1]
    if is_open and not is_rate:
        shifted = np.vstack([shifted, totals[-1] - below[-1] + series.values[-1] + 0 * values[-1]])
        groups = np.append(groups, ages[-1] * AGE_BASE + OPEN)
    note = (
        f"The ages in {series.place} are ages nearest birthday. Its figures were moved half a year to ages last "
        "birthday, which loses the last age and smooths them a little."
    )
    return replace(series, groups=groups, values=shifted, notes=(*series.notes, note))
