"""Telling a table's rows of data from its totals, footnotes and damage, and reading their labels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortality.errors import InputError
from mortality.reading.files.sheet import Cells
from mortality.reading.layouts.figures import looks_numeric
from mortality.reading.layouts.header import Layout
from mortality.reading.layouts.labels import AXIS_CODES, BLANK, NOT_STATED, TOTAL, is_period, why_unreadable
from mortality.reading.messages import WrongKind, listing, printable, quote
from mortality.support.arrays import Bools, Ints
from mortality.support.spans import format_spans

_MOST_OTHER_ROWS = 100_000


@dataclass(frozen=True)
class DataRows:
    """The positions of the rows that hold data, with the year and age codes of each."""

    positions: Ints
    axes: dict[str, Ints]
    notes: list[str]

    def where(self, kept: Bools) -> "DataRows":
        return DataRows(self.positions[kept], {a: codes[kept] for a, codes in self.axes.items()}, self.notes)


def find_data_rows(cells: Cells, layout: Layout) -> DataRows:
    body = np.arange(layout.row + 1, len(cells))
    axes = {}
    for axis in layout.axes:
        which, labels = distinct_labels(cells, body, layout.keys[axis])
        axes[axis] = np.array([AXIS_CODES[axis](label) for label in labels], dtype=np.int64)[which]
    notes = _fill_block_labels(cells, layout, axes)
    codes = np.array(list(axes.values()))
    is_data = (codes >= 0).all(axis=0)
    is_total = (codes == TOTAL).any(axis=0)
    is_unstated = (codes == NOT_STATED).any(axis=0) & ~is_total
    data = body[is_data]
    others = np.flatnonzero(~(is_data | is_total | is_unstated))
    remarks = _remarks(cells, layout, body[others], codes[:, others], data)
    if len(data) == 0:
        raise InputError(f"{cells.name} has column names but no rows of data. Export or download it again.")
    _check_widths(cells, layout, data)
    for rows, what in (
        (body[is_total], "totals"),
        (body[is_unstated], "figures of unknown age or year"),
        (remarks, "rows that are not data"),
    ):
        if len(rows):
            lines = listing(format_spans(cells.line(int(row)) for row in rows).split(", "))
            notes.append(f"{cells.name}: passed over {what} ({cells.row_word} {lines}).")
    return DataRows(data, {axis: values[is_data] for axis, values in axes.items()}, notes)


def distinct_labels(cells: Cells, rows: Ints, column: int) -> tuple[Ints, list[str]]:
    """A column's distinct texts, and which of them each row has."""
    encoded = cells.take(rows, [column]).dictionary_encode()
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()


def read_labels(
    cells: Cells, rows: DataRows, column: int, interpret: Callable[[str], str | None], complaint: str
) -> tuple[Ints, list[str]]:
    """A column of sexes, populations or measures: the distinct meanings, and which one each row has."""
    which, labels = distinct_labels(cells, rows.positions, column)
    blank = np.array([not label.strip() for label in labels])
    if blank.any() and not blank[which[0]]:
        which = which[_last_filled(~blank[which])]
        rows.notes.append(f"{cells.name}: empty cells in column {column + 1} take the label above them.")
    meanings: dict[str, int] = {}
    lookup = np.zeros(len(labels), dtype=np.int64)
    # Commonest first, so that a name keeps its usual spelling.
    uses = np.bincount(which)
    for number in np.argsort(-uses, kind="stable")[: np.count_nonzero(uses)]:
        if not (meaning := interpret(printable(labels[number]))):
            place = cells.place(int(rows.positions[np.argmax(which == number)]), column)
            raise InputError(f"{place}: {quote(labels[number])} {complaint}")
        lookup[number] = meanings.setdefault(meaning, len(meanings))
    return lookup[which], list(meanings)


def _last_filled(filled: Bools) -> Ints:
    return np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))


def _fill_block_labels(cells: Cells, layout: Layout, axes: dict[str, Ints]) -> list[str]:
    """Pivot tables and merged cells give a year (or age) only on the first row of its block."""
    if layout.across:
        return []
    for axis, other in (("year", "age"), ("age", "year")):
        gaps = (axes[axis] == BLANK) & (axes[other] >= 0)
        if gaps.any() and gaps.sum() >= np.sum(axes[axis] >= 0):
            axes[axis] = np.where(gaps, axes[axis][_last_filled(axes[axis] != BLANK)], axes[axis])
            return [f"{cells.name}: empty cells in the {axis} column take the {axis} above them."]
    return []


def _remarks(cells: Cells, layout: Layout, rows: Ints, codes: Ints, data: Ints) -> list[int]:
    """The rows that are only text or sums. A row that may be damaged data is refused."""
    if len(rows) > _MOST_OTHER_ROWS:
        figures = cells.take(rows, [next(iter(layout.figures))]).to_numpy(zero_copy_only=False)
        kept = (codes != BLANK).any(axis=0) | (figures != "")
        rows, codes = rows[kept], codes[:, kept]
    remarks = []
    for row, labels in zip(rows.tolist(), codes.T, strict=True):
        texts = cells.row(row)
        if not any(texts) or texts == layout.header:
            continue
        numbers = sum(looks_numeric(texts[column]) for column in layout.figures if column < len(texts))
        is_outside = len(data) > 0 and not data[0] < row < data[-1]
        is_prose = sum(map(looks_numeric, texts)) * 2 < sum(map(bool, texts))
        says_total = any(AXIS_CODES["age"](text) == TOTAL for text in texts)
        is_sum = sum([(labels == BLANK).all(), is_outside, says_total]) >= 2 and (labels == BLANK).any()
        if is_sum or ((labels < 0).all() and (not numbers or (is_outside and is_prose))):
            if row == len(cells) - 1 and cells.ends_abruptly and looks_numeric(texts[0]) and len(data):
                _check_widths(cells, layout, np.array([row]))
            remarks.append(row)
            continue
        _check_widths(cells, layout, np.array([row]))
        axis = layout.axes[int(np.argmax(labels < 0))]
        column = layout.keys[axis]
        label = texts[column] if column < len(texts) else ""
        error = WrongKind if len(data) == 0 and is_period(label) else InputError
        raise error(f"{cells.place(row, column)}: {quote(label)} {why_unreadable(axis, label)}")
    return remarks


def _check_widths(cells: Cells, layout: Layout, rows: Ints) -> None:
    """In text, a row of another length has its figures under the wrong names."""
    if cells.separator is None:
        return
    named = max(column for column, name in enumerate(layout.header) if name) + 1
    widths = cells.widths[rows]
    # A cell too few or too many shifts all that follow, even if the row ends in empty ones.
    faulty = (widths < named) | (widths > max(len(layout.header), widths.min()))
    for column in range(len(layout.header), int(widths.max())):
        extra = np.flatnonzero(widths > column)
        which, labels = distinct_labels(cells, rows[extra], column)
        faulty[extra] |= np.array([bool(label.strip()) for label in labels])[which]
    if faulty.any():
        row = int(rows[np.argmax(faulty)])
        advice = (
            "The file may be cut short: export or download it again."
            if cells.widths[row] < named
            else "Remove the extra cells, or quote numbers that contain the separator."
        )
        raise InputError(f"{cells.place(row)} has {cells.widths[row]} cells where the header has {named}. {advice}")
