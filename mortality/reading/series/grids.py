"""Place figures on a grid of ages and years, and refuse tables that are duplicated, overlapping or cut short."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mortality.errors import InputError
from mortality.reading.layouts.labels import (
    AFTER_CHANGE,
    AGE_BASE,
    BEFORE_CHANGE,
    OPEN,
    REMAINING_AGES,
    YEAR_BASE,
    format_age,
)
from mortality.reading.messages import Fix, ReadError
from mortality.reading.series.age_groups import age_groups, subtotals
from mortality.support.arrays import Floats, Ints

Locate = Callable[[int], str]
Explain = Callable[[Ints], tuple[str, list[Fix]]]


@dataclass(frozen=True)
class Placement:
    """A placement says where each figure of a block belongs. It serves all columns that have the same labels."""

    groups: Ints
    years: Ints
    positions: Ints
    sides: Ints | None
    notes: tuple[str, ...]
    has_remaining_ages: bool = False
    kept: Ints | None = None  # The positions of the figures that are not subtotals, if any are.

    def fill(self, figures: Floats, without: int = BEFORE_CHANGE) -> Floats:
        """Return the figures on the grid, leaving out those on one side of a territorial change."""
        grid = np.full(len(self.groups) * len(self.years), np.nan)
        figures = figures.ravel() if self.kept is None else figures.ravel()[self.kept]
        on_side = slice(None) if self.sides is None else self.sides != without
        grid[self.positions[on_side]] = figures[on_side]
        return grid.reshape(len(self.groups), len(self.years))


def place(name: str, ages: Ints, years: Ints, locate: Locate, explain: Explain) -> Placement:
    """Place figures by their age and year codes. For errors, `locate` finds a figure and `explain` a duplicate."""
    present = np.flatnonzero(np.bincount(ages))
    if has_remaining_ages := present[-1] == REMAINING_AGES:
        ends = present % AGE_BASE
        ages = np.where(ages == REMAINING_AGES, (ends[ends < OPEN].max(initial=-1) + 1) * AGE_BASE + OPEN, ages)
        present = np.unique(ages)
    is_subtotal, notes = subtotals(name, ages, years, present)
    if is_subtotal is None:
        return replace(_place(name, ages, years, present, locate, explain), has_remaining_ages=has_remaining_ages)
    at = np.flatnonzero(~is_subtotal)
    finer = _place(name, ages[at], years[at], np.unique(ages[at]), lambda i: locate(at[i]), lambda i: explain(at[i]))
    return replace(finer, notes=notes + finer.notes, has_remaining_ages=has_remaining_ages, kept=at)


def _place(name: str, ages: Ints, years: Ints, present: Ints, locate: Locate, explain: Explain) -> Placement:
    """Place figures that include no subtotals, and refuse two that have the same age and year."""
    groups, rows, notes = age_groups(name, present)
    lookup = np.zeros(present[-1] + 1, dtype=np.int64)
    lookup[present] = rows
    calendar = years // YEAR_BASE
    sides = years - calendar * YEAR_BASE
    span = np.arange(calendar.min(), calendar.max() + 1)
    positions = lookup[ages] * len(span) + (calendar - span[0])
    has_sides = bool(sides.any())
    for side in (BEFORE_CHANGE, AFTER_CHANGE) if has_sides else (BEFORE_CHANGE,):
        counts = np.bincount(positions[sides != side] if has_sides else positions, minlength=1)
        if counts.max() > 1:
            duplicate = positions[np.argmax(np.isin(positions, np.flatnonzero(counts > 1)))]
            first, second = pair = np.flatnonzero((positions == duplicate) & (sides != side))[:2]
            advice, fixes = explain(pair)
            raise ReadError(
                f"{locate(second)}: duplicate of {locate(first).removeprefix(f'{name}, ')}; both are for "
                f"age {format_age(ages[first])} in {calendar[first]}. {advice}",
                *fixes,
            )
    if len(positions) != len(groups) * len(span) and not has_sides:
        _check_not_truncated(ages, calendar, len(present), locate)
    return Placement(groups, span, positions, sides if has_sides else None, notes)


def _check_not_truncated(ages: Ints, years: Ints, age_count: int, locate: Locate) -> None:
    """Refuse a table that is regular and complete except for the end of its last block."""
    for outer, inner, size in ((years, ages, age_count), (ages, years, len(np.unique(years)))):
        rest = len(outer) % size
        whole = len(outer) - rest
        if not (rest and whole):
            continue
        blocks = np.append(inner, inner[rest:size]).reshape(-1, size)
        is_regular = np.all(blocks == blocks[0]) and np.all(outer == np.repeat(outer[::size], size)[: len(outer)])
        if is_regular:
            raise InputError(
                f"{locate(len(outer) - 1)}: the data stops at age {format_age(ages[-1])} in {years[-1]}, so "
                "the file seems cut short. Export or download it again; if it is whole, add the last rows "
                "with empty figures."
            )


def looks_like_cohorts(values: Floats) -> bool:
    """Return whether each of the last years stops one age sooner, as cohorts that are still alive do."""
    if values.shape[1] < 11 or np.isfinite(values[-1, -1]):
        return False
    if not (known := np.isfinite(values[:, -11:])).any(axis=0).all():
        return False
    return bool(np.all(np.diff(np.argmax(known[::-1], axis=0)) == 1))
