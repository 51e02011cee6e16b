"""Read one table into a series for each population, sex and measure in it."""

import copy
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from mortality.errors import InputError
from mortality.reading import limits
from mortality.reading.layouts.amounts import beside_lives, refers_to_amounts
from mortality.reading.layouts.columns import sample
from mortality.reading.layouts.figures import read_figures
from mortality.reading.layouts.labels import AFTER_CHANGE, TOTAL, axis_code, special_code
from mortality.reading.layouts.life_tables import with_life_tables
from mortality.reading.layouts.rows import DataRows, find_data_rows
from mortality.reading.layouts.selection import (
    amounts_columns,
    categories,
    kept_years,
    with_kept_headings,
    with_label_columns,
)
from mortality.reading.layouts.vocabulary import Meaning, fold
from mortality.reading.limits import check_limit
from mortality.reading.messages import (
    COHORT_TABLE,
    Fix,
    NotATable,
    ReadError,
    WrongKind,
    flag,
    listing,
    quote,
    wrong_kind,
)
from mortality.reading.series import row_groups
from mortality.reading.series.age_basis import by_last_birthday
from mortality.reading.series.age_groups import resolve_open_group
from mortality.reading.series.blocks import Block, check_header, find_blocks, note_unused_cells
from mortality.reading.series.context import Context
from mortality.reading.series.duplicates import CAUSE, explain_duplicate
from mortality.reading.series.grids import Placement, looks_like_cohorts, place
from mortality.reading.series.series import DeferredAmounts, Series
from mortality.reading.series.units import resolve_measure, resolve_units
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import format_spans

_BIRTH_YEAR_NAMES = {"cohort", "birth year", "year of birth", "birth cohort", "yob"}


def read_table(context: Context) -> list[Series]:
    if "country" not in context.layout.keys and not context.request.accepts(context.country):
        return []
    decimal = context.request.options.decimal
    context.layout = with_life_tables(context.table.cells, context.layout, context.words, decimal, context.notes)
    check_header(context)
    layout = with_kept_headings(context.layout, context.words)
    amounts = amounts_columns(layout, context.words)
    context.amounts_columns = beside_lives(amounts, layout.figures)
    lives = {column: meaning for column, meaning in layout.figures.items() if column not in context.amounts_columns}
    found = _read_series(context, lives)
    deferred = _deferred_amounts(context)
    return [replace(series, amounts=deferred) for series in found] if deferred else found


def _deferred_amounts(context: Context) -> DeferredAmounts | None:
    """Return a way to read the table's amounts later, so that an error in them cannot stop the lives being read."""

    @cache  # Each of a table's many populations asks for the same reading.
    def read(scale: tuple[str, ...]) -> list[Series]:
        again = copy.copy(context)
        again.notes, again.constants, again.for_amounts, again.request = [], [], True, copy.copy(context.request)
        again.request.options = context.request.options.model_copy(update={"scale": list(scale)})
        again.request.applied = set()
        return _read_series(again, context.amounts_columns or context.layout.figures)

    names = [" ".join(context.layout.headings[column].texts[::-1]) for column in context.amounts_columns]
    return DeferredAmounts((*names, *context.amounts_labels), read) if names or context.amounts_labels else None


def _read_series(context: Context, columns: dict[int, Meaning]) -> list[Series]:
    """Read these columns of figures into a series for each block and each group of rows."""
    rows, meanings, dates = _select_rows(context, columns)
    if len(rows.positions) == 0:
        return []
    cells = context.table.cells
    blocks = find_blocks(context, bool(meanings), dates)
    if not context.for_amounts:
        note_unused_cells(context, blocks)
    in_amounts = amounts_columns(context.layout, context.words).keys()
    figures = _read_blocks(context, rows, blocks)
    found: list[Series] = []
    size, placed = 0, b""
    placements: dict[tuple[int, ...], Placement] = {}
    for labels, members in row_groups.row_groups(cells.name, rows):
        # A table's populations mostly have the same ages and years in the same order.
        if (codes := b"".join(values[members].tobytes() for values in rows.axes.values())) != placed:
            placements, placed = {}, codes
        for block, part in figures:
            if (across := tuple(block.across)) not in placements:
                placements[across] = _place_block(context, rows, members, block)
            if not block.measure:
                meaning = meanings[labels["measure"]]
                is_rate = len(meanings) == 1 and meaning.measure == "deaths" and context.unit_is_rate
                measure = resolve_measure(context, "m" if is_rate else meaning.measure)
                sex = block.sex or (None if "sex" in context.layout.keys else meaning.sex)
                block = replace(block, measure=measure, sex=sex, meaning=meaning, chosen=meaning.chosen)
            series = _to_series(context, labels, block, placements[across], part[:, members].T)
            size += series.values.size
            check_limit(cells.name, size, limits.MAX_GRID_CELLS, "cells of age by year")
            if not np.isnan(series.values).all():
                is_weighted = refers_to_amounts(labels.get("measure", "")) or in_amounts >= set(block.columns)
                found.append(replace(series, in_amounts=True) if is_weighted else series)
    if not found:
        raise InputError(
            f"{cells.name} has ages and years but no figures. Fill them in; if they are formulas, open and "
            "save the workbook so that their results are stored."
        )
    found = _in_wanted_years(context, found)
    notes = tuple(dict.fromkeys([*context.notes, *context.metadata.notes]))
    return [replace(series, notes=notes + series.notes) for series in found]


