"""Recognise a life table's columns by how they relate, whatever their headings say.

Its deaths and survivors are those of an imaginary cohort, and its `E(x)` is no exposure, so headings alone mislead.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from mortality.errors import InputError
from mortality.reading.files.sheet import Cells
from mortality.reading.layouts.columns import holds_numbers
from mortality.reading.layouts.figures import read_figures
from mortality.reading.layouts.header import Layout
from mortality.reading.layouts.headings import group_meaning
from mortality.reading.layouts.labels import AGE_BASE
from mortality.reading.layouts.relations import Column, Role, are_rates_of, life_table_roles, rounding_of
from mortality.reading.layouts.rows import axis_codes
from mortality.reading.layouts.vocabulary import Meaning, Vocabulary, parse_meaning
from mortality.reading.messages import ReadError, listing, quote
from mortality.support.arrays import Ints

_ROWS_SEARCHED, _MOST_COLUMNS = 20_000, 60
_RATES = ("q", "m", "table", "rate", "mortality")
_NOT_COUNTS = {"l": "survivors", "d": "deaths", "L": "years lived", "T": "years left", "e": "life expectancies"}


@dataclass(frozen=True)
class Function:
    """A function may belong to a life table. Its figures are in one `column`, in `rows` that go by age."""

    name: str
    heading: Meaning
    rows: Ints
    column: int


@dataclass(frozen=True)
class Found:
    """These are the figures to read. `divisors` gives the survivors of any deaths that stand for q."""

    figures: dict[int, Meaning]
    divisors: dict[int, int]
    decimal: str | None


def with_life_tables(cells: Cells, layout: Layout, words: Vocabulary, decimal: str | None, notes: list[str]) -> Layout:
    """Return the layout with each life table's rates as its figures, and without the table's other columns."""
    if layout.across or words.metadata.has_hmd_title:
        return layout
    numeric = [column for column in layout.headings if holds_numbers(layout.below, column)]
    if len(numeric) < 2:
        return layout
    body = np.arange(layout.row + 1, min(len(cells), _ROWS_SEARCHED))
    ages, firsts = first_of_each_age(axis_codes(cells, body, layout.keys["age"], "age", words))
    functions = {}
    for column in numeric:
        name, *above = layout.headings[column].texts
        unknown = Meaning(sex=parse_meaning(name).sex).under(group_meaning(tuple(above), words))
        functions[column] = Function(layout.name(column), layout.figures.get(column, unknown), body[firsts], column)
    found = by_relations(cells, ages, functions, layout.figures, decimal, notes)
    return replace(layout, figures=found.figures, divisors=found.divisors, decimal=found.decimal)


def first_of_each_age(codes: Ints) -> tuple[Ints, Ints]:
    """Return the ages at which groups start, and where the finest group of each first comes among the codes."""
    distinct, firsts = np.unique(codes, return_index=True)
    ages, finest = np.unique(distinct[distinct >= 0] // AGE_BASE, return_index=True)
    return ages, firsts[distinct >= 0][finest]


def by_relations(
    cells: Cells,
    ages: Ints,
    functions: dict[int, Function],
    figures: dict[int, Meaning],
    decimal: str | None,
    notes: list[str],
) -> Found:
    """Correct the `figures` that the headings give by any life table among the functions, and note what differs."""
    if len(ages) < 3 or len(functions) > _MOST_COLUMNS:
        return Found(figures, {}, None)
    with np.errstate(all="ignore"):
        parsed = {mark: dict(_parse(cells, functions, mark)) for mark in ([decimal] if decimal else ["point", "comma"])}
        by_mark = {mark: life_table_roles(columns, np.diff(ages)) for mark, columns in parsed.items()}
        mark = max(by_mark, key=lambda each: len(by_mark[each]))
        if not (roles := by_mark[mark]):
            _refuse_rates_as_deaths(cells.name, functions, max(parsed.values(), key=len))
            return Found(figures, {}, None)
        corrected, divisors = _figures(roles, parsed[mark], figures)
    findings = [
        f"{quote(functions[at].name)} holds its {_NOT_COUNTS.get(role.symbol, role.symbol)}"
        for at, role in sorted(roles.items())
        if _measure(corrected.get(at)) != _measure(figures.get(at))
    ]
    is_chosen = any(meaning.chosen for meaning in figures.values())
    if findings:
        outcome = "--columns was followed all the same" if is_chosen else "That was followed instead of the headings"
        notes.append(f"The figures of {cells.name} relate as a life table's do: {listing(findings, 8)}. {outcome}.")
    is_mark_shown = sum(len(each) == len(roles) for each in by_mark.values()) == 1
    return Found(figures, {}, None) if is_chosen else Found(corrected, divisors, mark if is_mark_shown else None)


def _refuse_rates_as_deaths(place: str, functions: dict[int, Function], columns: dict[int, Column]) -> None:
    """Refuse figures that are headed as deaths, but are the ratio of two others: the true deaths and exposures."""
    headed = [at for at, each in columns.items() if each.heading.measure == "deaths" and not each.heading.chosen]
    for at, (deaths, lives) in product(headed, permutations(columns, 2)):
        if at not in (deaths, lives) and are_rates_of(columns[at], columns[deaths], columns[lives]):
            name, over, under = (functions[each].name for each in (at, deaths, lives))
            raise ReadError(
                f"{place}: {quote(name)} holds rates, not deaths, since it is {quote(over)} over {quote(under)}. "
                "Say which is which, as in --columns deaths=NAME,exposure=NAME.",
                {"columns": [f"deaths={over}", f"exposure={under}"]},
            )


def _parse(cells: Cells, functions: dict[int, Function], mark: str) -> Iterator[tuple[int, Column]]:
    for at, each in functions.items():
        with suppress(InputError):
            order = np.argsort(each.rows)
            values = read_figures(cells, each.rows[order], [each.column], mark, [])[0][np.argsort(order)]
            yield at, Column(values, rounding_of(values), each.heading)


def _figures(
    roles: dict[int, Role], columns: dict[int, Column], headed: dict[int, Meaning]
) -> tuple[dict[int, Meaning], dict[int, int]]:
    """Return the figures to read, given those that are `headed` as such, and the divisors of any that are deaths."""
    figures = {column: meaning for column, meaning in headed.items() if column not in roles}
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
    for column, meaning in headed.items():
        if column not in roles and column in columns and meaning.measure in _RATES:
            ratios = (columns[column].values[:-1] / (meaning.per or 1) / each for each in deaths)
            if not any(np.mean((each > 0.1) & (each < 2)) > 0.5 for each in ratios):
                del figures[column]
    return dict(sorted(figures.items())), divisors


def _measure(meaning: Meaning | None) -> str | None:
    return None if meaning is None else "m" if meaning.measure == "table" else meaning.measure
