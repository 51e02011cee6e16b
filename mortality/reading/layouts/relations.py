"""Test, to within their rounding, whether columns of figures by age follow from one another."""

from dataclasses import dataclass

import numpy as np

from mortality.reading.layouts.vocabulary import Meaning
from mortality.support.arrays import Bools, Floats, Ints

_SHARE_THAT_FITS = 0.8  # The first and the last ages follow rules of their own.
_SLACK = 0.002  # This allows for rates that are rounded to three significant digits.
_SCALES = (1, 100, 1000, 10_000, 100_000)


@dataclass(frozen=True)
class Column:
    """A column has a figure for each age, and the `unit` to which each is rounded."""

    values: Floats
    unit: Floats
    heading: Meaning

    def misfit(self, expected: Floats, tolerance: Floats, per: int = 1) -> float:
        """Return the mean error as a share of the tolerance, or infinity unless nearly all the ages fit."""
        tolerance = tolerance + self.unit[:-1] / per
        errors = (np.abs(self.values[:-1] / per - expected) / tolerance)[tolerance < 0.25 * expected]
        return float(np.fmin(errors, 2).mean()) if _mostly(errors <= 1) else np.inf


@dataclass(frozen=True)
class Role:
    symbol: str  # This is l, d, q, m, L, T or e.
    survivors: int
    per: int = 1


def rounding_of(values: Floats) -> Floats:
    """Return the unit of each figure's last digit, whether its decimals or its significant digits are fixed."""
    places = next((each for each in range(12) if np.array_equal(values.round(each), values, equal_nan=True)), 12)
    digits = max(len(f"{value:.6e}".partition("e")[0].replace(".", "").rstrip("0")) for value in values)
    return np.asarray(np.fmax(10.0**-places, 10 ** (np.floor(np.log10(values)) + 1 - max(digits, 4))))


def life_table_roles(columns: dict[int, Column], widths: Ints) -> dict[int, Role]:
    """Try each falling column as survivors, and return the roles of the columns that then follow from it."""
    roles: dict[int, Role] = {}
    for at, survivors in columns.items():
        deaths = -np.diff(survivors.values)
        if not _mostly(deaths >= 0) or not _mostly(survivors.values > 0) or not np.any(deaths > 0):
            continue
        found = {c: _role(each, survivors, at, widths) for c, each in columns.items() if c != at}
        symbols = {role.symbol for role in found.values() if role}
        # The years left fall by the years lived, as survivors fall by deaths, but by less at every age.
        has_deaths = "d" in symbols and np.any(np.diff(deaths[np.isfinite(deaths)]) > 0)
        # Made-up exposures may well fall at their own death rates, and true initial exposures by their deaths.
        is_table = "q" in symbols or has_deaths or ("m" in symbols and not survivors.heading.measure)
        if is_table and survivors.heading.measure != "initial":
            roles = {c: role for c, role in found.items() if role} | {at: Role("l", at)} | roles
    return roles


def _role(column: Column, survivors: Column, at: int, widths: Ints) -> Role | None:
    """Return what a column is in the life table of these survivors, if anything."""
    alive, left, unit = survivors.values[:-1], survivors.values[1:], survivors.unit[:-1]
    q, m = 1 - left / alive, np.log(alive / left) / widths
    # A table's m depends on how it spreads deaths within an age or a group.
    rates = {"q": (q, unit / alive + _SLACK * q), "m": (m, unit / left + m * (_SLACK + m**2 / 6 + 0.05 * (widths > 1)))}
    misfits = {(symbol, per): column.misfit(*rates[symbol], per) for symbol in rates for per in _SCALES}
    is_deaths = column.misfit(alive - left, unit) < np.inf
    if fitting := [key for key in sorted(misfits, key=misfits.__getitem__) if misfits[key] < np.inf]:
        # At young ages, m and q differ by less than their rounding.
        as_good = (key for key in fitting if misfits[key] < misfits[fitting[0]] + 0.05)
        symbol, per = next((key for key in as_good if key[0] == column.heading.measure), fitting[0])
        if not (is_deaths and per > 1):
            return Role(symbol, at, per)
    this, following, rounding = column.values[:-1], column.values[1:], 2 * column.unit[:-1]
    years_lived = {
        "L": (this, rounding),
        "T": (this - following, rounding),
        "e": (this * alive - following * left, (rounding + 0.02) * alive),
    }
    for symbol, (lived, error) in years_lived.items():
        if _mostly((lived >= widths * (left - unit) - error) & (lived <= widths * (alive + unit) + error)):
            return Role(symbol, at)
    return Role("d", at) if is_deaths else None


def are_rates_of(column: Column, deaths: Column, lives: Column) -> bool:
    """Return whether a column is these deaths over these lives, on any scale. Percentages are no lives."""
    rates = (deaths.values / lives.values)[:-1]
    are_counts = _mostly(rates < 0.5) and np.any(lives.values > 100)
    return bool(are_counts and any(column.misfit(rates, _SLACK * rates, per) < np.inf for per in _SCALES))


def _mostly(holds: Bools) -> bool:
    return len(holds) > 1 and bool(holds.mean() >= _SHARE_THAT_FITS)
