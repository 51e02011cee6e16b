"""Put members into bands of pension size, and into profiles by the columns that the user names."""

import re
from collections.abc import Sequence

import numpy as np

from mortality.data.member_cells import BLANK, NO_BAND, POOLED
from mortality.errors import InputError
from mortality.reading.layouts.languages import UNKNOWN
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members.columns import Columns
from mortality.reading.messages import printable, quote
from mortality.support.arrays import Bools, Floats, Ints
from mortality.support.phrases import did_you_mean

# The top quarter is split again, since it holds over half the money.
_BAND_QUANTILES = (0.25, 0.5, 0.75, 0.9, 0.975)
_FEWEST_LIVES = 20  # in a band or a level, so that none stands for a person
_MOST_LEVELS, _MOST_PROFILES = 50, 1000
_MOST_BLANK = 0.05  # the share of the dead without a class, beyond that of everyone
_NO_VALUE = re.compile(rf"[-?. ]*|#?n/a|nan|null|(?!ns$)({UNKNOWN})")  # NS is a non-smoker.
_OUTCOMES = ("status", "deceased", "alive", "death_date", "exit_date")


def pension_bands(amounts: Floats) -> tuple[Ints, list[float], list[float]]:
    """Return each amount's band, and the bands' floors and typical amounts. Those are rounded, to show no pension."""
    known, floors = np.sort(amounts[amounts > 0]), [0.0]
    for quantile in _BAND_QUANTILES if len(known) else ():
        floor = _rounded(known[int(quantile * len(known))], 2)
        below, since = np.searchsorted(known, [floor, floors[-1]])
        if min(below - since, len(known) - below) >= _FEWEST_LIVES:
            floors.append(floor)
    if len(floors) == 1:
        return np.full(len(amounts), NO_BAND), [], []
    typical = [_rounded(np.exp(np.log(part).mean()), 3) for part in np.split(known, np.searchsorted(known, floors[1:]))]
    return np.where(amounts > 0, np.searchsorted(floors, amounts, side="right") - 1, NO_BAND), floors, typical


def _rounded(figure: float, digits: int) -> float:
    return float(f"{figure:.{digits}g}")


def level_key(label: str) -> str:
    """What two spellings of one level share. Any way to say that the level is unknown is a blank."""
    key = fold(label).removesuffix(".0")
    return BLANK if _NO_VALUE.fullmatch(key) else key


def factor_column(table: Columns, name: str) -> int | None:
    return next((at for at, heading in enumerate(table.header) if fold(heading) == fold(name)), None)


def rows_with(table: Columns, column: int, values: Sequence[str]) -> Bools:
    """Mark the rows that have one of these values in a column, as `--keep` chooses them."""
    which, texts = table.cells.distinct(table.rows, column)
    return np.isin([fold(text) for text in texts], [fold(value) for value in values])[which]


def profiles_of(
    table: Columns, names: Sequence[str], rows: Ints, lives: Ints, died: Bools
) -> tuple[Ints, list[str], list[tuple[str, ...]]]:
    """Return the profile of each of these rows, the factors' headings, and each profile's labels."""
    codes, headings, profiles = np.zeros(len(rows), dtype=np.int64), [], [tuple[str, ...]()]
    for name in dict.fromkeys(map(fold, names)):
        if (column := factor_column(table, name)) is None:
            raise InputError(
                f"{table.cells.name} has no column {quote(name)}.{did_you_mean(name, table.header)} Correct --rate-by."
            )
        levels, labels = _levels(table, column, rows, lives, died)
        codes = codes * len(labels) + levels
        used = np.flatnonzero(np.bincount(codes))
        profiles = [(*profiles[code // len(labels)], labels[code % len(labels)]) for code in used.tolist()]
        codes = np.searchsorted(used, codes)
        headings.append(printable(table.header[column]))
        if len(profiles) > _MOST_PROFILES:
            raise InputError(
                f"{table.cells.name}: the columns of --rate-by have over {_MOST_PROFILES:,} combinations. Name fewer."
            )
    return codes, headings, profiles


def _levels(table: Columns, column: int, rows: Ints, lives: Ints, died: Bools) -> tuple[Ints, list[str]]:
    """Return each row's level and the levels' labels, or refuse a column that cannot rate the living."""
    role = next((role for role, at in table.positions.items() if at == column), None)
    option = f"{table.cells.name}: --rate-by {quote(table.header[column])}"
    if role in ("sex", "amount"):
        raise InputError(f"{option} is always allowed for. Leave it out.")
    which, texts = table.cells.distinct(table.rows, column)
    by_use = sorted(zip(np.bincount(which).tolist(), texts, strict=True))  # The commonest spelling comes last.
    spellings = {level_key(text): printable(text) for _, text in by_use} | {BLANK: BLANK}
    keys, numbers = np.unique([level_key(text) for text in texts], return_inverse=True)
    levels = numbers[which[rows]]
    members = np.bincount(np.unique(lives * len(keys) + levels) % len(keys), minlength=len(keys))
    labels, pooled = np.unique(
        [spellings[key] if count >= _FEWEST_LIVES else POOLED for key, count in zip(keys, members, strict=True)],
        return_inverse=True,
    )
    if len(labels) > _MOST_LEVELS or 2 * members[members < _FEWEST_LIVES].sum() > members.sum():
        raise InputError(f"{option} has too many values. Group them into at most {_MOST_LEVELS} classes of members.")
    levels = pooled[levels]
    spells, deaths = np.bincount(levels, minlength=len(labels)), np.bincount(levels[died], minlength=len(labels))
    # A blank rates nobody, so it is refused only if it hides the classes of most of the dead.
    fewest = np.where(labels == BLANK, max(died.sum() / 2, _FEWEST_LIVES), _FEWEST_LIVES)
    is_only_dead = (deaths >= fewest) & (deaths >= 0.98 * spells) & (died.mean() < 0.7)
    if role in _OUTCOMES or is_only_dead.any():
        raise InputError(
            f"{option} changes when a member dies, so it says nothing of who will. Give each member's class as it was "
            "in life, or leave the column out."
        )
    if np.count_nonzero(labels != BLANK) < 2:
        table.warn(f"{option} has under two values, so it rates nobody. If a blank means no, write that in.")
    elif (of_dead := deaths[labels == BLANK].sum() / died.sum()) > np.mean((labels == BLANK)[levels]) + _MOST_BLANK:
        table.warn(
            f"{option} is blank or unknown for {of_dead:.0%} of the dead, which is more than for the living. That "
            "can weaken all the ratings, and lower a book's value. Fill it in, or leave the column out."
        )
    elif blank := int(members[keys == BLANK].sum()):
        table.note(f"{option} is blank or unknown for {blank:,} members, who have the average rating.")
    if rare := int(members[members < _FEWEST_LIVES].sum()):
        table.note(
            f"{table.cells.name}: values of {quote(table.header[column])} that under {_FEWEST_LIVES} members have are "
            f"pooled as {POOLED} ({rare:,} members)."
        )
    return levels, labels.tolist()
