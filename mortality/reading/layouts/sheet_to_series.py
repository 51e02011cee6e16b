"""From one table's cells to a series for each population, sex and measure in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mortality.data.countries import code_for
from mortality.errors import InputError
from mortality.reading import limits
from mortality.reading.files.sheet import Cells
from mortality.reading.layouts.clues import Context, population_key
from mortality.reading.layouts.figures import read_figures
from mortality.reading.layouts.grids import Placement, looks_like_cohorts, place
from mortality.reading.layouts.header import Layout
from mortality.reading.layouts.labels import AFTER_CHANGE, AXIS_CODES, TOTAL, is_period, why_unreadable
from mortality.reading.layouts.rate_sources import needed
from mortality.reading.layouts.rows import DataRows, find_data_rows, read_labels
from mortality.reading.layouts.series import Series
from mortality.reading.layouts.titles import wrong_kind
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.limits import check_limit
from mortality.reading.messages import WrongKind, listing, quote
from mortality.support.arrays import Bools, Floats, Ints
from mortality.support.phrases import counted


@dataclass(frozen=True)
class _Block:
    """The columns that share a measure and a sex. An empty measure comes from each row."""

    measure: str
    sex: str | None
    per: int | None
    columns: list[int]
    abridged: bool = False


def read_table(cells: Cells, layout: Layout, context: Context) -> list[Series]:
    if "country" not in layout.keys and not context.request.admits(context.country()):
        return []
    _check_header(cells, layout, context)
    blocks = _blocks(cells, layout, context)
    rows = find_data_rows(cells, layout)
    _check_last_figure(cells, layout, rows, context)
    labels = _row_labels(cells, layout, rows, context)
    if "country" in labels:
        which, names = labels["country"]
        admitted = np.array([context.request.admits(name) for name in names])
        if not admitted.any():
            return []
        _refuse_stray_name(cells, rows, which, names, admitted)
        if not admitted.all():
            rows = rows.where(admitted[which])
            labels = {key: (codes[admitted[which]], texts) for key, (codes, texts) in labels.items()}
    columns = [column for block in blocks for column in block.columns]
    figures = read_figures(cells, rows.positions, columns, context.request.options.decimal)
    parts = np.split(figures, np.cumsum([len(block.columns) for block in blocks])[:-1])
    found: list[Series] = []
    size = 0
    for said, members in _row_groups(cells, labels, len(rows.positions)):
        placements: dict[tuple[int, ...], Placement] = {}
        for block, part in zip(blocks, parts, strict=True):
            across = tuple(AXIS_CODES[layout.across](layout.header[c]) for c in block.columns) if layout.across else ()
            if across not in placements:
                placements[across] = _place(cells, layout, rows, members, block.columns, across)
            series = _series(cells, context, said, block, placements[across], part[:, members].T)
            size += series.values.size
            check_limit(cells.name, size, limits.MAX_GRID_CELLS, "cells of age by year")
            if not np.isnan(series.values).all():
                found.append(series)
    if not found:
        raise InputError(
            f"{cells.name} has ages and years but no figures. Fill them in; if they are formulas, open and "
            "save the workbook so that their results are stored."
        )
    notes = tuple(dict.fromkeys([*context.notes, *rows.notes]))
    return [replace(series, notes=notes + series.notes) for series in found]


def _check_header(cells: Cells, layout: Layout, context: Context) -> None:
    unused = [layout.header[column] for column in layout.unused]
    if not layout.figures:
        raise InputError(
            f"{cells.place(layout.row)}: no column is recognised as deaths, exposures or rates"
            f"{' among ' + listing(map(quote, unused), 8) if unused else ''}. "
            "Name them, as in --columns deaths=NAME,exposure=NAME."
        )
    if axis := layout.across:
        for column in [*layout.figures, *layout.unused]:
            name = layout.header[column]
            code = AXIS_CODES[axis](name)
            if code < 0 and code != TOTAL and name[:1].isdigit():
                error = WrongKind if all(is_period(layout.header[c]) for c in layout.figures) else InputError
                raise error(f"{cells.place(layout.row, column)}: {quote(name)} {why_unreadable(axis, name)}")
    if layout.unnamed_axis:
        axis = layout.axes[0]
        context.notes.append(f"{cells.name}: column {layout.keys[axis] + 1} was taken to hold the {axis}s.")
    if unused and not context.title:
        context.notes.append(f"{cells.name}: columns not used: {listing(map(quote, unused), 8)}.")
    if not context.title and any(word in fold(line) for line in layout.title for word in ("cohort", "birth")):
        context.notes.append(
            f"The title of {cells.name} speaks of cohorts or birth; check that its years are calendar years."
        )


def _blocks(cells: Cells, layout: Layout, context: Context) -> list[_Block]:
    figures = layout.figures
    # Beside named measures, a column called `n` or `total` is something else.
    if any(meaning.measure for meaning in figures.values()) and not layout.across:
        has_sexes = any(m.sex in ("female", "male") and not m.measure for m in figures.values())
        figures = {c: m for c, m in figures.items() if m.measure or (m.sex and has_sexes)}
    names_sexes = any(meaning.sex in ("female", "male") for meaning in figures.values())
    blocks: dict[tuple[str, str | None], _Block] = {}
    for column, meaning in figures.items():
        by_row = "measure" in layout.keys and not meaning.measure
        measure = "" if by_row else context.measure(meaning.measure)
        # Without columns for each sex, `total deaths` just means deaths.
        is_loose = meaning.sex == "total" and not names_sexes and (meaning.measure or "sex" in layout.keys)
        sex = None if is_loose else meaning.sex
        blocks.setdefault((measure, sex), _Block(measure, sex, meaning.per, [])).columns.append(column)
    used = needed(blocks.values())
    for block in used:
        if len(block.columns) > 1 and not layout.across:
            names = listing(quote(layout.header[column]) + f" (column {column + 1})" for column in block.columns)
            raise InputError(
                f"{cells.place(layout.row)}: {names} seem to hold the same thing. Remove one, or choose "
                "with --columns, as in deaths=NAME."
            )
    return used


def _check_last_figure(cells: Cells, layout: Layout, rows: DataRows, context: Context) -> None:
    """A file cut inside its last number still has every cell."""
    if not cells.ends_abruptly or rows.positions[-1] != len(cells) - 1:
        return
    column = int(cells.widths[-1]) - 1
    if column not in layout.figures:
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


def _row_labels(cells: Cells, layout: Layout, rows: DataRows, context: Context) -> dict[str, tuple[Ints, list[str]]]:
    words, options = context.request.words, context.request.options
    spellings: dict[str, str] = {}

    def country(name: str) -> str | None:
        if len(name) > limits.MAX_NAME_LENGTH:
            return None
        return code_for(name) or spellings.setdefault(population_key(name), name)

    def measure(label: str) -> str | None:
        meaning = words.column(label)
        return label if meaning and meaning.measure else None

    readers = {
        "country": (
            country,
            f"is no name. Give each row one, of at most {limits.MAX_NAME_LENGTH} characters.",
        ),
        "sex": (
            words.sex,
            "is not a known sex. Write female, male or total, or map it: --columns male=1,female=2.",
        ),
        "measure": (measure, "is not a known measure. Remove these rows, or map it: --columns deaths=NAME."),
    }
    labels = {}
    for key, (interpret, complaint) in readers.items():
        if key not in layout.keys or (key == "measure" and all(m.measure for m in layout.figures.values())):
            continue
        labels[key] = read_labels(cells, rows, layout.keys[key], interpret, complaint)
    context.overruled("name", options.name and "country" in labels and labels["country"][1] != [options.name])
    context.overruled("sex", options.sex and "sex" in labels and labels["sex"][1] != [options.sex])
    return labels


def _refuse_stray_name(cells: Cells, rows: DataRows, which: Ints, names: list[str], admitted: Bools) -> None:
    """A mistyped name would take its row out of the real population and start a new one."""
    sizes = np.bincount(which)
    strays = admitted & (sizes <= 2) & (sizes * 10 < sizes.max())
    if strays.any():
        row = int(np.argmax(strays[which]))
        raise InputError(
            f"{cells.place(int(rows.positions[row]))}: {quote(names[which[row]])} names a population of only "
            f"{counted(int(sizes[which[row]]), 'row')}. Correct its spelling, or leave it out with --countries."
        )


def _row_groups(
    cells: Cells, labels: dict[str, tuple[Ints, list[str]]], count: int
) -> Iterator[tuple[dict[str, str], Ints | slice]]:
    """Each combination of population, sex and measure, with its rows in file order."""
    combined = np.zeros(count, dtype=np.int64)
    for which, texts in labels.values():
        combined = combined * len(texts) + which
    if not combined.any():
        yield {key: texts[0] for key, (_, texts) in labels.items()}, slice(None)
        return
    order = np.argsort(combined, kind="stable")
    starts = np.flatnonzero(np.diff(combined[order])) + 1
    check_limit(cells.name, len(starts) + 1, limits.MAX_POPULATIONS, "populations")
    for members in np.split(order, starts):
        yield {key: texts[which[members[0]]] for key, (which, texts) in labels.items()}, members


def _place(
    cells: Cells,
    layout: Layout,
    rows: DataRows,
    members: Ints | slice,
    columns: list[int],
    across: tuple[int, ...],
) -> Placement:
    positions = rows.positions[members]
    codes = {axis: values[members] for axis, values in rows.axes.items()}
    if layout.across:
        codes = {axis: np.repeat(values, len(columns)) for axis, values in codes.items()}
        codes[layout.across] = np.tile(across, len(positions))

    def locate(figure: int) -> str:
        row, column = divmod(int(figure), len(columns))
        return cells.place(int(positions[row]), columns[column] if layout.across else None)

    unused = [layout.header[column] for column in layout.unused]
    advice = "Remove one, or add them up."
    if "cohort" in map(fold, unused):
        advice = "This is a Lexis table: add up the cohorts of each age and year, or use Deaths_1x1.txt."
    elif unused:
        advice += f" If {listing(map(quote, unused))} tells them apart, set --columns country=NAME or sex=NAME."
    return place(cells.name, codes["age"], codes["year"], locate, advice)


def _series(
    cells: Cells, context: Context, said: dict[str, str], block: _Block, placement: Placement, figures: Floats
) -> Series:
    measure, per = block.measure, block.per
    if not measure and (meaning := context.request.words.column(said["measure"])):
        measure, per = context.measure(meaning.measure), meaning.per
    measure = context.settle_rate(measure)
    if placement.sides is not None and measure != "january":
        raise InputError(
            f"{cells.name}: years like 1949+ and 1949- belong to 1 January populations, and these figures "
            "are not read as such. Remove the signs, or set --measure population --exposure-type january."
        )
    values = placement.fill(figures)
    values /= context.scale(measure, per)
    if looks_like_cohorts(values):
        raise wrong_kind(cells.name, "a cohort table, it seems: each of its last years stops one age sooner")
    return Series(
        country=said.get("country") or context.country(),
        sex=block.sex or said.get("sex") or context.sex(),
        measure=measure,
        groups=placement.groups,
        years=placement.years,
        values=values,
        closing=placement.fill(figures, without=AFTER_CHANGE) if measure == "january" else None,
        files=(cells.file,),
        place=cells.name,
        title=context.title,
        notes=placement.notes,
    )
