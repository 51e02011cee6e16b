"""Read and check the members of a book."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortality.actuarial.closure import OPEN_AGE
from mortality.errors import InputError
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.messages import listing, quote
from mortality.settings.book_terms import BOOK_ROLES, LARGEST_ESCALATION, BookTerms
from mortality.settings.read_options import SEXES, ReadOptions
from mortality.support.arrays import Bools, Floats
from mortality.valuation.pensions import Pensions, SexCodes
from mortality.valuation.tables import codes
from mortality.valuation.tables.amounts import for_each_life, payments_stated, read_lives, totals_among, with_one_amount
from mortality.valuation.tables.columns import Columns, TableSource, TableSpec, words_of
from mortality.valuation.tables.dates import read_dates
from mortality.valuation.tables.finding import find_columns
from mortality.valuation.tables.headings import role_of
from mortality.valuation.tables.spouses import read_shares, read_spouses, with_spouse_roles
from mortality.valuation.tables.statuses import reconcile, statuses_on
from mortality.valuation.tables.terms import (
    ACTIVE,
    DEAD,
    DEFERRED,
    DEPENDANT,
    PENSIONER,
    read_ages,
    read_fractions,
    read_guarantees,
    read_starts,
    read_table_factors,
)
from mortality.valuation.tables.unused import report_unused

_DATES = (
    "birth_date",
    "spouse_birth_date",
    "death_date",
    "exit_date",
    "start_date",
    "retirement_date",
    "guarantee_end",
)
_YOUNGEST_ADULT = 18
_AGE_TOLERANCE = 1.5  # years between an age and the birth date beside it


@dataclass(frozen=True, eq=False, repr=False)
class Members:
    """The rows of a book that are valued. `age_roles` names the columns of the members' and the spouses' ages."""

    table: Columns
    pensions: Pensions
    statuses: Floats
    age_roles: tuple[str, str | None]
    reconciliation: pd.DataFrame


def read_members(source: TableSource, now: float, terms: BookTerms, options: ReadOptions) -> Members:
    """Read the book as it stands at `now`, a decimal year."""
    pairs = (each.partition("=") for each in terms.book_columns)
    chosen = {fold(name): role.strip().lower() for role, _, name in pairs}
    whole = _find_book(source, chosen, terms, options)
    dates = read_dates(whole, _DATES, terms.date_order)
    is_total = totals_among(whole, np.isfinite(dates.get("birth_date", np.full(len(whole.rows), np.nan))))
    whole, dates = whole.passing_over(is_total), {role: each[~is_total] for role, each in dates.items()}
    if lines := listing(str(whole.cells.line(row)) for row in whole.passed_over):
        whole.note(f"{whole.cells.name}: totals or notes are ignored ({whole.cells.row_noun} {lines}).")
    statuses, sexes = statuses_on(whole, chosen, dates, now), codes.read_sexes(whole, chosen)
    sexes.setdefault("sex", np.full(len(statuses), SEXES.index(options.sex or "total"), dtype=np.int8))
    if not (is_valued := ~(statuses >= DEAD)).any():
        raise InputError(f"{whole.cells.name}: every member has died or left, so there is nothing to value.")

    def only(rows: Bools, columns: Mapping[str, Any]) -> dict[str, Any]:
        return dict(columns) if rows.all() else {role: each[rows] for role, each in columns.items()}

    table, own = whole.only(is_valued), statuses[is_valued]
    age_roles, pensions = _read_pensions(table, own, only(is_valued, sexes), only(is_valued, dates), now, terms)
    own = np.where(
        pensions.start_ages > 0, np.where(own == ACTIVE, ACTIVE, DEFERRED), np.where(np.isnan(own), PENSIONER, own)
    )
    rows = [(own, pensions.sexes, pensions.lives, pensions.amounts, pensions.ages)]
    if not is_valued.all():
        figures = _left_out(whole.only(~is_valued), only(~is_valued, dates), now, terms)
        rows.append((statuses[~is_valued], sexes["sex"][~is_valued], *figures))
    report_unused(whole, [*terms.by, *(name for name, role in chosen.items() if role == "ignore")])
    return Members(table, pensions, own, age_roles, reconcile(rows, len(whole.passed_over)))


def _find_book(source: TableSource, chosen: Mapping[str, str], terms: BookTerms, options: ReadOptions) -> Columns:
    needed = (("age", "birth_date", "birth_year"), ("amount", "periodic_amount"), *([] if options.sex else [("sex",)]))
    advice = "Rename the columns, or give your names: --book-columns amount=NAME,age=NAME,sex=NAME."
    choosing = "Choose one with --book-columns {role}=NAME."
    spec = TableSpec("book", partial(role_of, chosen), needed, advice, choosing, "--book-sheet")
    table = find_columns(source, spec, options, terms.book_sheet)
    for name, role in chosen.items():
        if role in (*BOOK_ROLES, "ignore") and name not in map(fold, table.header):
            raise InputError(f"{table.cells.name} has no column {quote(name)}. Correct --book-columns.")
    table = with_spouse_roles(with_one_amount(table), chosen)
    if "spouse_share" in table:
        table = table.with_role("spouse_amount", None)
    if "deceased" in table and any(len(text) > 5 and text[:1].isdigit() for text in table.distinct("deceased")[1]):
        table = table.with_role("deceased", "death_date")
    if "death_date" in table and all(
        not text or codes.flag_of(text) is not None for text in table.distinct("death_date")[1]
    ):
        table = table.with_role("death_date", "deceased")
    if read_as := [
        f"{quote(table.heading(role))} as the {role.replace('_', ' ')}"
        for role in table.positions
        if "_".join(words_of(table.heading(role))) != role
        and role not in ("age", "birth_date", "sex", "amount", "periodic_amount")
    ]:
        table.note(f"{table.cells.name}: read {listing(read_as, len(read_as))}.")
    return table


def _read_pensions(
    table: Columns,
    statuses: Floats,
    sexes: Mapping[str, SexCodes],
    dates: Mapping[str, Floats],
    now: float,
    terms: BookTerms,
) -> tuple[tuple[str, str | None], Pensions]:
    age_role, ages = _checked_ages(table, dates, now)
    table.require(
        "sex",
        sexes["sex"] >= 0,
        "is not female or male, or could be either. Correct it, or give your codes, like --book-columns "
        "male=1,female=2.",
    )
    lives, (payments, is_frequency_spent) = read_lives(table), payments_stated(table, terms)
    amounts = for_each_life(table, "amount", lives) * payments
    table.require("amount", np.isfinite(amounts), "is missing. Fill it in, or remove the row.")
    table.require("amount", amounts >= 0, "is negative. Correct it, or remove the row.")
    table.require("amount", np.full(len(amounts), (amounts * lives).any()), "is 0 in every row. Check the column.")
    starts, elapsed = read_starts(table, statuses, ages, dates, now)
    ends = dates["guarantee_end"] - now if "guarantee_end" in dates else None
    shares = read_shares(table, terms, amounts, lives, payments)
    if (is_widowed := (statuses == DEPENDANT) & (shares > 0)).any():
        table.note(f"{table.cells.name}: dependants leave no spouse's pension, so their shares are not used.")
        shares = shares * ~is_widowed

    def rises(role: str) -> Floats | float:
        rates = read_fractions(table, role, -LARGEST_ESCALATION, LARGEST_ESCALATION, "3% as 0.03")
        return np.nan_to_num(rates) if role in table else 0.0

    read = {
        "sexes": sexes["sex"],
        "ages": ages,
        "amounts": amounts,
        "lives": lives,
        "start_ages": starts,
        "escalations": rises("escalation"),
        "revaluations": rises("revaluation"),
        "frequencies": _frequencies(table, terms, is_frequency_spent),
        "arrears": np.nan_to_num(codes.read_arrears(table), nan=terms.arrears) > 0
        if "timing" in table
        else terms.arrears,
        "table_factors": read_table_factors(table, "table_percent") * (terms.table_percent / 100),
        "guarantees": read_guarantees(table, np.maximum(starts - ages, 0), elapsed, ends, starts == 0),
        "spouse_shares": shares,
    }
    spouse_role, spouses = read_spouses(table, terms, read, sexes.get("spouse_sex"), dates, now)
    pensions = Pensions.of(len(ages), **read, **spouses)
    if spouse_role:
        _warn_of_children(table, spouse_role, pensions.have_spouses & (pensions.spouse_ages < _YOUNGEST_ADULT))
    return (age_role, spouse_role), pensions


def _checked_ages(table: Columns, dates: Mapping[str, Floats], now: float) -> tuple[str, Floats]:
    role, ages = read_ages(table, "", dates, now)
    assert role is not None  # The book was found by such a column.
    table.require(role, np.isfinite(ages), "is missing. Fill it in, or remove the row.")
    problem = f"is outside the table's 0 to {OPEN_AGE} in {int(now)}. Correct it, or set --valuation-date."
    table.require(role, (ages >= 0) & (ages <= OPEN_AGE), problem if role == "age" else f"gives an age that {problem}")
    _warn_of_children(table, role, ages < _YOUNGEST_ADULT)
    if role != "age" and "age" in table:
        with suppress(InputError):  # It is only a check.
            differs = np.abs(table.figures("age") - ages) > _AGE_TOLERANCE
            table.warn_of(
                "age", differs, "is not the one that the birth date gives, which is used. Check --valuation-date."
            )
    return role, ages


def _warn_of_children(table: Columns, role: str, are_children: Bools) -> None:
    table.warn_of(
        role,
        are_children,
        f"is that of a child under {_YOUNGEST_ADULT}, who is valued for life. A spreadsheet reads the year 25 as 2025, "
        "not 1925. Correct the century, or value children's pensions apart.",
    )


def _frequencies(table: Columns, terms: BookTerms, is_spent: bool) -> Any:
    """Each pension's payments a year. A column that gives the amounts' periods sets them only if the user says so."""
    if "frequency" not in table:
        return terms.frequency
    frequencies = np.nan_to_num(codes.read_frequencies(table), nan=terms.frequency).astype(np.int64)
    if is_spent and np.any(frequencies != terms.frequency):
        table.warn(
            f"{table.cells.name}: {quote(table.heading('frequency'))} makes the amounts yearly, but they are valued as "
            f"paid at --frequency {terms.frequency}. To pay each at its own frequency, add --amounts-per payment."
        )
    return terms.frequency if is_spent else frequencies


def _left_out(
    table: Columns, dates: Mapping[str, Floats], now: float, terms: BookTerms
) -> tuple[Floats, Floats, Floats]:
    """The lives, yearly amounts and ages of rows that are not valued, as far as they can be read."""
    quiet, (lives, amounts, ages) = replace(table, notes=[], warnings=[]), np.full((3, len(table.rows)), np.nan)
    with suppress(InputError):
        ages = read_ages(quiet, "", dates, now)[1]
    with suppress(InputError):
        amounts = for_each_life(quiet, "amount", lives := read_lives(quiet)) * payments_stated(quiet, terms)[0]
    return lives, amounts, ages
