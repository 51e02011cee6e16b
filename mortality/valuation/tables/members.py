"""Read and check the members of a book."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from mortality.errors import InputError
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members import codes
from mortality.reading.members.amounts import for_each_life, payments_stated, read_fractions, read_lives
from mortality.reading.members.columns import Columns, TableSource
from mortality.reading.members.dates import day_number, read_dates
from mortality.reading.members.headings import chosen_names
from mortality.reading.messages import listing, quote
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import (
    ACTIVE,
    DEAD,
    DEFERRED,
    DEPENDANT,
    LARGEST_ESCALATION,
    PENSIONER,
    SEXES,
    STATUSES,
    ReadOptions,
)
from mortality.support.arrays import Bools, Floats, SexCodes
from mortality.support.dates import decimal_year
from mortality.valuation.pensions import Pensions
from mortality.valuation.tables.ages import read_ages, read_members_ages, warn_of_children
from mortality.valuation.tables.extracts import statuses_in_extract, warn_of_rows_not_kept
from mortality.valuation.tables.roles import find_book
from mortality.valuation.tables.spouses import read_shares, read_spouses
from mortality.valuation.tables.statuses import reconcile, statuses_on
from mortality.valuation.tables.terms import in_whole_payments, read_guarantees, read_starts, read_table_factors
from mortality.valuation.tables.totals import check_control_total, totals_among, warn_of_repeats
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


@dataclass(frozen=True, eq=False, repr=False)
class Members:
    """The rows of a book that are valued. `age_roles` names the columns of the members' and the spouses' ages."""

    table: Columns
    pensions: Pensions
    statuses: Floats
    age_roles: tuple[str, str | None]
    reconciliation: pd.DataFrame


def read_members(
    source: TableSource,
    day: date,
    terms: BookTerms,
    options: ReadOptions,
    *,
    as_extract: bool = False,
    factors: Sequence[str] = (),
) -> Members:
    """Read the book as it stands on that day, or `as_extract` of member records. Its members are rated by `factors`."""
    whole, now = find_book(source, terms, options, as_extract), decimal_year(day)
    roles = [role for role in _DATES if not (as_extract and role in ("death_date", "exit_date"))]
    dates = read_dates(whole, roles, options.date_order)
    is_total = totals_among(whole, np.isfinite(dates.get("birth_date", np.full(len(whole.rows), np.nan))))
    whole, dates = whole.passing_over(is_total), {role: each[~is_total] for role, each in dates.items()}
    if lines := listing(str(whole.cells.line(row)) for row in whole.passed_over):
        whole.note(f"{whole.cells.name}: totals or notes are ignored ({whole.cells.row_noun} {lines}).")
    check_control_total(whole)
    pairs = [*options.columns * as_extract, *terms.book_columns]
    sexes, labels = codes.read_sexes(whole, chosen_names(pairs, SEXES)), chosen_names(pairs, STATUSES)
    sexes.setdefault("sex", np.full(len(whole.rows), SEXES.index(options.sex or "total"), dtype=np.int8))
    if as_extract:
        statuses = statuses_in_extract(whole, labels, sexes["sex"], day_number(day), options.date_order)
    else:
        statuses = statuses_on(whole, labels, dates, now)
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
    warn_of_repeats(table, pensions)
    if as_extract:
        warn_of_rows_not_kept(table, options)
    report_unused(whole, chosen_names(pairs, ["ignore"]), set(map(fold, terms.by)), set(map(fold, factors)))
    return Members(table, pensions, own, age_roles, reconcile(rows, len(whole.passed_over)))


def _read_pensions(
    table: Columns,
    statuses: Floats,
    sexes: Mapping[str, SexCodes],
    dates: Mapping[str, Floats],
    now: float,
    terms: BookTerms,
) -> tuple[tuple[str, str | None], Pensions]:
    age_role, ages = read_members_ages(table, dates, now)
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
    guarantees = read_guarantees(table, np.maximum(starts - ages, 0), elapsed, ends, starts == 0)
    frequencies = _frequencies(table, terms, is_frequency_spent)
    arrears = np.nan_to_num(codes.read_arrears(table), nan=terms.arrears) > 0 if "timing" in table else terms.arrears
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
        "frequencies": frequencies,
        "arrears": arrears,
        "table_factors": read_table_factors(table, "table_percent") * (terms.table_percent / 100),
        "guarantees": in_whole_payments(guarantees, frequencies, arrears),
        "spouse_shares": shares,
    }
    spouse_role, spouses = read_spouses(table, terms, read, sexes.get("spouse_sex"), dates, now)
    pensions = Pensions.of(len(ages), **read, **spouses, ratings=np.nan)
    if spouse_role:
        warn_of_children(table, spouse_role, np.where(pensions.have_spouses, pensions.spouse_ages, np.nan))
    return (age_role, spouse_role), pensions


def _frequencies(table: Columns, terms: BookTerms, is_spent: bool) -> Any:
    """Each pension's payments a year. A column that gives the amounts' periods sets them only if the user says so."""
    if "frequency" not in table:
        return terms.frequency
    frequencies = np.nan_to_num(codes.read_frequencies(table), nan=terms.frequency).astype(np.int64)
    if is_spent and np.any(frequencies != terms.frequency):
        table.warn(
            f"{table.cells.name}: {quote(table.heading('frequency'))} makes the amounts yearly, but they are valued "
            f"as paid at --frequency {terms.frequency}. To pay each at its own frequency, add --amounts-per payment."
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
