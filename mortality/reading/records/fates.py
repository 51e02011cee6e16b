"""Read when each record's observation starts and ends, and whether it ends in death."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members.codes import decoded, read_flags, status_of
from mortality.reading.members.columns import Columns, words_of
from mortality.reading.members.dates import NO_DAY, UNREADABLE, day_number
from mortality.reading.members.headings import OUT_OF_THE_FUND, says
from mortality.settings.read_options import ACTIVE, DEAD, EXITED, STATUSES
from mortality.support.arrays import Bools, Days, Floats, Ints

DATE_ROLES = ("birth_date", "entry_date", "start_date", "exit_date", "death_date")
OPEN = day_number(date(2900, 1, 1))  # The end of a record that has none. Databases write 2999 or 9999 for that.
_NULL_DAYS = [day_number(each) for each in (date(1753, 1, 1), date(1899, 12, 30), date(1900, 1, 1))]
_FURTHER_STATUSES = {
    "active": r"others?|censored|censor|survived|none|end of (study|observation)|in ?force at end",
    "exited": r"withdrawn|withdrawal|lapse|surrender|left|leaver|exit|terminated|maturity|matured|emigrated",
}
_LAST_PAYMENT_DAYS = 92  # A pension may be ended on the last pay day before the death.
_LONGEST_PAUSE = 31  # days between two spells, which may be dated by their months
_CENSUS_SHARE = 0.2  # of the records that end alive


@dataclass(frozen=True, eq=False, repr=False)
class Fates:
    """Each row's last day of observation, or `OPEN`, and whether it is a death. `statuses` are positions in `STATUSES`.

    `successors` has the first day of any spell of the same life that follows the row at once, or else `OPEN`.
    `census` is the exit that those who are still members share, or `OPEN`. The other masks mark the rows whose columns
    disagree.
    """

    statuses: Floats
    ends: Days
    died: Bools
    successors: Days
    census: int
    died_despite_status: Bools
    died_after_leaving: Bools
    stayed_after_leaving: Bools


def read_fates(table: Columns, days: Mapping[str, Days], labels: Mapping[str, str], lives: Ints) -> Fates:
    """A date of death outranks a status. An end that is needed and absent is `NO_DAY`."""
    statuses = _statuses(table, labels)
    exits, deaths = (_without_placeholders(days, role, len(statuses)) for role in ("exit_date", "death_date"))
    has_exit, has_death, is_dead = exits != NO_DAY, deaths != NO_DAY, statuses == DEAD
    successors = _successors(lives, days.get("entry_date", days.get("start_date", days["birth_date"])), exits)
    is_last = successors == OPEN
    ends_alive = has_exit & is_last & ~is_dead & ~has_death
    census = _census_day(exits[ends_alive], np.where(has_death, deaths, exits)[has_death | is_dead])
    left_early = ends_alive & (exits != census)
    # Where most who have left are still pensioners or deferred, the date is that of leaving their employer's service.
    stayed = left_early & (statuses < ACTIVE)
    is_of_service = 2 * stayed.sum() > left_early.sum() and not says(table.heading("exit_date"), OUT_OF_THE_FUND)
    stayed &= is_of_service
    # The deaths of those who have left are not all known, so none of them counts.
    too_late = has_death & has_exit & (exits != UNREADABLE) & (deaths > exits + _LAST_PAYMENT_DAYS)
    too_late &= is_last & ((statuses == EXITED) | (not is_of_service))
    # A member's death may be repeated on their earlier spells.
    died = (has_death | is_dead) & ~too_late & (is_last | (has_death & (deaths <= exits)))
    is_open = ~died & (stayed | (~has_exit & (statuses != EXITED)))
    ends = np.where(is_open, OPEN, np.where(has_death & died, deaths, exits))
    return Fates(statuses, ends, died, successors, census, died & (statuses < DEAD), too_late, stayed)


def _successors(lives: Ints, entries: Days, exits: Days) -> Days:
    found = np.full(len(lives), OPEN, dtype=np.int32)
    rows = np.flatnonzero((np.bincount(lives)[lives] > 1) & (entries > UNREADABLE))
    closed = rows[exits[rows] > UNREADABLE]
    if len(closed):
        # Each life gets a stretch of one long axis of time, so that all are searched at once.
        starts = np.r_[np.sort((lives[rows] << 23) + entries[rows]), 2**62]
        earliest = (lives[closed] << 23) + np.maximum(exits[closed], entries[closed] + 1)
        waits = starts[np.searchsorted(starts, earliest)] - (lives[closed] << 23) - exits[closed]
        found[closed] = np.where(waits <= _LONGEST_PAUSE, exits[closed] + waits, OPEN)
    return found


def _census_day(exits: Days, deaths: Days) -> int:
    """Return the day of the extract, if it is given as the exit of those who were still members, and else `OPEN`."""
    days, counts = np.unique(exits[exits > UNREADABLE], return_counts=True)
    is_common = counts >= max(_CENSUS_SHARE * len(exits), 2)
    last = int(days[is_common].max(initial=NO_DAY))
    return last if is_common.any() and np.sum(deaths > last) <= 0.02 * np.sum(deaths > UNREADABLE) else OPEN


def _without_placeholders(days: Mapping[str, Days], role: str, count: int) -> Days:
    if role not in days:
        return np.full(count, NO_DAY, dtype=np.int32)
    own = days[role]
    return np.where((own >= OPEN) | (np.isin(own, _NULL_DAYS) & (own <= days["birth_date"])), NO_DAY, own)


def _statuses(table: Columns, labels: Mapping[str, str]) -> Floats:
    def position(text: str) -> int | None:
        words = " ".join(words_of(text))
        further = (status for status, names in _FURTHER_STATUSES.items() if re.fullmatch(names, words))
        status = labels.get(fold(text)) or status_of(text) or next(further, None)
        return STATUSES.index(status) if status in STATUSES else None

    problem = (
        "does not clearly say whether the member died. Say what it means, like --columns dead=D,exited=W,active=A."
    )
    statuses = decoded(table, "status", position, problem) if "status" in table else np.full(len(table.rows), np.nan)
    for role, flag in (("deceased", 1), ("alive", 0)):
        if role in table:
            statuses[(read_flags(table, role) == flag) & (statuses != EXITED)] = DEAD
    return statuses
