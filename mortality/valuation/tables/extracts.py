"""Read member records as a book: those who are in the fund on the valuation date are valued."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from mortality.reading.layouts.vocabulary import Vocabulary
from mortality.reading.members.columns import Columns
from mortality.reading.members.dates import NO_DAY, UNREADABLE, day_number, read_days
from mortality.reading.records.classes import factor_column, rows_with
from mortality.reading.records.fates import DATE_ROLES, OPEN, read_fates
from mortality.reading.records.lives import Spells, days_of_death, life_numbers
from mortality.settings.read_options import ACTIVE, DEAD, EXITED, ReadOptions
from mortality.support.arrays import Floats, SexCodes


def warn_of_rows_not_kept(table: Columns, options: ReadOptions) -> None:
    """`--keep` chooses the rows of the experience alone, which may surprise where one file is also the book."""
    is_other = np.zeros(len(table.rows), dtype=bool)
    for name, values in Vocabulary(options).keep.items():
        if (column := factor_column(table, name)) is not None:
            is_other |= ~rows_with(table, column, values)
    if is_other.any():
        table.warn(
            f"{table.cells.name}: rows that --keep leaves out of the experience ({is_other.sum():,}) are still valued, "
            "on the mortality of the others. Remove them from the book, or use --rate-by and --by instead."
        )


def statuses_in_extract(
    table: Columns, labels: Mapping[str, str], sexes: SexCodes, today: int, order: str | None
) -> Floats:
    """Each row's position in `STATUSES` at the start of the day `today`, or NaN for a member of no stated status."""
    days = read_days(table, DATE_ROLES, order)
    births = days.setdefault("birth_date", np.full(len(sexes), NO_DAY, dtype=np.int32))
    lives, name = life_numbers(table, births, sexes)[1], table.cells.name
    fates, entries = read_fates(table, days, labels, lives), days.get("entry_date", births)
    deaths = days_of_death(lives, Spells(table.rows, entries, fates.ends, fates.died, np.empty(0)), OPEN)

    is_replaced, is_last = fates.successors <= today, fates.successors == OPEN
    has_left = is_last & ~fates.died & (fates.ends < today) & ((fates.ends < fates.census) | (fates.statuses == EXITED))
    is_waiting = (entries > today) & (deaths >= today)
    is_dead = (deaths < today) & ~is_replaced & ~(has_left & (fates.ends < deaths))
    if later := np.count_nonzero((deaths >= today) & (deaths < OPEN) & ~(is_waiting | is_replaced | has_left)):
        table.note(f"{name}: members who died on or after the valuation date ({later:,}) are valued.")
    if earlier := np.count_nonzero(is_replaced):
        table.note(
            f"{name}: rows that end as the member's next row starts ({earlier:,}) are earlier spells, which count "
            "as exited."
        )
    if "entry_date" in table:
        table.warn_of(
            "entry_date",
            is_waiting & ~np.isin(lives, lives[~is_waiting & ~is_last]),
            "is after the valuation date, so the row is not valued, and counts as exited. To value the fund as the "
            "records leave it, set a later --valuation-date.",
        )
    if "exit_date" in table:
        limit = max(fates.census if fates.census < OPEN else day_number(date.today()), today)
        is_planned = is_last & ~fates.died & (fates.ends > limit) & (fates.ends < OPEN)
        table.warn_of("exit_date", is_planned, "lies ahead, but the pension is valued for life. Value such rows apart.")
        latest = np.full(lives.max() + 1, NO_DAY, dtype=np.int32)
        np.maximum.at(latest, lives, entries)
        table.warn_of(
            "exit_date",
            fates.stayed_after_leaving & ~is_dead & (latest[lives] > days["exit_date"]),
            "is followed by a later row of the same member. By their statuses both rows are valued, as two pensions. "
            "If the later one includes the earlier, give the earlier row the status exited.",
        )
    for role in filter(table.__contains__, ("exit_date", "death_date")):
        table.warn_of(role, days[role] == UNREADABLE, "is no date, and is taken to have passed. Correct it.")
    # Only a member's own kind of status carries over. `other` or `alive` at the end of a study says nothing of it.
    stated = np.where(fates.statuses <= ACTIVE, fates.statuses, np.nan)
    return np.select([is_dead, has_left | is_waiting | is_replaced], [DEAD, EXITED], stated)
