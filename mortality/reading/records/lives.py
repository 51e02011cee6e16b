"""Join the policies and spells of one life, so that the life is exposed once and dies once."""

import string
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortality.reading.files.sheet import Texts
from mortality.reading.members.columns import Columns
from mortality.reading.members.identifiers import is_identifier
from mortality.support.arrays import Bools, Days, Floats, Ints, SexCodes

_MOST_BIRTHDAYS_AN_IDENTIFIER = 2.2  # A contract may cover a couple.
_NO_IDENTIFIER = r"(?i)^[\W0]*$|^(n/?a|nan|null|none|unknown)$"


@dataclass(frozen=True, eq=False, repr=False)
class Spells:
    """Periods of observation, which include their first and last days. `rows` gives the record that each is from."""

    rows: Ints
    starts: Days
    ends: Days
    died: Bools
    amounts: Floats

    def __getitem__(self, which: Ints | Bools) -> "Spells":
        return Spells(**{name: values[which] for name, values in vars(self).items()})


def life_numbers(table: Columns, births: Days | Floats, sexes: SexCodes) -> tuple[str | None, Ints]:
    """Number the lives, and name the column that told them apart.

    Rows are of one life if they share an identifier, a birth date and a sex. Of several identifiers the one that joins
    most rows is used, so a member's number is preferred to a policy's.
    """
    named = [table.positions["id"]] if "id" in table else []
    free = [at for at, name in enumerate(table.header) if at not in table.positions.values() and is_identifier(name)]
    heading, lives = None, np.arange(len(births))
    for column in named or free:
        texts = pc.utf8_trim_whitespace(table.cells.take(table.rows, [column]))
        if _are_different_numbers(texts) or len((encoded := texts.dictionary_encode()).dictionary) == len(texts):
            heading = heading or table.header[column]
            continue
        codes = encoded.indices.to_numpy().astype(np.int64)
        is_blank = pc.match_substring_regex(encoded.dictionary, _NO_IDENTIFIER).to_numpy(zero_copy_only=False)[codes]
        codes = np.where(is_blank, len(codes) + np.arange(len(codes)), codes)
        birthdays, distinct = pd.factorize(births, use_na_sentinel=False)
        own = pd.factorize((codes * len(distinct) + birthdays) * 8 + sexes)[0]
        is_of_people = own.max() + 1 - is_blank.sum() <= _MOST_BIRTHDAYS_AN_IDENTIFIER * len(encoded.dictionary)
        if (named or is_of_people) and (heading is None or own.max() < lives.max()):
            heading, lives = table.header[column], own
    return heading, lives


def _are_different_numbers(texts: Texts) -> bool:
    """A quick answer for the usual file. Sorting numbers takes a twentieth of the time of hashing millions of texts."""
    try:
        numbers = np.sort(pc.cast(pc.ascii_trim(texts, string.ascii_letters + "-"), pa.int64()).to_numpy())
    except pa.ArrowInvalid:
        return False
    return bool(np.all(numbers[1:] != numbers[:-1]))


def days_of_death(lives: Ints, spells: Spells, none: int) -> Days:
    """For each spell, the earliest day of death in any spell of its life, or `none`."""
    earliest = np.full(lives.max(initial=0) + 1, none, dtype=np.int32)
    np.minimum.at(earliest, lives[spells.died], spells.ends[spells.died])
    return earliest[lives]


def joined(lives: Ints, spells: Spells) -> tuple[Spells, Ints]:
    """Return spells that never overlap within a life, each with the sum of the amounts then in force.

    Also return the rows that overlapped an earlier one. A spell that ends on the day when the next starts does not
    overlap it: that day goes to the later spell, and to the earlier one too if it has no other.
    """
    is_shared = np.bincount(lives)[lives] > 1
    if not is_shared.any():
        return spells, np.empty(0, dtype=np.int64)
    order = np.flatnonzero(is_shared)
    order = order[np.lexsort((spells.amounts[order], spells.ends[order], spells.starts[order], lives[order]))]
    own = spells[order]
    # Each life gets a stretch of one long axis of time, so that all are joined at once.
    offsets = (lives[order] << 21) + 2**20
    starts, ends = offsets + own.starts, offsets + own.ends
    later = np.minimum(np.searchsorted(starts, ends, side="right") - 1, len(starts) - 1)
    is_followed = (starts[later] == ends) & (ends[later] > ends) & ~own.died
    apart = is_followed & (starts == ends)
    alone = np.r_[np.flatnonzero(~is_shared), order[apart]]
    own, offsets, starts, ends = own[~apart], offsets[~apart], starts[~apart], (ends - is_followed)[~apart]

    edges = np.unique(np.r_[starts, ends + 1])
    opening, closing = np.searchsorted(edges, starts), np.searchsorted(edges, ends + 1)
    # A row for each spell and each piece of time that it covers.
    source = np.repeat(np.arange(len(starts)), closing - opening)
    pieces = opening[source] + np.arange(len(source)) - np.searchsorted(source, source)
    used, latest = np.unique(pieces), np.zeros(len(edges), dtype=np.int64)
    np.maximum.at(latest, pieces, source)
    last_days, latest = edges[used + 1] - 1, latest[used]
    merged = Spells(
        own.rows[latest],
        (edges[used] - offsets[latest]).astype(np.int32),
        (last_days - offsets[latest]).astype(np.int32),
        np.isin(last_days, ends[own.died]),
        np.bincount(pieces, own.amounts[source])[used],
    )
    whole = Spells(*(np.r_[values[alone], vars(merged)[name]] for name, values in vars(spells).items()))
    return whole, own.rows[1:][starts[1:] <= np.maximum.accumulate(ends)[:-1]]
