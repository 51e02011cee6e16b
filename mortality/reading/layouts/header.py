"""Find a table's header, and what each of its columns holds.

Long tables and matrices are handled alike: a figure's year, age, sex and measure each come from its row or from its
column.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from mortality.reading.files.table import Rows
from mortality.reading.layouts.columns import cell, holds_names, holds_numbers, sample, usable_figures
from mortality.reading.layouts.figures import looks_numeric
from mortality.reading.layouts.headings import (
    MAX_HEADER_ROWS,
    Heading,
    group_meaning,
    header_rows_above,
    headings_along,
    is_label,
    is_metadata_row,
    matrix_figures,
    stack_headings,
)
from mortality.reading.layouts.labels import AXIS_CODES, NOT_STATED, PART_OF_INFANCY, TOTAL, axis_code
from mortality.reading.layouts.vocabulary import Meaning, Vocabulary, fold

_OTHER_AXIS = {"year": "age", "age": "year"}
_ROWS_TO_CONFIRM = 12


@dataclass(frozen=True)
class Layout:
    """A layout's `keys` map year, age, sex, country or measure to a column, and its `figures` a column to a meaning.

    `row` is the header's last row, and `below` the first rows under it. In a matrix, `across` is the axis that runs
    along the header. A table of one year may have years on neither axis.
    """

    row: int
    header: list[str]
    headings: dict[int, Heading]
    keys: dict[str, int]
    figures: dict[int, Meaning]
    below: Rows
    across: str | None = None
    guessed: tuple[str, ...] = ()  # These keys were guessed from their labels, not from a column's name.
    decimal: str | None = None  # A life table shows which mark it has.
    divisors: dict[int, int] = field(default_factory=dict)  # A life table's deaths are divided by its survivors.

    @property
    def axes(self) -> list[str]:
        """Return the axes, of year and age, that run down the rows."""
        return [axis for axis in AXIS_CODES if axis != self.across and axis in self.keys]

    @property
    def has_years(self) -> bool:
        return self.across == "year" or "year" in self.keys

    @cached_property
    def unused(self) -> list[int]:
        """Return the other columns that have a name or figures. An unnamed first column may only number the rows."""
        used = {*self.keys.values(), *self.figures}
        width = max(map(len, [self.header, *self.below]))
        others = (column for column in range(width) if column not in used)
        return [c for c in others if cell(self.header, c) or (c and holds_numbers(self.below, c))]

    @property
    def label_columns(self) -> set[int]:
        """Return the key columns, and the others whose words repeat, such as a unit's or a region's."""
        worded = (column for column in self.unused if holds_names(self.below, column))
        return {*self.keys.values(), *(c for c in worded if len(set(sample(self.below, c))) * 2 < len(self.below))}

    @cached_property
    def has_hmd_columns(self) -> bool:
        names = [fold(self.header[column]) for column in self.figures]
        return self.across is None and self.has_years and names == ["female", "male", "total"]

    def name(self, column: int) -> str:
        is_stacked = self.across and column in self.headings and self.headings[column].label
        return str(self.headings[column]) if is_stacked else cell(self.header, column) or f"column {column + 1}"


def find_layout(rows: Rows, words: Vocabulary) -> Layout | None:
    """Return the first layout that the rows below its header confirm, since a title may also mention ages and years."""
    unconfirmed = None
    for layout in _candidates(rows, words):
        below = layout.below[:_ROWS_TO_CONFIRM]
        # A table may start with the totals of all its years, which confirm columns that are named for both axes.
        is_named = len(layout.axes) == 2 and not layout.guessed
        for row in layout.below if is_named else below:
            codes = [axis_code(axis, cell(row, layout.keys[axis]), words) for axis in layout.axes]
            if min(codes) >= 0 or (is_named and max(codes) >= 0 and min(codes) in (TOTAL, NOT_STATED, PART_OF_INFANCY)):
                return layout
        has_numbers = not below or any(sum(map(looks_numeric, row)) * 2 >= len(row) for row in below)
        has_numbers |= is_named and any(holds_numbers(below, column) for column in layout.figures)
        if unconfirmed is None and has_numbers and layout.figures and layout.has_years and not layout.guessed:
            unconfirmed = layout
    return unconfirmed


def _candidates(rows: Rows, words: Vocabulary) -> Iterator[Layout]:
    """Yield the possible layouts, most reliable first."""
    for find in (_layouts_with_named_axes, _layouts_with_bare_corner, _layouts_with_guessed_axes, _unnamed_layouts):
        for number, row in enumerate(rows):
            if any(row):
                yield from (_extend_header_down(layout, rows, words) for layout in find(rows, number, words))


def _extend_header_down(layout: Layout, rows: Rows, words: Vocabulary) -> Layout:
    """Extend the header over the rows below `Year` and `Age`, if those name more figures, sexes or measures."""

    def detail(each: Layout) -> tuple[int, int]:
        return len(each.figures), sum(bool(m.sex) + bool(m.measure) for m in each.figures.values())

    best = layout
    for number in [number for number in range(layout.row + 1, len(rows)) if any(rows[number])][: MAX_HEADER_ROWS - 1]:
        labels = [cell(rows[number], layout.keys[axis]) for axis in layout.axes]
        # Under a name that was guessed, any other words may be the true name.
        is_name = words.key if not layout.guessed else lambda label: not any(map(str.isdigit, label))
        if not all(is_name(label) for label in labels if label):
            break
        if layout.across and any(map(looks_numeric, rows[number])):
            break
        lower = _build_layout(rows, number, layout.keys, layout.across, words)
        if detail(lower) > detail(best):
            best = replace(lower, guessed=layout.guessed)
    return best


def _column_names(rows: Rows, number: int) -> list[str]:
    """Return a header row with its empty cells filled from the rows above."""
    if all(rows[number]):
        return rows[number]
    above = header_rows_above(rows, number) or rows[max(number - 1, 0) : number]
    return [name or next(filter(None, (cell(row, c) for row in above)), "") for c, name in enumerate(rows[number])]


def _build_layout(rows: Rows, number: int, keys: dict[str, int], across: str | None, words: Vocabulary) -> Layout:
    """Build the layout whose header ends at row `number`, given its key columns and any axis along the header."""
    header, keys = _column_names(rows, number), dict(keys)
    below = [row for row in rows[number + 1 :] if any(row)]
    # Blocks side by side may each have their own column of ages.
    key_names = {cell(header, column) for column in keys.values()} - {""}
    last_key = max((keys[axis] for axis in AXIS_CODES if keys.get(axis, len(header)) < len(header) - 1), default=-1)
    tiers = [tier for tier in header_rows_above(rows, number) if not is_metadata_row(tier, last_key, words)]
    stacked = stack_headings(rows[number], tiers)
    headings = {c: heading for c, heading in stacked.items() if c not in keys.values() and header[c] not in key_names}
    if across:
        labelled = headings_along(across, headings, words)
        return Layout(number, header, headings | labelled, keys, matrix_figures(labelled, below, words), below, across)
    names = {column: heading.texts[0] for column, heading in headings.items()}
    for column, name in list(names.items()):
        if fold(name) in ("population", "pop") and not words.chosen(name) and holds_names(below, column):
            keys.setdefault("country", column)
            del names[column]
    figures = usable_figures(names, below, words)
    figures = {c: meaning.under(group_meaning(headings[c].texts[1:], words)) for c, meaning in figures.items()}
    return Layout(number, header, headings, keys, figures, below)


def _key_columns(rows: Rows, number: int, words: Vocabulary) -> dict[str, int]:
    def are_years_left(name: str, column: int) -> bool:
        """Tell a life table's `T` from the `t` that stands for the year."""
        labels = sample(rows[number + 1 :], column) if name == "T" else []
        return sum(axis_code("year", label, words) < 0 for label in labels) * 2 > len(labels)

    names = enumerate(_column_names(rows, number))
    ranked = [(found, c) for c, name in names if name and (found := words.key(name)) and not are_years_left(name, c)]
    return {key: column for (key, _), column in sorted(ranked, reverse=True)}


