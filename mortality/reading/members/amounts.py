"""Read a book's amounts as yearly amounts for one life, and find the rows that only add up others."""

import re
from contextlib import suppress

import numpy as np

from mortality.errors import InputError
from mortality.reading.members.codes import read_frequencies
from mortality.reading.members.columns import Columns
from mortality.reading.members.headings import period_in, says
from mortality.reading.messages import quote
from mortality.settings.book_terms import AMOUNT_PERIODS, BookTerms
from mortality.support.arrays import Floats

_ONE_PAYMENT = r"(?<!in )payment|install?ment"  # A pension in payment is a yearly amount.
_AMOUNTS = r"amounts?|figures|(pensions?|benefits|annuities) (\w+ )*(are|per)|betrage|montants|importes|bedragen"
_UNITS = {1e3: r"000s?|(?<!401 )k|teur|thousands?|tausend|milliers|miles", 1e6: r"millions?|mn", 0.01: r"pence|cents"}
_A_NUMBER = re.compile(r"\d[\d,. ]*000")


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
    frequencies = read_frequencies(table) if "frequency" in table else np.empty(0)
    if stated is None and (lines or (frequencies > 1).any()):
        hint = "a line above or below the table names a shorter period" if lines else "they are paid more often"
        table.warn(
            f"{name}: the amounts in {quote(heading)} are taken as yearly, though {hint}. Settle it with "
            "--amounts-per year, month or payment."
        )
    is_odd = np.isin(frequencies, (13, 14)).any()
    if stated == 12 and not option and (is_odd or says(" ".join(table.title), "1[34] (pagas|payments|mensilita)")):
        table.warn(
            f"{name}: a year has 13 or 14 payments, but {quote(heading)} is multiplied by 12. If each is of that "
            "amount, add --amounts-per payment, with a column of frequencies or --frequency 14."
        )
    if (stated or 1) > 1:
        is_paid_so = "frequency" in table or terms.frequency == stated
        dates = "" if is_paid_so else f" They are still valued as paid at --frequency {terms.frequency}."
        table.note(f"{name}: the amounts are multiplied by {stated} to make them yearly, as {source} says.{dates}")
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


def read_fractions(table: Columns, role: str, lowest: float, highest: float, example: str) -> Floats:
    """Read fractions, with NaN for blanks. Under a heading that says percent, large figures are percents."""
    if role not in table:
        return np.broadcast_to(np.nan, len(table.rows))
    figures, is_plain = table.figures(role), ~table.have_percent_signs(role)
    if says(table.heading(role), "percent|percentage|pct") and np.any(figures[is_plain] > highest):
        figures = np.where(is_plain, figures / 100, figures)
    table.require(
        role, ~((figures < lowest) | (figures > highest)), f"is outside {lowest} to {highest}. Write {example}."
    )
    return figures


def for_each_life(table: Columns, role: str, lives: Floats) -> Floats:
    """A column of amounts, divided among a row's lives if its heading says that it is their total."""
    amounts, heading = table.figures(role), table.heading(role)
    headings, title = (_A_NUMBER.sub("", " ".join(each)) for each in ([heading, table.heading("amount")], table.title))
    units = (unit for unit, words in _UNITS.items() if says(headings, words) or says(title, f"(in|en) ({words})"))
    if unit := next(units, 1e3 * says(title, "000s?")):
        amounts = amounts * unit
        table.note(f"{table.cells.name}: {quote(heading)} is multiplied by {unit:,.10g}, as a heading or title says.")
    if "lives" not in table or np.all(lives == 1):
        return amounts
    is_total = "total_amount" in table.chosen or ("amount" not in table.chosen and says(heading, "total|sum"))
    if role == "amount":
        reading = "is shared among" if is_total else "is paid to each of"
        message = (
            f"{table.cells.name}: a row's {quote(heading)} {reading} the lives in {quote(table.heading('lives'))}."
        )
        if (
            is_total
            or "amount" in table.chosen
            or says(heading, "average|each")
            or table.heading("lives").lower() == "lives"
        ):
            table.note(message)
        else:
            table.warn(
                f"{message} Confirm it with --book-columns amount={quote(heading)} or, if it is their sum, write "
                f"total_amount={quote(heading)}."
            )
    return amounts / np.where(lives > 0, lives, np.inf) if is_total else amounts
