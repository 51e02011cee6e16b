"""Find the rows of a book that only add up or repeat others."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mortality.errors import InputError
from mortality.reading.files.sheet import matches
from mortality.reading.members.columns import TOTAL_WORDS, Columns
from mortality.reading.members.identifiers import is_identifier
from mortality.support.arrays import Bools
from mortality.valuation.pensions import Pensions

_ROUNDING = 1e-3  # of a total, against the sum of its rounded rows
_MOST_TOTALS = 1000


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


def check_control_total(table: Columns) -> None:
    """Warn of a total that is more than all the rows add up to, since the file may have been cut."""
    if table.passed_over:
        with suppress(InputError):  # A footnote may have any text.
            totals, whole = replace(table, rows=np.array(table.passed_over)), np.nansum(table.figures("amount"))
            problem = "is a total above the sum of the rows. Check that no row is missing."
            totals.warn_of("amount", totals.figures("amount") > whole * (1 + _ROUNDING), problem)


def warn_of_repeats(table: Columns, pensions: Pensions) -> None:
    """Warn of a row that has the identifier, the age and the amount of an earlier one."""
    for column, heading in enumerate(table.header):
        if column in table.positions.values() or not is_identifier(heading):
            continue
        texts = table.cells.take(table.rows, [column])
        if len(texts) / 2 <= (count := pc.count_distinct(texts).as_py()) < len(texts) and count > 1:
            keys = {
                "id": texts.dictionary_encode().indices.to_numpy(),
                "age": pensions.ages,
                "amount": pensions.amounts,
            }
            is_repeat = pd.DataFrame(keys).duplicated().to_numpy() & table.cells.are_filled(table.rows, column)
            table.warn_of(
                "amount",
                is_repeat,
                "repeats an earlier row of the same member, and both are valued. Remove it, or add the two up.",
            )
        if count >= len(texts) / 2:
            return