def _select_rows(context: Context, columns: dict[int, Meaning]) -> tuple[DataRows, dict[str, Meaning], list[str]]:
    """Return the rows to read, the meanings of their measure labels, and a label of their date within the year."""
    cells, words = context.table.cells, context.words
    others = categories(cells, context.layout)
    layout = with_label_columns(replace(context.layout, figures=columns), others, words, context.request.options.sex)
    context.layout = layout
    others = {column: labels for column, labels in others.items() if column not in layout.keys.values()}
    for column, labels in others.items():
        if len(kept := words.keep.get(fold(layout.header[column]), labels)) == 1:
            context.constants.append(kept[0])
            if CAUSE.search(fold(layout.header[column])) and special_code(kept[0]) != TOTAL:
                context.notes.append(
                    f"{context.place} is for the cause {quote(kept[0])}; check that this is all deaths."
                )
    try:
        rows = find_data_rows(cells, layout, words, context.notes)
    except InputError:
        if layout.has_years or context.year():
            raise
        raise _no_years_error(context) from None
    _check_last_figure(context, rows)
    if not layout.has_years:
        _add_years(context, rows)
    if "country" in rows.labels:
        rows = row_groups.with_countries(context, rows)
    if len(rows.positions) == 0:
        return rows, {}, []
    meanings: dict[str, Meaning] = {}
    if all(meaning.measure for meaning in layout.figures.values()):
        rows.labels.pop("measure", None)
    elif "measure" in rows.labels:
        rows, meanings = row_groups.with_measures(context, rows)
    if "sex" in rows.labels:
        rows = row_groups.with_sexes(context, rows)
    rows, dates = row_groups.with_one_date(context, rows)
    return row_groups.without_breakdowns(context, rows, others), meanings, dates


def _add_years(context: Context, rows: DataRows) -> None:
    """Give the rows of a table without a year axis the year of their section heading, or else the table's one year."""
    if _BIRTH_YEAR_NAMES & {fold(name).replace("_", " ") for name in context.layout.header}:
        raise wrong_kind(context.table.cells.name, COHORT_TABLE)
    which, labels = rows.labels.pop("year", (np.zeros(len(rows.positions), dtype=np.int64), [""]))
    first = 0 if which[0] else context.year()
    if first is None:
        raise _no_years_error(context)
    rows.axes["year"] = np.array([first, *(axis_code("year", label, context.words) for label in labels[1:])])[which]


def _no_years_error(context: Context) -> InputError:
    """Return the error for a table without years. One that names no measure either may be an unrelated file."""
    layout = context.layout
    error = ReadError if any(meaning.measure for meaning in layout.figures.values()) else NotATable
    return error(
        f"{context.place}, row {layout.row + 1}: no year column is recognised among "
        f"{listing(map(quote, filter(None, layout.header)), 8)}. Name it with --columns year=NAME, or give the "
        "table's one year, as in --year 2020.",
        *({"columns": [f"year={layout.name(column)}"]} for column in layout.unused if _holds_years(context, column)),
    )


def _holds_years(context: Context, column: int) -> bool:
    return any(axis_code("year", label, context.words) >= 0 for label in sample(context.layout.below, column))


def _read_blocks(context: Context, rows: DataRows, blocks: list[Block]) -> list[tuple[Block, Floats]]:
    """Parse each block's figures. A `check_only` block that cannot be parsed is dropped."""
    cells, decimal = context.table.cells, context.request.options.decimal or context.layout.decimal
    if context.metadata.dash_is_zero:
        cells = cells.replacing({"-": "0"})[0]
    used = [block for block in blocks if not block.check_only]
    columns = [column for block in used for column in block.columns]
    figures = read_figures(cells, rows.positions, columns, decimal, context.notes)
    for at, column in enumerate(columns):
        if (divisor := context.layout.divisors.get(column)) is not None:
            survivors = read_figures(cells, rows.positions, [divisor], decimal, context.notes)[0]
            figures = figures.copy()
            figures[at] /= np.where(survivors > 0, survivors, np.nan)
    parts = list(zip(used, np.split(figures, np.cumsum([len(block.columns) for block in used])[:-1]), strict=False))
    for block in blocks:
        if block.check_only and (context.layout.across or len(block.columns) == 1):
            with suppress(InputError):
                parts.append((block, read_figures(cells, rows.positions, block.columns, decimal, [])))
    return parts


