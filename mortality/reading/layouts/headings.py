"""Read headers of several rows, in which each label covers its own column and the empty cells to its right."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from mortality.reading.files.table import Rows
from mortality.reading.layouts.columns import cell, usable_figures
from mortality.reading.layouts.labels import PARTIAL, TOTAL, axis_code, is_period, special_code
from mortality.reading.layouts.titles import years_in
from mortality.reading.layouts.vocabulary import Meaning, Vocabulary, fold, parse_meaning

MAX_HEADER_ROWS = 5


@dataclass(frozen=True)
class Heading:
    """A heading holds the texts over a column, lowest first. In a matrix, `label` holds its age or year instead."""

    levels: tuple[str, ...]
    label: str = ""

    @cached_property
    def texts(self) -> tuple[str, ...]:
        return tuple(filter(None, self.levels))

    def __str__(self) -> str:
        return " ".join(filter(None, [self.label, *self.texts[::-1]]))


def header_rows_above(rows: Rows, number: int) -> Rows:
    """Return the rows of group names right above a row, lowest first. A row with only its first cell is a title."""
    first = min((_first_filled(row) for row in rows[number:][:3] if any(row)), default=0)
    tiers = []
    after_empty_row = False
    for row in rows[:number][::-1]:
        if not any(row):
            after_empty_row = True
        elif not any(row[first + 1 :]) or (after_empty_row and not _spans_columns(row, rows[number], first)):
            break
        else:
            tiers.append(row)
    return tiers[:MAX_HEADER_ROWS]


def _spans_columns(row: list[str], below: list[str], first: int) -> bool:
    """Return whether a row has several evenly spaced labels, as group names have and a list of details has not."""
    starts = [column for column in range(first, len(row)) if row[column]]
    starts = starts[1:] if len(starts) > 2 else starts
    steps = {later - earlier for earlier, later in pairwise(starts)}
    return len(steps) == 1 and abs(starts[-1] + min(steps) - len(below)) <= 1 and starts[-1] > first + 1


def _first_filled(row: list[str]) -> int:
    return next(column for column, text in enumerate(row) if text)


def is_metadata_row(tier: list[str], last_key: int, words: Vocabulary) -> bool:
    """Return whether a row is like `Extracted on, 2024-01-01`, with a name of its own and at most one value."""
    names = [text for text in tier[: last_key + 1] if text]
    is_known = all(words.key(name) or parse_meaning(name).sex or words.column(name) for name in names)
    return sum(map(bool, tier[last_key + 1 :])) < (1 if is_known else 2)


def stack_headings(row: list[str], tiers: Rows) -> dict[int, Heading]:
    """Combine the header's last row and the `tiers` above it into a heading for each labelled column."""
    headings, current = {}, [""] * len(tiers)
    for column, name in enumerate(row):
        own = [cell(tier, column) for tier in tiers]
        current = [text or earlier for text, earlier in zip(own, current, strict=True)]
        if name or any(own):
            # A label merged down through the lower rows inherits nothing from its left in those rows.
            lowest = 0 if name else _first_filled(own)
            headings[column] = Heading((name, *[""] * lowest, *current[lowest:]))
    return headings


def headings_along(axis: str, headings: dict[int, Heading], words: Vocabulary) -> dict[int, Heading]:
    """Return the headings that have an age or year, alone or as in `2020 Males`, from the row that has the most."""
    depth = max((len(heading.levels) for heading in headings.values()), default=0)
    found = (_headings_in_row(axis, headings, level, words) for level in range(depth))
    return max(found, key=lambda each: len({heading.label for heading in each.values()}), default={})


def _headings_in_row(axis: str, headings: dict[int, Heading], level: int, words: Vocabulary) -> dict[int, Heading]:
    alone, inside = {}, {}
    for column, heading in headings.items():
        below, text, above = heading.levels[:level], heading.levels[level], heading.levels[level + 1 :]
        if is_label(axis, text, words):
            alone[column] = Heading((*below, *above), text)
        elif parts := _split_axis_label(axis, text, words):
            inside[column] = Heading((*below, parts[1], *above), parts[0])
    if alone:  # Beside plain years, a heading like `Change since 2019` is not a year's figures.
        inside = {c: heading for c, heading in inside.items() if words.column(heading.levels[level])}
    return dict(sorted((inside | alone).items()))


def is_label(axis: str, text: str, words: Vocabulary) -> bool:
    """Return whether a text names an age or year on this axis, including partial years and periods."""
    code = axis_code(axis, text, words)
    return code >= 0 or code == PARTIAL or (axis == "year" and is_period(text))


def _split_axis_label(axis: str, text: str, words: Vocabulary) -> tuple[str, str] | None:
    """Split a text like `2020 Males` into its age or year and the remaining words."""
    if axis == "year":
        found = years_in(text.replace(".", " "))
        label, rest = (found[0], text.replace(found[0], " ")) if len(found) == 1 else ("", "")
    else:
        parts = re.split(r"[\s_]+", text)
        described = [part for part in parts if (meaning := words.column(part)) and (meaning.measure or meaning.sex)]
        label, rest = " ".join(part for part in parts if part not in described), " ".join(described)
    rest = " ".join(rest.strip(" _.,-:").split())
    return (label, rest) if any(map(str.isalpha, rest)) and is_label(axis, label, words) else None


def group_meaning(texts: tuple[str, ...], words: Vocabulary) -> Meaning:
    """Return the combined meaning of group names, such as `Males` above `Deaths` and `Exposure`."""
    meaning = Meaning()
    for text in texts:
        sex = Meaning(sex="male") if fold(text) == "m" else None
        loose = parse_meaning(text)
        meaning = meaning.under(sex or words.column(text) or Meaning(sex=loose.sex if loose.sex != "total" else None))
        if meaning.sex == "total" and loose.sex:
            meaning = Meaning(sex=loose.sex).under(meaning)
    return meaning


def matrix_figures(headings: dict[int, Heading], below: Rows, words: Vocabulary) -> dict[int, Meaning]:
    """Choose the best recognised of the columns for each age or year, such as `Male` and `Female` but not `%`."""
    lowest = {column: heading.texts[0] for column, heading in headings.items() if heading.texts}
    usable = usable_figures(lowest, below, words)

    def count_unknown_texts(column: int) -> int:
        texts = headings[column].texts
        known = [column in usable, *map(words.column, texts[1:])] if texts else []
        return sum(not (is_known or special_code(text) == TOTAL) for is_known, text in zip(known, texts, strict=True))

    scores = {column: count_unknown_texts(column) for column in headings}
    least: dict[str, int] = {}
    for column, heading in headings.items():
        least[heading.label] = min(scores[column], least.get(heading.label, scores[column]))
    figures = {}
    for column, heading in headings.items():
        is_ruled_out = column in lowest and column not in usable and words.column(lowest[column])
        if scores[column] == least[heading.label] and not is_ruled_out:
            own = usable.get(column)
            above = group_meaning(heading.texts[1:] if own else heading.texts, words)
            figures[column] = own.under(above) if own else above
    return figures
