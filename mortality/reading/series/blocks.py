"""Group a table's usable columns into blocks by measure and sex, and note the columns that are not used."""

import re
from dataclasses import dataclass, replace
from functools import cache, partial

from mortality.reading.layouts.candidates import roles_to_try
from mortality.reading.layouts.columns import cell, holds_numbers, sample
from mortality.reading.layouts.figures import looks_numeric
from mortality.reading.layouts.headings import is_label
from mortality.reading.layouts.labels import PARTIAL, TOTAL, axis_code, is_period, why_unreadable
from mortality.reading.layouts.selection import HEADING
from mortality.reading.layouts.vocabulary import Meaning, fold, parse_meaning, timing_in
from mortality.reading.messages import Fix, NotATable, ReadError, WrongKind, listing, quote
from mortality.reading.series.context import Context
from mortality.reading.series.measures import POPULATIONS, needed
from mortality.reading.series.units import life_expectancy_error, resolve_measure
from mortality.settings.read_options import ROLES

_PART_OF_YEAR = re.compile(r"[qkmwtu]\d\d?|(quarter|week|month) \d\d?|jan(uary)?|feb(ruary)?|dec(ember)?")


@dataclass(frozen=True)
class Block:
    """A block is the columns of one measure and sex. If `measure` is empty, each row names its own.

    In a matrix, `across` is each column's age or year. A `check_only` block is read only to check the others.
    """

    measure: str
    sex: str | None
    meaning: Meaning
    chosen: bool
    columns: list[int]
    across: list[int]
    check_only: bool = False
    abridged: bool = False


def check_header(context: Context) -> None:
    """Refuse a header without recognised figures, or a matrix whose ages or years are unreadable or misplaced."""
    layout, cells, words = context.layout, context.table.cells, context.words
    if not layout.figures:
        names = [layout.name(column) for column in layout.unused]
        if any(parse_meaning(name).measure == "expectancy" or name in ("ex", "e(x)") for name in names):
            raise life_expectancy_error(cells.name)
        numeric = [c for c in layout.unused if cell(layout.header, c) and holds_numbers(layout.below, c)]
        raise (ReadError if layout.has_years else NotATable)(
            f"{cells.place(layout.row)}: no column is recognised as deaths, exposures or rates"
            f"{' among ' + listing(map(quote, names), 8) if names else ''}. "
            "Name them, as in --columns deaths=NAME,exposure=NAME or q=NAME.",
            *(fix for c in numeric for fix in roles_to_try(layout.header[c], sample(layout.below, c))),
        )
    if axis := layout.across:
        labels = {c: heading.label or heading.texts[-1] for c, heading in layout.headings.items()}
        for column, label in labels.items():
            code = axis_code(axis, label, words)
            if code < 0 and code not in (TOTAL, PARTIAL) and label[:1].isdigit():
                error = WrongKind if all(is_period(labels[c]) for c in layout.figures) else ReadError
                # A header may have several rows, and the label need not be in its last.
                rows = (row for row in range(layout.row, -1, -1) if label in cell(cells.row(row), column))
                raise error(
                    f"{cells.place(next(rows, layout.row), column)}: {quote(label)} {why_unreadable(axis, label)}"
                )
        nameless = [c for c in layout.unused if min(layout.figures) < c < max(layout.figures) and c not in labels]
        if nameless:
            raise ReadError(
                f"{cells.place(layout.row, nameless[0])}: a column of figures between the {axis}s has no name. "
                "Put a row of names, such as the sexes, right below them."
            )
        first, repeated = min(layout.figures), {layout.header[column] for column in layout.figures}
        if any(c < first and layout.header[c] in repeated for c in labels if not layout.headings[c].label):
            raise ReadError(
                f"{cells.place(layout.row, first)}: the {axis}s do not start above the first of their columns. "
                "Move each there, or repeat it above every column."
            )


