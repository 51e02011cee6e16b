"""Interpret a table's remaining columns: some hold sexes or measures, and `--keep` filters the rows by others."""

from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np

from mortality.reading.files.sheet import Cells
from mortality.reading.layouts.amounts import amounts_meaning, is_basis, refers_to_amounts
from mortality.reading.layouts.columns import cell, holds_names, usable_figures
from mortality.reading.layouts.header import Layout
from mortality.reading.layouts.headings import group_meaning
from mortality.reading.layouts.labels import NOT_STATED, special_code
from mortality.reading.layouts.vocabulary import Meaning, Vocabulary, fold
from mortality.reading.messages import ReadError, listing, quote
from mortality.support.arrays import Bools, Ints
from mortality.support.spans import parse_spans

Labels = tuple[Ints, list[str]]  # Which of the distinct texts each row has, and those texts.
HEADING = "heading"
_MAX_CATEGORIES = 500


def last_filled(filled: Bools) -> Ints:
    """Return, for each position, the latest position up to it that is filled."""
    return np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))


def filled_down(cells: Cells, layout: Layout, rows: Ints, column: int) -> tuple[Labels, bool]:
    """Return a column's labels with blanks filled from above, as pivot tables need, and whether any were filled."""
    which, texts = cells.distinct(rows, column)
    if all(text.strip() for text in texts):
        return (which, texts), False
    # A block's label may stand in a row that is not data, such as its total.
    everywhere, labels = cells.distinct(np.arange(layout.row + 1, len(cells)), column)
    is_filled = np.array([bool(label.strip()) for label in labels])
    filled = everywhere[last_filled(is_filled[everywhere])][rows - layout.row - 1]
    if not is_filled[filled[0]]:
        return (which, texts), False
    used, filled = np.unique(filled, return_inverse=True)
    return (filled, [labels[each] for each in used]), True


def categories(cells: Cells, layout: Layout) -> dict[int, list[str]]:
    """Return the distinct labels of each unused column of words, in the rows that have figures."""
    used = {*layout.keys.values(), *layout.figures}
    if len(used) == len(layout.header):
        return {}
    first = min(layout.figures)
    below = [row for row in layout.below if cell(row, first)]
    columns = [column for column in range(len(layout.header)) if column not in used and holds_names(below, column)]
    body = np.arange(layout.row + 1, len(cells))
    found = {column: cells.distinct(body, column)[1] for column in columns}
    if any(len(texts) > 1 for texts in found.values()):  # A footnote must not count as a label.
        rows = body[cells.are_filled(body, first)]
        found = {column: cells.distinct(rows, column)[1] for column in columns}
    return {
        column: [label for text in texts if (label := text.strip()) not in ("", layout.header[column])]
        for column, texts in found.items()
        if len(texts) <= _MAX_CATEGORIES
    }


def with_label_columns(layout: Layout, others: dict[int, list[str]], words: Vocabulary, sex: str | None) -> Layout:
    """Add columns of sexes or measures that are recognised by their labels alone. `sex` is the value of `--sex`."""
    keys, lacks_measure = dict(layout.keys), not any(meaning.measure for meaning in layout.figures.values())
    for column, labels in others.items():
        if words.metadata.columns.get(layout.header[column]) == "":
            continue
        stated = [label for label in labels if special_code(label) != NOT_STATED]
        sexes = {words.sex(label) for label in stated}
        is_sure = len(sexes - {"total"}) == 2 or (not sex and sexes - {"total"} and min(map(len, stated)) > 1)
        measures = usable_figures(dict(enumerate(labels)), [], words)
        if None not in sexes and is_sure and not any(m.sex in ("female", "male") for m in layout.figures.values()):
            keys.setdefault("sex", column)
        elif lacks_measure and any(m.measure and (m.chosen or len(labels[at]) > 1) for at, m in measures.items()):
            keys.setdefault("measure", column)
    return replace(layout, keys=keys, guessed=(*layout.guessed, *(key for key in keys if key not in layout.keys)))


def with_kept_headings(layout: Layout, words: Vocabulary) -> Layout:
    """Keep only the columns of figures that an option like `--keep heading=Urban` asks for."""
    wanted = {fold(value) for value in words.keep.get(HEADING, [])}
    kept = {c: m for c, m in layout.figures.items() if wanted & set(map(fold, layout.headings[c].texts))}
    if not kept:
        return layout
    words.matched["keep"].add(HEADING)
    return replace(layout, figures=kept)


def amounts_columns(layout: Layout, words: Vocabulary) -> dict[int, Meaning]:
    """Return the columns whose names, or the headings above them, refer to amounts."""

    def breakdown(column: int) -> set[str]:
        texts = (text for text in layout.headings[column].texts if not is_basis(text))
        return {text for text in texts if not (words.column(text) or words.sex(text) or amounts_meaning(text, words))}

    found = {}
    for column, heading in layout.headings.items():
        if not any(map(refers_to_amounts, heading.texts)) or column in layout.keys.values():
            continue
        meanings = [meaning for text in heading.texts if (meaning := amounts_meaning(text, words))]
        # Amounts under `Expected` or `Rural` do not belong to lives under `Actual` or `Urban`.
        belongs = not (own := breakdown(column)) or own in map(breakdown, layout.figures)
        if meanings and belongs and (heading.label or not layout.across):
            found[column] = reduce(Meaning.under, [*meanings, group_meaning(heading.texts, words)])
    return found


def kept_rows(cells: Cells, layout: Layout, body: Ints, words: Vocabulary, notes: list[str]) -> Bools:
    """Return a mask of the rows that `--keep` asks for. Several values of one column are alternatives."""
    kept = np.ones(len(body), dtype=bool)
    for name, values in words.keep.items():
        named = (column for column, header in enumerate(layout.header) if fold(header) == name)
        column = next(named, layout.keys.get(name, int(name) - 1 if name.isdecimal() else -1))
        is_years = name == "year" or column == layout.keys.get("year")
        if not 0 <= column < len(layout.header) or not len(body) or (is_years and kept_years(layout, words)):
            continue
        words.matched["keep"].add(name)
        is_label_column = column < min(layout.figures) and "" not in values
        which, labels = filled_down(cells, layout, body, column)[0] if is_label_column else cells.distinct(body, column)
        matches = np.array([fold(label) in map(fold, values) for label in labels])
        if not matches.any():
            raise ReadError(
                f"{cells.name}: no row has {listing(map(quote, values))} under {quote(layout.name(column))}. "
                f"Set --keep to some of {listing((quote(label) for label in labels if label.strip()), 8)}."
            )
        kept &= matches[which]
        notes.append(f"{cells.name}: only the rows with {listing(map(quote, values))} under {quote(name)} were kept.")
    return kept


def kept_years(layout: Layout, words: Vocabulary) -> list[int]:
    """Return the years that an option like `--keep year=1990-2019` asks for, in any layout."""
    names = ["year", *([fold(layout.header[layout.keys["year"]])] if "year" in layout.keys else [])]
    for name in filter(words.keep.__contains__, names):
        with suppress(ValueError):
            years = parse_spans(",".join(words.keep[name]))
            words.matched["keep"].add(name)
            return years
    return []
