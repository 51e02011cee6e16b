"""Read the spouses' pensions of a book."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mortality.actuarial.closure import OPEN_AGE
from mortality.errors import InputError
from mortality.reading.members.amounts import for_each_life, read_fractions
from mortality.reading.members.codes import decoded, flag_of, read_flags
from mortality.reading.members.columns import Columns, is_blank, words_of
from mortality.reading.members.headings import period_in, says
from mortality.reading.messages import quote
from mortality.settings.book_terms import BookTerms
from mortality.support.arrays import Bools, Floats, SexCodes
from mortality.valuation.pensions import FEMALE, MALE
from mortality.valuation.tables.ages import read_ages
from mortality.valuation.tables.terms import read_table_factors

_ABOUT_THE_SPOUSE = ("has_spouse", "spouse_birth_date", "spouse_age", "spouse_birth_year", "spouse_sex")


def with_spouse_roles(table: Columns) -> Columns:
    """Decide by its cells whether a column like `Spouse` or `Spouse's pension` holds shares, flags or amounts."""
    if "spouse_share" not in table or "spouse_share" in table.chosen:
        return table
    heading, texts = (
        table.heading("spouse_share"),
        [each for each in table.distinct("spouse_share")[1] if not is_blank(each)],
    )
    if says(heading, "share|fraction|proportion|rate|percent|percentage|pct") or any("%" in text for text in texts):
        return table
    if all(flag_of(text) is not None for text in texts):
        return table.with_role("spouse_share", "has_spouse") if texts else table
    if len(words_of(heading)) == 1 and not any(character.isdigit() for text in texts for character in text):
        return table.with_role("spouse_share", None)  # names
    is_amount = says(heading, "pension|benefit") and np.nanmax(table.figures("spouse_share")) > 100
    return table.with_role("spouse_share", "spouse_amount") if is_amount else table


def read_shares(table: Columns, terms: BookTerms, amounts: Floats, lives: Floats, payments: Floats | int) -> Floats:
    """Each spouse's share, times the probability of there being a spouse. `amounts` are yearly, and for one life."""
    column = next((role for role in ("spouse_share", "spouse_amount") if role in table), None)
    evidence = next((role for role in _ABOUT_THE_SPOUSE if role in table), None)
    if column and terms.spouse_share is not None:
        raise InputError(
            f"{table.cells.name} has shares in {quote(table.heading(column))}, so leave out --spouse-share."
        )
    if column == "spouse_amount":
        yearly = np.nan_to_num(for_each_life(table, column, lives)) * (period_in(table.heading(column)) or payments)
        table.require(column, (yearly >= 0) & (yearly <= amounts), "is not between 0 and the member's. Correct it.")
        shares = np.asarray(yearly / np.where(amounts > 0, amounts, 1))
    elif column:
        shares = np.nan_to_num(read_fractions(table, column, 0, 1, "50% as 0.5"))
    else:
        shares = np.broadcast_to(terms.spouse_share or 0.0, len(amounts))
    if evidence is None or (column and evidence != "has_spouse"):
        return shares
    married = read_married(table) if evidence == "has_spouse" else table.are_filled(evidence).astype(float)
    if not column and terms.spouse_share is None:
        table.require(
            evidence,
            ~(married > 0),
            "shows a spouse, but no column gives the spouse's share. Give it, like --spouse-share 0.5, or 0 for none.",
        )
    if column:
        table.warn_of(
            evidence,
            np.isnan(married) & (shares > 0),
            "is blank beside a spouse's share, which is valued in full. Fill it in.",
        )
    return np.asarray(shares * np.nan_to_num(married, nan=float(bool(column))))


def read_married(table: Columns) -> Floats:
    def probability(text: str) -> float | None:
        try:
            number = float(text.replace(",", ".").rstrip("% ")) / (100 if "%" in text else 1)
        except ValueError:
            return flag_of(text)
        return number if 0 <= number <= 1 else None

    return decoded(table, "has_spouse", probability, "is not yes, no or a probability. Write 1 or 0.")


def read_spouses(
    table: Columns,
    terms: BookTerms,
    members: Mapping[str, Any],
    given_sexes: SexCodes | None,
    dates: Mapping[str, Floats],
    now: float,
) -> tuple[str | None, dict[str, Any]]:
    """The column of the spouses' ages, and their terms for `Pensions`. `members` has the terms that are read so far."""
    sexes, shares = members["sexes"], members["spouse_shares"]
    early = read_fractions(table, "deferment_share", 0, 1, "50% as 0.5")
    if "has_spouse" in table and "deferment_share" in table:
        early = early * np.nan_to_num(read_married(table), nan=1.0)
    early = np.where(members["start_ages"] > 0, early, np.nan) if "deferment_share" in table else early
    is_needed: Bools = (shares > 0) | (early > 0)
    spouse_sexes = np.select([sexes == FEMALE, sexes == MALE], [np.int8(MALE), np.int8(FEMALE)], sexes)
    if given_sexes is not None:
        table.require("spouse_sex", ~is_needed | (given_sexes > -2), "is not female or male. Correct it.")
        spouse_sexes = np.where(given_sexes >= 0, given_sexes, spouse_sexes)

    role, ages = read_ages(table, "spouse_", dates, now)
    if role:
        ages = np.where(ages == 0, np.nan, ages)
        table.require(
            role, ~(is_needed & ((ages < 0) | (ages > OPEN_AGE))), f"gives an age outside 0 to {OPEN_AGE}. Correct it."
        )
        if unknown := np.count_nonzero(is_needed & np.isnan(ages)):
            table.note(
                f"{table.cells.name}: spouses without an age of their own ({unknown:,}) have the --spouse-age-gap."
            )
    if is_needed.any():
        gaps = terms.spouse_age_gap * ((spouse_sexes == MALE).astype(float) - (sexes == MALE))
        ages = np.where(np.isnan(ages), np.clip(members["ages"] + gaps, 0, OPEN_AGE), ages)
    return role, {
        "deferment_shares": early,
        "spouse_sexes": spouse_sexes,
        "spouse_ages": np.where(is_needed, ages, 0) if is_needed.any() else 0.0,
        "spouse_table_factors": read_table_factors(table, "spouse_table_percent") * (terms.table_percent / 100),
        "overlaps": read_flags(table, "overlap") == 1 if "overlap" in table else False,
    }
