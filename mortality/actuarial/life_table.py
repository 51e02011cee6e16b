"""Life tables from central death rates, for one schedule or for a batch of simulated ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality.actuarial.annuity import Curve, annuity_form, annuity_value, forces_of
from mortality.errors import InputError, NotApplicable
from mortality.keywords import AnnuityKeywords, lists_settings
from mortality.settings.book_terms import AnnuityForm
from mortality.support.arrays import Floats

_HIGHEST_AGE = 130

# Andreev and Kingkade (2015), as in HMD's Methods Protocol: limits of m0, then a0's intercepts and slopes.
_INFANT_RULE = {
    "female": ((0.01724, 0.06891), (0.14903, 0.04667, 0.31411), (-2.05527, 3.88089, 0.0)),
    "male": ((0.02300, 0.08307), (0.14929, 0.02832, 0.29915), (-1.99545, 3.26201, 0.0)),
}


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable:
    """A life table. `rates` has single ages from `first_age` along its last axis, and the last age is open-ended.

    The force of mortality is constant within each year of age, except at age 0, where deaths come early.
    Every measure is for a person aged exactly `first_age`.

    The examples of its methods continue from this one.

    Examples:
        >>> males = mortality.example().get("USA", "male")
        >>> table = mortality.life_table(males.select(ages=(65, 100)).rates[:, -1], first_age=65, sex="male")
    """

    rates: Floats
    first_age: int = 0
    sex: str = "total"

    @cached_property
    def q(self) -> Floats:
        """The one-year death probabilities. The open age group's applies to each further year."""
        q = -np.expm1(-self.rates)
        if self.first_age == 0 and self.rates.shape[-1] > 1:
            infant = self.rates[..., 0]
            q[..., 0] = np.minimum(infant / (1 + (1 - _a0(infant, self.sex)) * infant), 1.0)
        return np.asarray(q)

    @cached_property
    def survivors(self) -> Floats:
        survivors = np.ones_like(self.q)
        np.cumprod(1 - self.q[..., :-1], axis=-1, out=survivors[..., 1:])
        return survivors

    @property
    def person_years(self) -> Floats:
        years = self.survivors * self.q / self.rates
        years[..., -1] = self.survivors[..., -1] / self.rates[..., -1]
        return years

    def life_expectancy(self) -> Floats:
        """Return the complete life expectancy.

        Examples:
            >>> print(table.life_expectancy().round(3))
            17.657
        """
        return np.asarray(self.person_years.sum(axis=-1))

    def survival_to(self, age: int) -> Floats:
        """Return the probability of reaching an age.

        Args:
            age: The age to reach.

        Examples:
            >>> print(table.survival_to(85).round(3))
            0.425
        """
        if age < self.first_age:
            raise NotApplicable(f"A person aged {self.first_age} has already passed {age}.")
        last = min(age - self.first_age, self.rates.shape[-1] - 1)
        return np.asarray(self.survivors[..., last] * (1 - self.q[..., -1]) ** (age - self.first_age - last))

    def annuity_due(self, interest: float) -> Floats:
        """Value 1 a year for life, paid at the start of each year.

        Args:
            interest: A flat annual rate: 0.03 is 3%.

        Examples:
            >>> print(table.annuity_due(0.03).round(3))
            13.586
        """
        discounts = (1 + interest) ** -np.arange(self.rates.shape[-1], dtype=float)
        shrinkage = (interest + self.q[..., -1]) / (1 + interest)  # of each payment's value in the open group
        if np.any(shrinkage <= 0):
            raise NotApplicable(f"At {interest:.1%} interest the open age group's payments have no finite value.")
        tail = self.survivors[..., -1] * discounts[-1] / shrinkage
        return np.asarray(self.survivors[..., :-1] @ discounts[:-1] + tail)

    @lists_settings(AnnuityForm)
    def annuity(self, interest: float, *, spouse: "LifeTable | None" = None, **form: Unpack[AnnuityKeywords]) -> Floats:
        """Value an annuity of 1 a year, in any form.

        Args:
            interest: A flat annual rate: 0.03 is 3%.
            spouse: The table from the spouse's age, for `spouse_share`.
            **form: How it is paid: `frequency` (payments a year), `arrears`, `deferred` and `term` (years before
                and of payment), `escalation` (yearly, after the first year of payment), `spouse_share` (paid to a
                surviving spouse) and `table_percent` (of every q).

        Examples:
            >>> print(table.annuity(0.03, frequency=12, arrears=True, term=20).round(3))
            11.818
        """
        terms = annuity_form(form)
        if bool(terms.spouse_share) != (spouse is not None):
            raise InputError("Give spouse, a life table from the spouse's age, and spouse_share together.")
        return annuity_value(self.q, spouse.q if spouse else None, terms, Curve.flat(interest))

    def insurance(self, interest: float) -> Floats:
        """Value a whole-life insurance of 1, paid at the end of the year of death.

        Args:
            interest: A flat annual rate: 0.03 is 3%.

        Examples:
            >>> print(table.insurance(0.03).round(3))
            0.604
        """
        return 1 - interest / (1 + interest) * self.annuity_due(interest)

    def net_premium(self, interest: float) -> Floats:
        """The level premium for `insurance`, paid at the start of each year.

        Args:
            interest: A flat annual rate: 0.03 is 3%.

        Examples:
            >>> print(table.net_premium(0.03).round(3))
            0.044
        """
        return self.insurance(interest) / self.annuity_due(interest)

    def to_frame(self) -> pd.DataFrame:
        """Tabulate a single schedule in the usual life-table columns, with a radix of 1.

        Examples:
            >>> table.to_frame().head(2).round(3)
               age     mx     qx     lx     dx     Lx      Tx      ex
            0   65  0.018  0.018  1.000  0.018  0.991  17.657  17.657
            1   66  0.019  0.019  0.982  0.018  0.973  16.666  16.968
        """
        if self.rates.ndim != 1:
            raise InputError("This holds many life tables; build one from a single row of rates to print it.")
        q = np.r_[self.q[:-1], 1.0]
        lived = self.person_years
        remaining = np.cumsum(lived[::-1])[::-1]
        expectancy = np.divide(remaining, self.survivors, out=1 / self.rates, where=self.survivors > 0)
        columns = {"mx": self.rates, "qx": q, "lx": self.survivors, "dx": self.survivors * q, "Lx": lived}
        return pd.DataFrame({"age": self.first_age + np.arange(len(q))} | columns | {"Tx": remaining, "ex": expectancy})

    def __repr__(self) -> str:
        last = self.first_age + self.rates.shape[-1] - 1
        expectancy = float(np.median(self.life_expectancy()))
        return f"LifeTable(ages {self.first_age}-{last}+, e{self.first_age} = {expectancy:.2f})"


