"""Decide which of a table's named columns, or of the labels in its column of measures, hold usable figures."""

import re
from collections.abc import Mapping
from dataclasses import replace

from mortality.reading.files.table import Rows
from mortality.reading.layouts.figures import looks_numeric
from mortality.reading.layouts.vocabulary import Meaning, Vocabulary, fold, parse_meaning

_LIFE_TABLE_COLUMNS = {"lx", "nlx", "l(x)", "tx"}
_SURVIVORS = re.compile(r"\(lx\)|number .*surviv|uberlebende|superviv|sopravviv")
_LIFE_TABLE_OUTPUTS = {"dx", "ndx", "d(x)", "ex", "e(x)", "d", "e"}
_RATE_SYMBOL = re.compile(r"(?<![a-zA-Z])n?([qQm])(?:x| ?\( ?[xX](?:, ?[nN])? ?\))(?![a-zA-Z])")
_ESTIMATES = ("mean", "estimate")
_AMOUNTS = re.compile(r"amounts?|weighted|pensions?", re.I)


def cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def sample(rows: Rows, column: int) -> list[str]:
    """Return the filled cells of a column."""
    return [row[column] for row in rows if column < len(row) and row[column]]


def holds_numbers(rows: Rows, column: int) -> bool:
    values = sample(rows, column)
    return sum(map(looks_numeric, values)) * 2 > len(values)


def holds_names(rows: Rows, column: int) -> bool:
    values = [value for value in sample(rows, column) if fold(value) not in ("na", "nan")]
    return sum(any(map(str.isalpha, value)) and not looks_numeric(value) for value in values) * 2 > len(values)


def usable_figures(names: Mapping[int, str], below: Rows, words: Vocabulary) -> dict[int, Meaning]:
    """Return the meaning of each name that stands for deaths, exposures, rates, a sex or unspecified figures."""
    figures = {column: meaning for column, name in names.items() if (meaning := words.column(name))}
    if not any(meaning.measure for meaning in figures.values()):
        figures |= {column: meaning for column, name in names.items() if (meaning := _loose_meaning(name, words))}
    # Modelled figures are often called `mean`, beside their bounds.
    figures = figures or {column: Meaning(exact=True) for column, name in names.items() if fold(name) in _ESTIMATES}
    folded = {column: fold(name) for column, name in names.items()}
    chosen = {column: meaning for column in figures if (meaning := words.chosen(names[column]))}
    taken = {(meaning.measure, meaning.sex) for meaning in chosen.values()}
    commutation = _commutation_columns(names, figures, below)
    measures = {meaning.measure for meaning in figures.values()}
    has_rates = not measures.isdisjoint({"m", "q", "rate"})
    has_rates_alone = has_rates and "deaths" not in measures
    # Beside `number of survivors`, spelt-out deaths and person-years are the life table's own too.
    is_spelt_out = has_rates and any(map(_SURVIVORS.search, folded.values()))
    is_life_table = bool(is_spelt_out or commutation or _LIFE_TABLE_COLUMNS & set(folded.values()))
    for column, meaning in list(figures.items()):
        name = folded[column]
        if column in chosen:
            continue
        # A life table's dx is not a real count, and its ex is life expectancy.
        is_output = name in _LIFE_TABLE_OUTPUTS and (is_life_table or (has_rates_alone and names[column] != "Ex"))
        is_output |= meaning.measure == "expectancy" or (is_spelt_out and meaning.measure in ("deaths", "exposure"))
        if name == "m" and {"f", "w", "v", "k"} & set(folded.values()):
            figures[column] = Meaning(sex="male", exact=True)
        elif is_output or column in commutation or (meaning.measure, meaning.sex) in taken:
            del figures[column]
        elif is_life_table and meaning.measure == "m":
            figures[column] = replace(meaning, measure="table")
    if "m" in folded.values():
        figures = {c: Meaning(sex="female", exact=True) for c in names if folded[c] in ("w", "v", "k")} | figures
    return dict(sorted(figures.items()))


def _loose_meaning(name: str, words: Vocabulary) -> Meaning | None:
    """Interpret a long name by its symbol, like `Probability of dying (qx)`, or a name for amounts as if for lives."""
    if symbol := _RATE_SYMBOL.search(name):
        parsed = parse_meaning(name)
        return (
            None
            if re.search("error|interval|lower|upper|log", name, re.I)
            else replace(parsed, measure=symbol[1].lower())
        )
    return words.column(_AMOUNTS.sub("", name)) if _AMOUNTS.search(name) else None


def _commutation_columns(names: Mapping[int, str], figures: Mapping[int, Meaning], below: Rows) -> set[int]:
    """Find the columns named `Mx` that are commutation functions: they stand beside probabilities and exceed 1."""

    def is_small(column: int) -> bool:
        values = sample(below, column)
        return sum(value.startswith(("0", ".", ",")) or "e-" in value.lower() for value in values) * 2 > len(values)

    if not any(meaning.measure == "q" and is_small(column) for column, meaning in figures.items()):
        return set()
    return {c for c, m in figures.items() if m.measure == "m" and not m.per and names[c][0] == "M" and not is_small(c)}
