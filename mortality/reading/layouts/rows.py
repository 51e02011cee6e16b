"""Separate a table's data rows from its totals, footnotes and damaged rows, and read their labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mortality.errors import InputError
from mortality.reading.files.delimited import SPACES
from mortality.reading.files.sheet import Cells, looked_up
from mortality.reading.layouts.columns import cell
from mortality.reading.layouts.figures import looks_numeric
from mortality.reading.layouts.header import Layout
from mortality.reading.layouts.labels import (
    AGE_BASE,
    AXIS_CODES,
    BLANK,
    NOT_STATED,
    OPEN,
    PART_OF_INFANCY,
    PARTIAL,
    TOTAL,
    axis_code,
    is_period,
    why_unreadable,
)
from mortality.reading.layouts.sections import find_sections
from mortality.reading.layouts.selection import Labels, filled_down, kept_rows, last_filled
from mortality.reading.layouts.vocabulary import Vocabulary, alphanumeric, fold
from mortality.reading.messages import ReadError, WrongKind, listing, quote
from mortality.support.arrays import Bools, Ints
from mortality.support.spans import format_spans

_MAX_NON_DATA_ROWS = 100_000
_IGNORED_ROWS = {
    TOTAL: "totals",
    NOT_STATED: "figures of unknown age or year",
    PART_OF_INFANCY: "parts of the first year of life",
    PARTIAL: "a year that is marked as incomplete",
}


@dataclass(frozen=True)
class DataRows:
    """Data rows have their positions in the sheet, their year and age codes, and their other labels as written."""

    positions: Ints
    axes: dict[str, Ints]
    labels: dict[str, Labels]

    def where(self, kept: Bools) -> "DataRows":
        if kept.all():
            return self
        axes = {axis: codes[kept] for axis, codes in self.axes.items()}
        return DataRows(self.positions[kept], axes, {k: (at[kept], texts) for k, (at, texts) in self.labels.items()})


def find_data_rows(cells: Cells, layout: Layout, words: Vocabulary, notes: list[str]) -> DataRows:
    """Return the rows below the header that hold data, and add a note on each kind of row that is ignored."""
    body: Any = np.arange(layout.row + 1, len(cells), dtype=np.int32)  # Small integers keep a large table small.
    axes = {axis: axis_codes(cells, body, layout.keys[axis], axis, words) for axis in layout.axes}
    _fill_block_labels(cells, layout, body, axes, notes)
    if words.metadata.totals_column in layout.header:
        is_sum = axis_codes(cells, body, layout.header.index(words.metadata.totals_column), "age", words) == TOTAL
        axes = {axis: np.where(is_sum, TOTAL, codes) for axis, codes in axes.items()}
    codes = np.array(list(axes.values()))
    is_data = np.asarray((codes >= 0).all(axis=0))
    data, others = DataRows(body, axes, {}).where(is_data), np.flatnonzero(~is_data)
    sections, heads = find_sections(cells, layout, body[others], data.positions, words)
    kept = kept_rows(cells, layout, body, words, notes)
    left = others[kept[others] & ~np.isin(body[others], heads)]
    ignored = {}
    for code, what in _IGNORED_ROWS.items():
        is_marked = (codes[:, left] == code).any(axis=0)
        ignored[what], left = body[left[is_marked]], left[~is_marked]
    rows = DataRows(data.positions, data.axes, sections).where(kept[is_data])
    comments = _comment_rows(cells, layout, body[left], codes[:, left], rows.positions)
    if len(rows.positions) == 0:
        raise InputError(f"{cells.name} has column names but no rows of data. Export or download it again.")
    _check_widths(cells, layout, rows.positions)
    for what, positions in (ignored | {"rows that are not data": np.array(comments)}).items():
        note_ignored_rows(cells, positions, what, notes)
    for key in ("country", "sex", "measure"):
        if key in layout.keys:
            rows.labels[key], is_filled = filled_down(cells, layout, rows.positions, layout.keys[key])
            if is_filled:
                notes.append(f"{cells.name}: empty cells in column {layout.keys[key] + 1} take the label above them.")
    _check_repeated_axes(cells, layout, rows, words)
    _mark_open_groups(cells, layout, rows)
    return rows


def note_ignored_rows(cells: Cells, rows: Ints, what: str, notes: list[str]) -> None:
    if len(rows):
        lines = listing(format_spans(cells.line(int(row)) for row in rows).split(", "))
        notes.append(f"{cells.name}: ignored {what} ({cells.row_noun} {lines}).")


def axis_codes(cells: Cells, rows: Ints, column: int, axis: str, words: Vocabulary) -> Ints:
    which, labels = cells.distinct(rows, column)
    return looked_up(np.array([axis_code(axis, label, words) for label in labels], dtype=np.int16), which)


def _fill_block_labels(cells: Cells, layout: Layout, body: Ints, axes: dict[str, Ints], notes: list[str]) -> None:
    """Fill years or ages down, since pivot tables and merged cells give one only on the first row of its block."""
    for axis, codes in axes.items():
        gaps = codes == BLANK
        if not gaps.any() or gaps.sum() < np.sum(codes >= 0):
            continue
        beside = [other >= 0 for other in axes.values()]
        has_figure = cells.are_filled(body, min(layout.figures))
        beside += [has_figure & cells.are_filled(body, at) for key, at in layout.keys.items() if key not in axes]
        gaps &= np.any(beside, axis=0)
        if gaps.any() and gaps.sum() >= np.sum(codes >= 0):
            axes[axis] = np.where(gaps, codes[last_filled(codes != BLANK)], codes)
            notes.append(f"{cells.name}: empty cells in the {axis} column take the {axis} above them.")


def _check_repeated_axes(cells: Cells, layout: Layout, rows: DataRows, words: Vocabulary) -> None:
    """Refuse blocks side by side whose ages or years differ from the first block's, which are used for all."""
    for axis in layout.axes:
        first = layout.keys[axis]
        for column in range(first + 1, max(layout.figures)):
            if layout.header[column] and layout.header[column] == layout.header[first]:
                codes = axis_codes(cells, rows.positions, column, axis, words)
                if (differs := (codes != rows.axes[axis]) & (codes != BLANK)).any():
                    raise InputError(
                        f"{cells.place(int(rows.positions[np.argmax(differs)]), column)}: the {axis} is not that in "
                        f"column {first + 1}. Line the blocks up, or put each on a sheet of its own."
                    )