def _layouts_with_named_axes(rows: Rows, number: int, words: Vocabulary) -> Iterator[Layout]:
    yield from _layouts_for_keys(rows, number, _key_columns(rows, number, words), words)


def _layouts_for_keys(rows: Rows, number: int, keys: dict[str, int], words: Vocabulary) -> Iterator[Layout]:
    """Yield a long table if both axes have a column, or a matrix if only one has."""
    axes = [axis for axis in AXIS_CODES if axis in keys]
    if len(axes) == 2:
        yield _build_layout(rows, number, keys, None, words)
    elif axes:
        layout = _build_layout(rows, number, keys, _OTHER_AXIS[axes[0]], words)
        if len(layout.figures) > (layout.across == "age"):
            yield layout


def _layouts_with_bare_corner(rows: Rows, number: int, words: Vocabulary) -> Iterator[Layout]:
    """Yield matrices whose corner cell is empty or names no single axis, as R and pandas write them."""
    row = rows[number]
    if looks_numeric(row[0]) and len(row) + 1 in map(len, rows[number + 1 : number + 2]):
        row = ["", *row]
        rows = [*rows[:number], row, *rows[number + 1 :]]
    for across, down in _OTHER_AXIS.items():
        columns = list(headings_along(across, stack_headings(["", *row[1:]], []), words))
        if len(columns) < 2 or any(looks_numeric(text) or is_label("age", text, words) for text in row[: columns[0]]):
            continue
        rest = (row[column] for column in range(columns[0], len(row)) if column not in columns)
        if any(text and axis_code(across, text, words) != TOTAL for text in rest):
            continue
        for column in reversed(range(columns[0])):
            labels = sample(rows[number + 1 :], column)[:_ROWS_TO_CONFIRM]
            if not any(axis_code(down, label, words) >= 0 for label in labels):
                continue
            keys = {
                key: c for key, c in _key_columns([row], 0, words).items() if key not in AXIS_CODES and c < columns[0]
            }
            keys = {key: c for key, c in keys.items() if c != column} | {down: column}
            layout = _build_layout(rows, number, keys, across, words)
            if len({layout.headings[c] for c in layout.figures}) == len(layout.figures) > 0:
                yield replace(layout, guessed=(down,))


