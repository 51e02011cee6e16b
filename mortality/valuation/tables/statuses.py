"""Decide which of a book's rows are still members, and reconcile the file with them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mortality.reading.members.codes import read_flags, read_statuses
from mortality.reading.members.columns import Columns
from mortality.reading.members.headings import OUT_OF_THE_FUND, says
from mortality.reading.messages import quote
from mortality.settings.read_options import ACTIVE, DEAD, DEPENDANT, EXITED, SEXES, STATUSES
from mortality.support.arrays import Floats

_PLACEHOLDERS_END = 1901  # Databases write 1 January 1900, or an earlier day, for no date.


def statuses_on(table: Columns, chosen: Mapping[str, str], dates: Mapping[str, Floats], now: float) -> Floats:
    """Each row's position in `STATUSES` at `now`, or NaN if it is not stated. A date outranks a status."""
    statuses = read_statuses(table, chosen) if "status" in table else np.full(len(table.rows), np.nan)
    if "status" in table and not np.isnan(statuses).all():
        table.warn_of(
            "status", np.isnan(statuses), "is blank, so the row is valued unless a date says otherwise. Fill it in."
        )
    for role, flag in (("deceased", 1), ("alive", 0)):
        if role in table:
            statuses[(read_flags(table, role) == flag) & (statuses != EXITED)] = DEAD
    for role, status in (("exit_date", EXITED), ("death_date", DEAD)):
        if role not in dates:
            continue
        has_passed = (dates[role] <= now) & ((dates[role] > _PLACEHOLDERS_END) | (now < _PLACEHOLDERS_END + 30))
        if status == EXITED and not says(table.heading(role), OUT_OF_THE_FUND):
            has_passed &= ~(statuses < ACTIVE)  # Every deferred member has left their employer's service.
            table.warn_of(
                role,
                has_passed & ~(statuses >= DEAD),
                "leaves the row out. If it is the date of leaving service, and the member keeps a pension, add "
                f"--book-columns ignore={quote(table.heading(role))}. Otherwise give the row the status exited.",
            )
        table.warn_of(
            role,
            has_passed & (statuses == DEPENDANT),
            "is on a dependant's row, which is not valued. If the date is the late member's, clear it.",
        )
        if later := np.count_nonzero(is_later := (statuses == status) & (dates[role] > now)):
            table.note(
                f"{table.cells.name}: members whose {role.replace('_', ' ')} is after the valuation date ({later:,}) "
                "are valued."
            )
        statuses = np.where(has_passed, status, np.where(is_later, np.nan, statuses))
    spouses = [
        table.are_filled(role) for role in ("spouse_birth_date", "spouse_age", "spouse_birth_year") if role in table
    ]
    if spouses and not np.any(statuses == DEPENDANT):
        table.warn_of(
            "amount",
            (statuses == DEAD) & spouses[0],
            "is not valued, since the member is dead, but the row has a spouse. Give a surviving spouse's pension a "
            "row of its own, with the status dependant.",
        )
    return statuses


def reconcile(parts: Iterable[tuple[Any, ...]], passed_over: int) -> pd.DataFrame:
    """Add up the rows by status and sex. Each part has rows' statuses, sexes, lives, yearly amounts and ages."""
    found = []
    for statuses, sexes, lives, amounts, ages in parts:
        groups = (statuses.astype(np.int64) * (len(SEXES) + 1)) + np.where(sexes < 0, len(SEXES), sexes)
        for group in np.unique(groups).tolist():
            rows, (status, sex) = groups == group, divmod(group, len(SEXES) + 1)
            own, is_aged = lives[rows], np.isfinite(ages[rows] * lives[rows])
            found.append(
                {
                    "status": STATUSES[status],
                    "member_sex": (*SEXES, None)[sex],
                    "valued": status < DEAD,
                    "rows": len(own),
                    "lives": own.sum(),
                    "yearly_amount": pd.Series(own * amounts[rows]).sum(min_count=1),
                    "mean_age": np.average(ages[rows][is_aged], weights=own[is_aged]) if own[is_aged].any() else np.nan,
                }
            )
    return pd.DataFrame(
        found + [{"status": "totals and notes", "valued": False, "rows": passed_over}] * bool(passed_over)
    )