def _mark_open_groups(cells: Cells, layout: Layout, rows: DataRows) -> None:
    """Mark ages with TRUE under `OpenInterval` as open, since R's packages write 110+ that way."""
    for column, name in enumerate(layout.header):
        if alphanumeric(name) == "openinterval" and "age" in rows.axes:
            which, labels = cells.distinct(rows.positions, column)
            is_open = np.array([fold(label) in ("true", "1") for label in labels])[which]
            rows.axes["age"] = np.where(is_open, rows.axes["age"] // AGE_BASE * AGE_BASE + OPEN, rows.axes["age"])


def _comment_rows(cells: Cells, layout: Layout, rows: Ints, codes: Ints, data: Ints) -> list[int]:
    """Return those of the non-data `rows` that are only text or sums, and refuse any that may be damaged data."""
    if len(rows) > _MAX_NON_DATA_ROWS:
        kept = (codes != BLANK).any(axis=0) | cells.are_filled(rows, min(layout.figures))
        rows, codes = rows[kept], codes[:, kept]
    comments = []
    for row, labels in zip(rows.tolist(), codes.T, strict=True):
        texts = cells.row(row)
        if not any(texts) or texts == layout.header:
            continue
        numbers = sum(looks_numeric(texts[column]) for column in layout.figures if column < len(texts))
        is_outside = len(data) > 0 and not data[0] < row < data[-1]
        is_prose = sum(map(looks_numeric, texts)) * 2 < sum(map(bool, texts))
        says_total = any(AXIS_CODES["age"](text) == TOTAL for text in texts)
        is_sum = sum([(labels == BLANK).all(), is_outside, says_total]) >= 2 and (labels == BLANK).any()
        heads_block = (labels == BLANK).any() and not any(cell(texts, column) for column in layout.figures)
        if is_sum or heads_block or ((labels < 0).all() and (not numbers or (is_outside and is_prose))):
            if row == len(cells) - 1 and cells.lacks_final_newline and looks_numeric(texts[0]) and len(data):
                _check_widths(cells, layout, np.array([row]))
            comments.append(row)
            continue
        _check_widths(cells, layout, np.array([row]))
        axis = layout.axes[int(np.argmax(labels < 0))]
        column = layout.keys[axis]
        label = cell(texts, column)
        error = WrongKind if len(data) == 0 and is_period(label) else ReadError
        fixes = [{"relabel": [f"{label}=unknown"]}] if label and not any(map(str.isdigit, label)) else []
        raise error(f"{cells.place(row, column)}: {quote(label)} {why_unreadable(axis, label)}", *fixes)
    return comments


def _check_widths(cells: Cells, layout: Layout, rows: Ints) -> None:
    """Refuse a line of text with too few or too many cells, since its figures would be under the wrong names."""
    if cells.separator is None:
        return
    named = in_header = max(column for column, name in enumerate(layout.header) if name) + 1
    widths, used = looked_up(cells.widths, rows), max([*layout.figures, *layout.keys.values()]) + 1
    # Some exports leave out the last cells when they are empty, such as a remark that few rows have.
    if cells.separator != SPACES and np.count_nonzero(widths == (shortest := widths.min())) * 2 > len(rows) > 1:
        named = min(named, max(used, shortest))
    # A cell too few or too many shifts all that follow, even if the row ends in empty ones.
    invalid = (widths < named) | (widths > max(len(layout.header), widths.min()))
    for column in range(len(layout.header), int(widths.max())):
        extra = np.flatnonzero(widths > column)
        which, labels = cells.distinct(rows[extra], column)
        invalid[extra] |= np.array([bool(label.strip()) for label in labels])[which]
    if invalid.any():
        row = int(rows[np.argmax(invalid)])
        advice = "Remove the extra cells, or quote numbers that contain the separator."
        if cells.widths[row] < named:
            advice = "Add a separator for each cell that is missing, even at the end of the line."
            if invalid.sum() == 1 and not any(any(cells.row(each)) for each in range(row + 1, len(cells))):
                advice = "The file may be cut short: export or download it again."
        raise InputError(f"{cells.place(row)} has {cells.widths[row]} cells where the header has {in_header}. {advice}")
