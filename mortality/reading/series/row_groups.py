"""Group a table's rows by population, sex and measure."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, permutations
from math import prod

import numpy as np

from mortality.data.countries import code_for
from mortality.reading import limits
from mortality.reading.files.sheet import looked_up
from mortality.reading.layouts.amounts import amounts_meaning, beside_lives
from mortality.reading.layouts.candidates import roles_to_try
from mortality.reading.layouts.columns import usable_figures
from mortality.reading.layouts.labels import NOT_STATED, TOTAL, YEAR_BASE, axis_code, special_code
from mortality.reading.layouts.life_tables import Function, by_relations, first_of_each_age
from mortality.reading.layouts.rows import DataRows, note_ignored_rows
from mortality.reading.layouts.selection import filled_down
from mortality.reading.layouts.vocabulary import Meaning, parse_meaning, timing_in
from mortality.reading.limits import check_limit
from mortality.reading.messages import Fix, ReadError, WrongKind, flag, listing, printable, quote
from mortality.reading.series.context import Context
from mortality.reading.series.request import population_key
from mortality.reading.series.units import life_expectancy_error
from mortality.support.arrays import Bools, Ints
from mortality.support.phrases import counted


def with_countries(context: Context, rows: DataRows) -> DataRows:
    """Normalise the rows' country labels, and keep only the countries that were asked for."""
    spellings: dict[str, str] = {}

    def country(label: str) -> str | None:
        name = context.words.metadata.clean_label("country", label)
        fits = 0 < len(name) <= limits.MAX_NAME_LENGTH
        return code_for(name) or spellings.setdefault(population_key(name), name) if fits else None

    problem = f"is not a name. Give each row one, of at most {limits.MAX_NAME_LENGTH} characters."
    rows = _normalise_labels(context, rows, "country", country, problem)
    which, names = rows.labels["country"]
    if context.request.name and list(map(population_key, names)) != [population_key(context.request.name)]:
        context.note_option_ignored("name")
    admitted = np.array([context.request.accepts(name) for name in names])
    # A mistyped name would take its row out of the real population and start a new one.
    sizes = _uses(which)
    if (likely_typos := admitted & (sizes <= 2) & (sizes * 10 < sizes.max())).any():
        row = int(np.argmax(likely_typos[which]))
        raise ReadError(
            f"{context.table.cells.place(int(rows.positions[row]))}: {quote(names[which[row]])} names a population of "
            f"only {counted(int(sizes[which[row]]), 'row')}. Correct its spelling, or leave it out with --countries.",
            *([{"relabel": [f"{names[which[row]]}={names[np.argmax(sizes)]}"]}] if len(names) == 2 else []),
        )
    return rows if admitted.all() else rows.where(admitted[which])


def with_sexes(context: Context, rows: DataRows) -> DataRows:
    """Normalise the rows' sex labels, and drop the rows of unknown sex."""
    which, labels = rows.labels["sex"]
    unknown = np.array([special_code(label) == NOT_STATED and not context.words.sex(label) for label in labels])
    if unknown.any() and (unknown := unknown[which]).any() and not unknown.all():
        note_ignored_rows(context.table.cells, rows.positions[unknown], "figures of unknown sex", context.notes)
        rows = rows.where(~unknown)

    def sex(label: str) -> str | None:
        if not label and "sex" not in context.layout.keys:
            return context.sex  # The first block's heading stands above the column names.
        known = context.words.sex(label) or context.words.sex(context.metadata.clean_label("sex", label))
        return known or ("total" if label.lower().endswith(" - total") else None)

    codes = sorted({label for label in map(printable, labels) if label and not context.words.sex(label)})
    fixes = [{"columns": [f"male={one}", f"female={other}"]} for one, other in permutations(codes[:3], 2)]
    problem = "is not a known sex. Write female, male or total, or map it: --columns male=1,female=2."
    rows = _normalise_labels(context, rows, "sex", sex, problem, fixes)
    if (option := context.request.options.sex) and rows.labels["sex"][1] != [option]:
        context.note_option_ignored("sex")
    return rows