def _check_last_figure(context: Context, rows: DataRows) -> None:
    """Refuse or note a text file that may be cut off inside its last number, and so still has every cell."""
    cells = context.table.cells
    if not cells.lacks_final_newline or rows.positions[-1] != len(cells) - 1:
        return
    column = int(cells.widths[-1]) - 1
    if column not in context.layout.figures:
        return
    *earlier, last = (text.strip() for text in cells.take(rows.positions[-30:], [column]).to_pylist())
    decimals = {len(text.partition(".")[2]) for text in earlier if text.strip(".")}
    is_shorter = len(decimals) == 1 and len(last.partition(".")[2]) < min(decimals) and last != "."
    if is_shorter and len(earlier) > 10 and min(decimals) > 1:
        raise InputError(
            f"{cells.place(len(cells) - 1)} ends in {quote(last)}, with fewer decimals than those above, "
            "so the file seems cut short. Export or download it again; if it is whole, add a line end."
        )
    context.notes.append(f"{cells.name} has no final line end; check that its last figure, {quote(last)}, is whole.")


def _place_block(context: Context, rows: DataRows, members: Ints | slice, block: Block) -> Placement:
    """Work out where on the grid of ages and years a block's figures belong, for the rows in `members`."""
    cells, across, width = context.table.cells, context.layout.across, len(block.columns)
    positions = rows.positions[members]
    codes = {axis: values[members].astype(np.int64) for axis, values in rows.axes.items()}
    if across:
        codes = {axis: np.repeat(values, width) for axis, values in codes.items()}
        codes[across] = np.tile(block.across, len(positions))

    def locate(figure: int) -> str:
        row, column = divmod(int(figure), width)
        return cells.place(int(positions[row]), block.columns[column] if across else None)

    def explain(figures: Ints) -> tuple[str, list[Fix]]:
        return explain_duplicate(context, block, positions[figures // width])

    return place(cells.name, codes["age"], codes["year"], locate, explain)


def _to_series(context: Context, labels: dict[str, str], block: Block, placement: Placement, figures: Floats) -> Series:
    cells, notes = context.table.cells, list(placement.notes)
    measure, factor, divisor = resolve_units(context, block.measure, block.meaning, notes)
    if placement.sides is not None and measure != "january":
        raise ReadError(
            f"{cells.name}: years like 1949+ and 1949- belong to 1 January populations, and these figures "
            "are not read as such. Remove the signs, or set --measure population --exposure-type january.",
            {"exposure_type": "january"},
        )
    if factor != divisor:
        # Rounded, so that 2218.49 thousand is a whole number of people.
        figures = np.round(figures * factor, 9 - int(np.log10(factor))) if factor > 1 else figures * factor / divisor
    values = placement.fill(figures)
    if looks_like_cohorts(values):
        raise wrong_kind(cells.name, "a cohort table, it seems: each of its last years stops one age sooner")
    series = Series(
        country=labels.get("country") or context.country,
        sex=block.sex or labels.get("sex") or context.sex,
        measure=measure,
        groups=placement.groups,
        years=placement.years,
        values=values,
        closing=None if placement.sides is None else placement.fill(figures, without=AFTER_CHANGE),
        files=(cells.file,),
        place=cells.name,
        metadata=context.metadata,
        notes=tuple(notes),
        sheet=cells.sheet,
        chosen=block.chosen,
        is_named="country" in labels or not context.is_country_guessed,
        unused=context.unused_numeric_names,
        is_part=context.is_part,
    )
    return by_last_birthday(resolve_open_group(series) if placement.has_remaining_ages else series, context.age_basis)


def _in_wanted_years(context: Context, found: list[Series]) -> list[Series]:
    """Cut the series to the years that `--keep` asks for, or else drop the publisher's projected years."""
    wanted, last = kept_years(context.layout, context.words), context.metadata.last_observed
    first_year, last_year = min(s.years[0] for s in found), max(s.years[-1] for s in found)
    if wanted:
        context.notes.append(f"{context.place}: only the years {format_spans(wanted)} were kept.")
    elif last and last_year > last + all(series.measure == "january" for series in found):
        wanted = list(range(first_year, last + 1))
        all_years = [f"year={first_year}-{last_year}"]
        advice = f"{flag('keep', all_years)} reads them too"
        if not wanted:
            raise WrongKind(f"{context.place} holds projections, not observed years; {advice}.", {"keep": all_years})
        context.notes.append(f"{context.place}: the years after {last} are projections and were left out; {advice}.")
    else:
        return found
    if found := [kept for series in found if (kept := series.in_years(wanted))]:
        return found
    raise WrongKind(f"{context.place} has no figures in the years to keep. It covers {first_year}-{last_year}.")