def find_blocks(context: Context, by_row: bool, dates: list[str]) -> list[Block]:
    """Return the blocks to read. `by_row` says that the rows name measures, and `dates` are the rows' year labels."""
    layout, options = context.layout, context.request.options
    figures = layout.figures
    measures = {meaning.measure for meaning in figures.values()}
    # If other columns name measures, a column called `n` or `total` is not one of the figures.
    if measures - {None} and not layout.across:
        has_sexes = any(m.sex in ("female", "male") and not m.measure for m in figures.values())
        figures = {c: m for c, m in figures.items() if m.measure or (m.sex and has_sexes)}
    sexes = {meaning.sex for meaning in figures.values()} & {"female", "male"}
    blocks: dict[tuple[str, str | None], Block] = {}
    resolved = cache(partial(resolve_measure, context))
    for column, meaning in figures.items():
        label = layout.headings[column].label
        code = axis_code(layout.across, label, context.words) if layout.across else 0
        if code == PARTIAL:
            context.notes.append(f"{context.place}: ignored {quote(label)}, which is marked as incomplete.")
            continue
        # If deaths share the dates, the dates only label years and do not say when people were counted.
        texts = layout.headings[column].texts
        own_dates = [] if by_row or "deaths" in measures else [label, *texts] if layout.across == "year" else dates
        timing = next(filter(None, map(timing_in, own_dates)), None)
        measure = "" if by_row and not meaning.measure else resolved(meaning.measure, timing)
        if measure == "deaths" and layout.across and any(_PART_OF_YEAR.fullmatch(fold(text)) for text in texts):
            raise WrongKind(
                f"{context.place} has deaths for parts of a year ({quote(layout.name(column))}). Use yearly ones."
            )
        # Without columns for each sex, `total deaths` just means deaths.
        total_is_not_sex = meaning.sex == "total" and not sexes and (meaning.measure or "sex" in layout.keys)
        sex = None if total_is_not_sex or ("sex" in layout.keys and len(sexes) == 1) else meaning.sex
        is_chosen = meaning.chosen or (measure == options.measure and "deaths" not in measures and len(measures) > 1)
        block = blocks.setdefault((measure, sex), Block(measure, sex, meaning, is_chosen, [], []))
        block.columns.append(column)
        block.across.append(code)
    used = needed(blocks.values())
    if not used:
        raise WrongKind(f"{context.place} has no whole year. Download one that has.")
    for block in used:
        if len(block.columns) > 1 and not layout.across:
            names = listing(quote(layout.header[column]) + f" (column {column + 1})" for column in block.columns)
            raise ReadError(
                f"{context.table.cells.place(layout.row)}: {names} seem to hold the same thing. Remove one, or "
                "choose with --columns, as in deaths=NAME.",
                *column_fixes(context, block),
            )
    if any(block.measure == "population" for block in used):
        rates = (b for b in blocks.values() if b not in used and b.measure in ("m", "rate", "mortality"))
        used += [replace(block, measure="mortality", check_only=True) for block in rates]
    return used


def column_fixes(context: Context, block: Block) -> list[Fix]:
    """Return the fixes that choose between the columns of a block that have the same meaning."""
    headings = [context.layout.headings[column].texts for column in block.columns]
    names = [text for texts in headings for text in texts if not all(text in each for each in headings)]
    role = "population" if block.measure in POPULATIONS else block.measure
    if context.layout.across or role not in ROLES or any(texts[0] not in names for texts in headings):
        return [{"keep": [f"{HEADING}={name}"]} for name in names[:1]]
    return [{"columns": [f"{role}={texts[0]}"]} for texts in headings]


def note_unused_cells(context: Context, blocks: list[Block]) -> None:
    layout, cells, head = context.layout, context.table.cells, context.table.head
    context.notes += [f"{cells.name}: column {layout.keys[k] + 1} was taken to hold the {k}s." for k in layout.guessed]
    if context.metadata.has_hmd_title:
        return
    used = {column for block in blocks if not block.check_only for column in block.columns}
    if unused := sorted({*layout.unused, *layout.figures} - used - context.amounts_columns.keys()):
        context.notes.append(f"{cells.name}: columns not used: {listing((quote(layout.name(c)) for c in unused), 12)}.")
    for row in range(layout.row):
        figures = [text for text in head[row] if looks_numeric(text) and not is_label("year", text, context.words)]
        is_tier = layout.across == "age" and any(layout.headings[c].label in figures for c in layout.figures)
        if len(figures) > 1 and len(figures) * 2 >= sum(map(bool, head[row])) and not is_tier:
            context.notes.append(f"{cells.place(row)}: ignored figures above the column names.")
    if not context.metadata.notes and any(w in fold(line) for line in context.captions for w in ("cohort", "birth")):
        context.notes.append(
            f"The title of {cells.name} speaks of cohorts or birth; check that its years are calendar years."
        )