def with_measures(context: Context, rows: DataRows) -> tuple[DataRows, dict[str, Meaning]]:
    """Keep only the rows of a usable measure, and return them with the meaning of each measure label."""
    which, labels = rows.labels["measure"]
    present = {int(at): printable(labels[at]) for at in np.unique(which)}
    plain = {
        at: t if context.words.chosen(t) else context.metadata.clean_label("measure", t) for at, t in present.items()
    }
    usable = {at: m for at, m in usable_figures(plain, [], context.words).items() if m.measure}
    usable = _by_relations(context, rows, present, usable)
    if "measure" not in context.layout.keys:
        usable |= {at: Meaning() for at, label in present.items() if not label}
    in_amounts = {at: m for at, label in plain.items() if (m := amounts_meaning(label, context.words)) and m.measure}
    amounts = beside_lives(in_amounts, usable) if usable and not context.amounts_columns else {}
    context.amounts_labels = [present[at] for at in amounts]
    usable = amounts if context.for_amounts and amounts else {at: m for at, m in usable.items() if at not in amounts}
    others = [label for at, label in present.items() if at not in usable]
    if not usable and any(parse_meaning(label).measure == "expectancy" for label in others):
        raise life_expectancy_error(context.place)
    if not usable:
        raise ReadError(
            f"{context.table.cells.place(int(rows.positions[0]), context.layout.keys['measure'])}: {quote(others[0])} "
            "is not a known measure. Say which label is which, as in --columns deaths=NAME,exposure=NAME.",
            *(
                fix
                for at in list(present)[:8]
                for fix in roles_to_try(present[at], _figures(context, rows, which == at))
            ),
        )
    context.other_measures = others
    if not context.for_amounts and (unused := [label for label in others if label not in context.amounts_labels]):
        context.notes.append(f"{context.place}: ignored the rows of {listing(map(quote, unused), 8)}.")
    rows = rows.where(np.isin(which, list(usable)))
    # Different spellings of one measure become one label.
    spelling = {meaning: present[at] for at, meaning in usable.items()}
    label_of = {present[at]: spelling[meaning] or "?" for at, meaning in usable.items()}
    rows = _normalise_labels(context, rows, "measure", label_of.get, "")
    return rows, {label or "?": meaning for meaning, label in spelling.items()}


def _by_relations(
    context: Context, rows: DataRows, labels: dict[int, str], usable: dict[int, Meaning]
) -> dict[int, Meaning]:
    """Correct the meanings of the measure labels by any life table that their rows make up."""
    if "age" not in rows.axes or len(labels) < 2 or context.for_amounts:
        return usable
    own = {at: rows.labels["measure"][0] == at for at in labels}
    firsts = {at: first_of_each_age(rows.axes["age"][chosen]) for at, chosen in own.items()}
    ages, column = max((each for each, _ in firsts.values()), key=len), min(context.layout.figures)
    functions = {
        at: Function(labels[at], usable.get(at, Meaning()), rows.positions[own[at]][places], column)
        for at, (its_ages, places) in firsts.items()
        if np.array_equal(its_ages, ages)
    }
    found = by_relations(context.table.cells, ages, functions, usable, context.request.options.decimal, context.notes)
    if found.divisors:
        raise WrongKind(f"{context.place} is a life table without its death rates. Download its q or m as well.")
    return found.figures


def _figures(context: Context, rows: DataRows, chosen: Bools) -> list[str]:
    """Return the first few figures in the chosen rows, as they are written."""
    return list(context.table.cells.take(rows.positions[chosen][:50], [min(context.layout.figures)]).to_pylist())