def life_table(rates: ArrayLike, first_age: int | None = None, sex: str = "total") -> LifeTable:
    """Build a life table from central death rates at consecutive ages, the last of them open-ended.

    Args:
        rates: The rates. A Series' index gives their ages, as do a frame's columns.
        first_age: The first age of rates without labels. Default: 0.
        sex: "female", "male" or "total", which sets how early in the first year infants die.

    Examples:
        >>> mortality.life_table([0.01, 0.02, 0.3], first_age=65)
        LifeTable(ages 65-67+, e65 = 5.21)
    """
    if isinstance(rates, pd.Series | pd.DataFrame):
        first_age = _first_age_from_labels(rates.axes[-1], first_age)
    schedule = np.atleast_1d(np.asarray(rates, dtype=float))
    if not schedule.size or not np.isfinite(schedule).all() or schedule.min() < 0 or schedule[..., -1].min() == 0:
        raise InputError("A life table needs a finite rate of 0 or more at every age, and above 0 at the last.")
    return LifeTable(np.maximum(schedule, 1e-300), first_age or 0, sex)


def _first_age_from_labels(labels: "pd.Index[Any]", first_age: int | None) -> int:
    """Read the first age from pandas labels. Unnamed ones are row numbers if they pass 130 or `first_age` is given."""
    named = [level for level, name in enumerate(labels.names) if "age" in str(name).lower()]
    labels = labels.get_level_values(named[0] if named else labels.nlevels - 1)
    ages = pd.to_numeric(pd.Series(labels.astype(str)).str.removesuffix("+"), errors="coerce").to_numpy(dtype=float)
    if not len(ages) or (not named and ages.max() > _HIGHEST_AGE):
        return first_age or 0
    if not ages[0] >= 0 or not np.array_equal(ages, int(ages[0]) + np.arange(len(ages))):
        shown = ", ".join(map(str, labels[:4]))
        raise InputError(
            f"A life table needs rates labelled by consecutive single ages, not {shown} ... `mortality.read` spreads "
            "age groups over single ages. If the labels are not ages, pass `rates.to_numpy()` and `first_age`."
        )
    if named and first_age not in (None, ages[0]):
        raise InputError(f"The rates are labelled from age {ages[0]:.0f}, but first_age is {first_age}. Leave it out.")
    return int(ages[0]) if first_age is None else first_age


def infant_rates(q: Floats, sex: str) -> Floats:
    """Solve for the rates at age 0 from which the life table's infant rule gives back `q`."""
    rates = -np.log1p(-np.where(q < 1, q, np.nan))
    for _ in range(20):
        reached = LifeTable(np.stack([rates, rates], axis=-1), sex=sex).q[..., 0]
        rates = rates * np.divide(q, reached, out=np.ones(q.shape), where=reached > 0)
    return np.asarray(rates)


def table_of_q(q: Floats, first_age: int, sex: str) -> LifeTable:
    """Build the life table that has these probabilities of dying."""
    rates = np.maximum(forces_of(q), 1e-300)
    if first_age == 0 and q.shape[-1] > 1:
        rates[..., 0] = np.maximum(infant_rates(q[..., 0], sex), 1e-300)
    return LifeTable(rates, first_age, sex)


def _a0(rates: Floats, sex: str) -> Floats:
    """Return a0, the mean fraction of the first year that is lived by infants who die in it."""
    if sex not in _INFANT_RULE:
        return (_a0(rates, "female") + _a0(rates, "male")) / 2
    limits, intercepts, slopes = _INFANT_RULE[sex]
    piece = np.searchsorted(limits, rates, side="right")
    return np.asarray(np.take(intercepts, piece) + np.take(slopes, piece) * rates)
