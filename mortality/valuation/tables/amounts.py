"""Read a book's amounts as yearly amounts for one life, and find the rows that only add up others."""

from contextlib import suppress

import numpy as np

from mortality.errors import InputError
from mortality.reading.files.sheet import matches
from mortality.reading.messages import quote
from mortality.settings.book_terms import AMOUNT_PERIODS, BookTerms
from mortality.support.arrays import Bools, Floats
from mortality.valuation.tables.codes import read_frequencies
from mortality.valuation.tables.columns import TOTAL_WORDS, Columns
from mortality.valuation.tables.headings import period_in, says

_ONE_PAYMENT = r"(?<!in )payment|install?ment"  # A pension in payment is a yearly amount.
_AMOUNTS = r"amounts?|figures|(pensions?|benefits|annuities) (\w+ )*(are|per)|betrage|montants|importes|bedragen"
_ROUNDING = 1e-3  # of a total, against the sum of its rounded rows
_MOST_TOTALS = 1000


def payments_stated(table: Columns, terms: BookTerms) -> tuple[Floats | int, bool]:
    """How many of each row's amounts make a year's, and whether the column of frequencies is spent on saying so."""
    name, heading, option = table.cells.name, table.heading("amount"), terms.amounts_per
    stated, source = period_in(heading), f"its heading {quote(heading)}"
    lines = [] if stated or option else [line for line in table.title if (period_in(line) or 1) > 1]
    if option == "payment" or (not (stated or option) and "frequency" in table and says(heading, _ONE_PAYMENT)):
        counts = read_frequencies(table) if "frequency" in table else np.full(len(table.rows), terms.frequency)
        table.require("frequency", np.isfinite(counts), "is missing, so the amount's period is unknown. Fill it in.")
        table.note(f"{name}: each amount is one payment, and is multiplied by the payments a year.")
        return counts, option is None
    if option:
        stated, source = AMOUNT_PERIODS[option], "--amounts-per"
    elif clear := {period_in(line) for line in lines if _gives_the_amounts_period(line)}:
        stated, source = (clear.pop() if len(clear) == 1 else None), "a line above or below the table"
    if stated is None and (lines or ("frequency" in table and (read_frequencies(table) > 1).any())):
        hint = "a line above or below the table names a shorter period" if lines else "they are paid more often"
        table.warn(
            f"{name}: the amounts in {quote(heading)} are taken as yearly, though {hint}. Settle it with "
            "--amounts-per year, month or payment."
        )
    if (stated or 1) > 1:
        table.note(f"{name}: the amounts are multiplied by {stated} to make them yearly, as {source} says.")
    return stated or 1, False


def _gives_the_amounts_period(line: str) -> bool:
    """Whether a line is like `All amounts are monthly`, and not like `Pensions are paid monthly`."""
    unclear = r"paid|payable|annual\w*|yearly|year|annum|report|extract|payroll|file|run|update\w*|list\w*"
    return says(line, _AMOUNTS) and not says(line, unclear)


def with_one_amount(table: Columns) -> Columns:
    """Settle on one column of amounts. One for a shorter period beside it is unused, unless it only repeats it."""
    if "amount" in table and "periodic_amount" in table:
        with suppress(InputError):
            yearly = table.figures("periodic_amount") * (period_in(table.heading("periodic_amount")) or 1)
            if np.allclose(yearly, table.figures("amount"), rtol=0.01, equal_nan=True):
                return table
    return table.with_role("periodic_amount", "amount")


def read_lives(table: Columns) -> Floats:
    if "lives" not in table:
        return np.broadcast_to(1.0, len(table.rows))
    lives = table.figures("lives")
    table.require("lives", lives >= 0, "is missing or negative. Give the number of lives that the row stands for.")
    return lives


def for_each_life(table: Columns, role: str, lives: Floats) -> Floats:
    """A column of amounts, divided among a row's lives if its heading says that it is their total."""
    amounts, heading = table.figures(role), table.heading(role)
    if "lives" not in table or np.all(lives == 1):
        return amounts
    is_total = "total_amount" in table.chosen or ("amount" not in table.chosen and says(heading, "total|sum"))
    if role == "amount":
        reading = "is shared among" if is_total else "is paid to each of"
        message = (
            f"{table.cells.name}: a row's {quote(heading)} {reading} the lives in {quote(table.heading('lives'))}."
        )
        if is_total or "amount" in table.chosen or says(heading, "average|each") or table.heading("lives") == "lives":
            table.note(message)
        else:
            table.warn(
                f"{message} Confirm it with --book-columns amount={quote(heading)} or, if it is their sum, write "
                f"total_amount={quote(heading)}."
            )
    return amounts / np.where(lives > 0, lives, np.inf) if is_total else amounts


def totals_among(table: Columns, is_dated: Bools) -> Bools:
    """Flag the rows that look like members but are totals. One that `is_dated`, by a birth date, is a member."""
    labelled, only_a_word = np.zeros((2, len(table.rows)), dtype=bool)
    for column in set(range(len(table.header))) - {table.positions.get("sex")}:
        texts = table.cells.take(table.rows, [column])
        found = matches(texts, rf"(?i)^\W*({TOTAL_WORDS})\b|\btotals?\b") & ~is_dated
        if found.sum() <= _MOST_TOTALS and not found.all():
            labelled |= found
            only_a_word |= found & matches(texts, r"(?i)^\W*(grand |sub[ -]?)?(totals?|totaal|summe|gesamt)\W*$")
    try:
        amounts = np.nan_to_num(table.figures("amount"))
    except InputError:  # A row that is not valued may have any text. The others are refused later.
        return only_a_word
    before, is_total, since = np.r_[0, np.cumsum(amounts * ~labelled)], only_a_word.copy(), 0
    for row in np.flatnonzero(labelled).tolist():
        sums = (before[row], before[row] - before[since], before[-1], before[-1] / max(np.count_nonzero(~labelled), 1))
        is_total[row] |= np.isclose(sums, amounts[row], rtol=_ROUNDING).any()
        since = row
    doubtful = labelled & ~is_total
    doubtful[-1] |= (
        len(amounts) > 3 and not (labelled[-1] or is_dated[-1]) and np.isclose(amounts[-1], before[-2], rtol=_ROUNDING)
    )
    table.warn_of("amount", doubtful, "may be a total of other rows, but is valued. If it is one, remove the row.")
    return np.asarray(is_total)