def with_one_date(context: Context, rows: DataRows) -> tuple[DataRows, list[str]]:
    """Keep one date a year where populations are given at several, and return a label of that date too."""
    cells, layout = context.table.cells, context.layout
    if "year" not in layout.keys or len(cells.take(rows.positions[:1], [layout.keys["year"]])[0].as_py()) < 6:
        return rows, []
    which, labels = cells.distinct(rows.positions, layout.keys["year"])
    timings = [timing_in(label) for label in labels]
    best = next((timing for timing in ("january", "december", "midyear") if timing in timings), None)
    years = {axis_code("year", label, context.words) // YEAR_BASE for label in labels if label.strip()}
    if best is None or len(years) == sum(bool(label.strip()) for label in labels):
        return rows, labels[:1] if len(set(filter(None, timings))) == 1 else []
    kept = np.array([timing == best for timing in timings])[which]
    label = labels[timings.index(best)]
    note_ignored_rows(cells, rows.positions[~kept], f"dates other than {quote(label)}'s", context.notes)
    return rows.where(kept), [label]


def without_breakdowns(context: Context, rows: DataRows, others: dict[int, list[str]]) -> DataRows:
    """Keep only the total's rows where another column, such as marital status, breaks each figure down."""
    for column, labels in others.items():
        totals = [label for label in labels if special_code(label) == TOTAL]
        if len(totals) != 1 or len(labels) == 1:
            continue
        (which, texts), _ = filled_down(context.table.cells, context.layout, rows.positions, column)
        is_total = np.array([text.strip() == totals[0] for text in texts])[which]
        if is_total.all() or not is_total.any():
            continue
        keys = np.array([*rows.axes.values(), *(which for which, _ in rows.labels.values())])
        if np.unique(keys, axis=1).shape[1] < keys.shape[1]:
            name = context.layout.header[column] or str(column + 1)
            context.notes.append(
                f"{context.place}: only the rows with {quote(totals[0])} under {quote(name)} were read; "
                f"{flag('keep', f'{name}={next(label for label in labels if label != totals[0])}')} reads others."
            )
            rows = rows.where(is_total)
    return rows


def row_groups(name: str, rows: DataRows) -> Iterator[tuple[dict[str, str], Ints | slice]]:
    """Yield each combination of population, sex and measure, with its rows in file order."""
    combinations = prod(len(texts) for _, texts in rows.labels.values())
    combined = np.zeros(len(rows.positions), dtype=np.min_scalar_type(-combinations - 1))
    for which, texts in rows.labels.values():
        combined = combined * len(texts) + which.astype(combined.dtype)
    starts = _run_starts(combined)
    if len(np.unique(combined[starts])) == len(starts):  # Each group's rows stand together, and need no copy.
        groups: list[Ints | slice] = [slice(*ends) for ends in pairwise([*starts, len(combined)])]
    else:
        order = np.argsort(combined, kind="stable")
        groups = list(np.split(order, _run_starts(combined[order])[1:]))
    check_limit(name, len(groups), limits.MAX_POPULATIONS, "populations")
    for members in sorted(groups, key=lambda members: combined[members][0]):
        yield {key: texts[which[members][0]] for key, (which, texts) in rows.labels.items()}, members


def _run_starts(values: Ints) -> Ints:
    return np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)


def _uses(which: Ints) -> Ints:
    """Count each label's rows. Labels mostly come in long runs, which are quicker to count than rows."""
    starts = _run_starts(which)
    return np.bincount(which[starts], np.diff(starts, append=len(which))).astype(np.int64)


def _normalise_labels(
    context: Context,
    rows: DataRows,
    key: str,
    meaning_of: Callable[[str], str | None],
    problem: str,
    fixes: Sequence[Fix] = (),
) -> DataRows:
    """Replace the labels under `key` with their meanings, and refuse the first label that has none."""
    which, labels = rows.labels[key]
    meanings: dict[str, int] = {}
    lookup = np.zeros(len(labels), dtype=which.dtype)
    # The commonest label goes first, so that a name keeps its usual spelling.
    uses = _uses(which)
    for number in np.argsort(-uses, kind="stable")[: np.count_nonzero(uses)]:
        label = printable(labels[number])
        new = context.words.relabelled(label)
        if not (meaning := (new and meaning_of(new)) or meaning_of(label)):
            row = int(rows.positions[np.argmax(which == number)])
            place = context.table.cells.place(row, context.layout.keys.get(key))
            raise ReadError(f"{place}: {quote(labels[number])} {problem}", *fixes)
        lookup[number] = meanings.setdefault(meaning, len(meanings))
    return DataRows(rows.positions, rows.axes, rows.labels | {key: (looked_up(lookup, which), list(meanings))})