def _layouts_with_guessed_axes(rows: Rows, number: int, words: Vocabulary) -> Iterator[Layout]:
    """Yield tables of one year, and those with ages guessed from labels like `85+` or years from an unnamed column."""
    header, below = _column_names(rows, number), rows[number + 1 :]
    if any(map(looks_numeric, rows[number])) or not usable_figures(dict(enumerate(header)), below, words):
        return
    keys = _key_columns(rows, number, words)
    guessed = []
    for column, name in enumerate(header):
        labels = sample(below, column)[:_ROWS_TO_CONFIRM]
        for axis in AXIS_CODES:
            read = [label for label in labels if axis_code(axis, label, words) >= 0]
            is_distinctive = not name if axis == "year" else any(re.search(r"[^\d.,]", label) for label in read)
            if axis not in keys and column not in keys.values() and is_distinctive and len(read) * 2 > len(labels):
                keys[axis] = column
                guessed.append(axis)
    layouts = list(_layouts_for_keys(rows, number, keys, words)) if guessed else []
    if "age" in keys and "year" not in keys:
        layouts.append(_build_layout(rows, number, keys, None, words))
    yield from (replace(layout, guessed=tuple(guessed)) for layout in layouts if layout.figures)


def _unnamed_layouts(rows: Rows, number: int, words: Vocabulary) -> Iterator[Layout]:
    """Yield a table of one year in which only the ages are recognised. It may prove to be a life table."""
    keys = _key_columns(rows, number, words)
    if "age" in keys and "year" not in keys and not any(map(looks_numeric, rows[number])):
        layout = _build_layout(rows, number, keys, None, words)
        if sum(holds_numbers(layout.below, column) for column in layout.unused) > 1:
            yield layout
