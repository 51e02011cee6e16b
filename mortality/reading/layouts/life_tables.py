"""Recognise a life table's columns by how they relate, whatever their headings say.

Its deaths and survivors are those of an imaginary cohort, and its `E(x)` is no exposure, so headings alone mislead.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mortality.errors import InputError
from mortality.reading.files.sheet import Cells
from mortality.reading.layouts.columns import holds_numbers
from mortality.reading.layouts.figures import read_figures
from mortality.reading.layouts.header import Layout
from mortality.reading.layouts.headings import group_meaning
from mortality.reading.layouts.labels import AGE_BASE
from mortality.reading.layouts.rows import axis_codes
from mortality.reading.layouts.vocabulary import Meaning, Vocabulary, parse_meaning
from mortality.reading.messages import listing, quote
from mortality.support.arrays import Bools, Floats, Ints

_ROWS_SEARCHED, _MOST_COLUMNS = 20_000, 60
_SHARE_THAT_FITS = 0.8  # The first and the last ages follow rules of their own.
_SLACK = 0.002  # This allows for rates that are rounded to three significant digits.
_SCALES = (1, 100, 1000, 10_000, 100_000)
_RATES = ("q", "m", "table", "rate", "mortality")
_NOT_COUNTS = {"l": "survivors", "d": "deaths", "L": "years lived", "T": "years left", "e": "life expectancies"}


@dataclass(frozen=True)
class _Column:
    """A column has a figure for each age, and the `unit` of its last decimal place."""

    values: Floats
    unit: float
    heading: Meaning

    def misfit(self, expected: Floats, tolerance: Floats | float, per: int = 1) -> float:
        """Return the mean error as a share of the tolerance, or infinity unless nearly all the ages fit."""
        tolerance = tolerance + self.unit / per
        errors = (np.abs(self.values[:-1] / per - expected) / tolerance)[tolerance < 0.25 * expected]
        return float(np.fmin(errors, 2).mean()) if _mostly(errors <= 1) else np.inf


@dataclass(frozen=True)
class _Role:
    symbol: str  # This is q, m or a key of `_NOT_COUNTS`.
    survivors: int
    per: int = 1


def with_life_tables(cells: Cells, layout: Layout, words: Vocabulary, decimal: str | None, notes: list[str]) -> Layout:
    """Return the layout with each life table's rates as its figures, and without the table's other columns."""
    numeric = [column for column in layout.headings if holds_numbers(layout.below, column)]
    if layout.across or words.metadata.has_hmd_title or not 1 < len(numeric) <= _MOST_COLUMNS:
        return layout
    body = np.arange(layout.row + 1, min(len(cells), _ROWS_SEARCHED))
    codes, firsts = np.unique(axis_codes(cells, body, layout.keys["age"], "age", words), return_index=True)
    ages, finest = np.unique(codes[codes >= 0] // AGE_BASE, return_index=True)
    for mark in [decimal] if decimal else ["point", "comma"]:
        columns = dict(_parse(cells, layout, words, body[firsts[codes >= 0][finest]], numeric, mark))
        with np.errstate(all="ignore"):
            roles = _roles(columns, np.diff(ages)) if len(ages) > 2 else {}
            if roles:
                return _following(roles, columns, layout, cells.name, notes)
        if len(columns) == len(numeric) and not any(each.unit == 0.001 for each in columns.values()):
            break
    return layout


def _parse(
    cells: Cells, layout: Layout, words: Vocabulary, rows: Ints, numeric: list[int], mark: str
) -> Iterator[tuple[int, _Column]]:
    order = np.argsort(rows)
    for column in numeric:
        with suppress(InputError):
            values = read_figures(cells, rows[order], [column], mark, [])[0][np.argsort(order)]
            places = next((p for p in range(12) if np.array_equal(values.round(p), values, equal_nan=True)), 12)
            name, *above = layout.headings[column].texts
            unknown = Meaning(sex=parse_meaning(name).sex).under(group_meaning(tuple(above), words))
            yield column, _Column(values, 10.0**-places, layout.figures.get(column, unknown))


def _roles(columns: dict[int, _Column], widths: Ints) -> dict[int, _Role]:
    """Try each falling column as survivors, and return the roles of the columns that then follow from it."""
    roles: dict[int, _Role] = {}
    for at, survivors in columns.items():
        deaths = -np.diff(survivors.values)
        if not _mostly(deaths >= 0) or not _mostly(survivors.values > 0) or not np.any(deaths > 0):
            continue
        found = {c: _role(each, survivors, at, widths) for c, each in columns.items() if c != at}
        symbols = {role.symbol for role in found.values() if role}
        # The years left fall by the years lived, as survivors fall by deaths, but by less at every age.
        has_deaths = "d" in symbols and np.any(np.diff(deaths[np.isfinite(deaths)]) > 0)
        # Made-up exposures may well fall at their own death rates, and true initial exposures by their deaths.
        is_table = "q" in symbols or has_deaths or ("m" in symbols and not survivors.heading.measure)
        if is_table and survivors.heading.measure != "initial":
            roles = {c: role for c, role in found.items() if role} | {at: _Role("l", at)} | roles
    return roles


def _role(column: _Column, survivors: _Column, at: int, widths: Ints) -> _Role | None:
    """Return what a column is in the life table of these survivors, if anything."""
    alive, left, unit = survivors.values[:-1], survivors.values[1:], survivors.unit
    q, m = 1 - left / alive, np.log(alive / left) / widths
    # A table's m depends on how it spreads deaths within an age or a group.
    rates = {"q": (q, unit / alive + _SLACK * q), "m": (m, unit / left + m * (_SLACK + m**2 / 6 + 0.05 * (widths > 1)))}
    misfits = {(symbol, per): column.misfit(*rates[symbol], per) for symbol in rates for per in _SCALES}
    is_deaths = column.misfit(alive - left, unit) < np.inf
    if fitting := [key for key in sorted(misfits, key=misfits.__getitem__) if misfits[key] < np.inf]:
        # At young ages, m and q differ by less than their rounding.
        symbol, per = next((key for key in fitting if key[0] == column.heading.measure), fitting[0])
        if not (is_deaths and per > 1):
            return _Role(symbol, at, per)
    this, following, rounding = column.values[:-1], column.values[1:], 2 * column.unit
    years_lived = {
        "L": (this, rounding),
        "T": (this - following, rounding),
        "e": (this * alive - following * left, (rounding + 0.02) * alive),
    }
    for symbol, (lived, error) in years_lived.items():
        if _mostly((lived >= widths * (left - unit) - error) & (lived <= widths * (alive + unit) + error)):
            return _Role(symbol, at)
    return _Role("d", at) if is_deaths else None


def _mostly(holds: Bools) -> bool:
    return len(holds) > 1 and bool(holds.mean() >= _SHARE_THAT_FITS)


def _following(
    roles: dict[int, _Role], columns: dict[int, _Column], layout: Layout, place: str, notes: list[str]
) -> Layout:
    """Change the layout's figures to agree with the roles, unless the user has chosen some. Note what differs."""
    figures = {column: meaning for column, meaning in layout.figures.items() if column not in roles}
    divisors = {}
    for column, role in roles.items():
        heading = columns[column].heading
        siblings = {other.symbol for other in roles.values() if other.survivors == role.survivors}
        if role.symbol in ("q", "m"):
            measure = "q" if role.symbol == "q" else "m" if heading.measure == "m" else "table"
            figures[column] = Meaning(measure, heading.sex, role.per, exact=True)
        elif role.symbol == "d" and siblings.isdisjoint("qm"):
            figures[column], divisors[column] = Meaning("q", heading.sex, 1, exact=True), role.survivors
    # Other rates may be the observed ones, but only if they are of the size of the table's own.
    deaths = [-np.diff(np.log(columns[c].values)) for c, role in roles.items() if role.symbol == "l"]
    for column, meaning in layout.figures.items():
        if column not in roles and column in columns and meaning.measure in _RATES:
            ratios = (columns[column].values[:-1] / (meaning.per or 1) / each for each in deaths)
            if not any(np.mean((each > 0.1) & (each < 2)) > 0.5 for each in ratios):
                del figures[column]
    findings = [
        f"{quote(layout.name(column))} holds its {_NOT_COUNTS.get(role.symbol, role.symbol)}"
        for column, role in sorted(roles.items())
        if _measure(figures.get(column)) != _measure(layout.figures.get(column))
    ]
    is_chosen = any(meaning.chosen for meaning in layout.figures.values())
    if findings:
        outcome = "--columns was followed all the same" if is_chosen else "That was followed instead of the headings"
        notes.append(f"The columns of {place} relate as a life table's do: {listing(findings, 8)}. {outcome}.")
    return layout if is_chosen else replace(layout, figures=dict(sorted(figures.items())), divisors=divisors)


def _measure(meaning: Meaning | None) -> str | None:
    return None if meaning is None else "m" if meaning.measure == "table" else meaning.measure
