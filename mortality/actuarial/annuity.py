"""Present values of annuities. Forces of mortality and interest are constant within a year, so each year's
payments have a closed form at any frequency."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from mortality.errors import InputError, NotApplicable
from mortality.settings.book_terms import AnnuityForm, Payment
from mortality.support.arrays import Floats

_CURVE_NEEDED_TO_AGE = 105  # later payments are too few for their discount rate to matter
HIGHEST_Q = 1 - 1e-15


@dataclass(frozen=True, eq=False)
class Curve:
    """Annual spot rates at rising terms. Forward rates are level between terms, and the last one continues.

    `place` names the last row of a curve that came from a table, and `notes` and `warnings` say how it was read.
    """

    terms: Floats
    rates: Floats
    place: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def flat(cls, interest: float) -> "Curve":
        return cls(np.ones(1), np.array([interest]))

    def forces(self, years: int) -> Floats:
        """Return the force of interest in each future year."""
        terms, logs = np.r_[0, self.terms], np.r_[0, self.terms * np.log1p(self.rates)]
        ends, last_forward = np.arange(years + 1), (logs[-1] - logs[-2]) / (terms[-1] - terms[-2])
        return np.asarray(np.diff(np.interp(ends, terms, logs) + last_forward * np.maximum(ends - terms[-1], 0)))

    def require(self, youngest_age: int, last_payment: int | None = None) -> None:
        """Raise if a curve from a table ends before the last payment, or before the youngest life is 105."""
        needed = min(_CURVE_NEEDED_TO_AGE - youngest_age, last_payment or _CURVE_NEEDED_TO_AGE)
        if self.place and self.terms[-1] < needed:
            raise InputError(
                f"{self.place}: the curve is too short. It ends at {self.terms[-1]:g} years, and a life aged "
                f"{youngest_age} needs {needed}. Extend it, since its extrapolation is part of your basis."
            )


def annuity_form(keywords: Mapping[str, Any]) -> AnnuityForm:
    try:
        return AnnuityForm(**keywords)
    except ValidationError as error:
        problems = "; ".join(
            f"{each['loc'][0]}: {each['msg'].removeprefix('Value error, ')}" for each in error.errors()
        )
        raise InputError(f"{problems}. An annuity's form is set by {', '.join(AnnuityForm.model_fields)}.") from None


def forces_of(q: Floats) -> Floats:
    """Return the constant forces of mortality that give these q."""
    return np.asarray(-np.log1p(-np.minimum(q, HIGHEST_Q)))


def mortality_forces(q: Floats, years: int, percent: float = 100) -> Floats:
    """Convert a percentage of q to forces of mortality for `years` years, repeating the last age's force."""
    forces = forces_of(q * (percent / 100))
    return np.asarray(forces[..., np.minimum(np.arange(years), q.shape[-1] - 1)])


def yearly_present_values(forces: Floats, payment: Payment) -> Floats:
    """Return the present value of each year's payments of 1 a year, discounted by these yearly forces."""
    step = np.exp(forces * (-1 / payment.frequency))
    values, over_a_year = _geometric(step, payment.frequency)
    values *= (step if payment.arrears else 1) / payment.frequency
    values[..., 1:] *= np.cumprod(over_a_year[..., :-1], axis=-1)
    return values


def _geometric(ratio: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the sum of `count` powers from the zeroth, and the next power. Doubling is exact at a ratio of 1."""
    if count == 1:
        return np.ones_like(ratio), ratio
    total, power = _geometric(ratio, count // 2)
    total += total * power
    power = power * power
    return (total + power, power * ratio) if count % 2 else (total, power)


def annuity_value(q: Floats, spouse_q: Floats | None, form: AnnuityForm, curve: Curve) -> Floats:
    """Value 1 a year. The spouse's share is paid on the member's dates while only the spouse is alive."""
    lengths = (q.shape[-1], 0 if spouse_q is None else spouse_q.shape[-1], form.deferred, int(curve.terms[-1]))
    years = form.deferred + form.term if form.term else max(lengths) + 1
    since, interest = np.arange(years) - form.deferred, curve.forces(years)
    amounts = np.where(since >= 0, (1 + form.escalation) ** since, 0.0)

    def while_alive(forces: Floats) -> Floats:
        values = yearly_present_values(forces + interest, form) * amounts
        if form.term:
            return np.asarray(values.sum(axis=-1))
        ratio = (1 + form.escalation) * np.exp(-forces[..., -1] - interest[-1])
        if np.any(ratio >= 1):
            raise NotApplicable("At this interest and escalation the open age group's payments have no finite value.")
        return np.asarray(values.sum(axis=-1) + values[..., -1] * ratio / (1 - ratio))

    own = mortality_forces(q, years, form.table_percent)
    if spouse_q is None:
        return while_alive(own)
    spouse = mortality_forces(spouse_q, years, form.table_percent)
    return while_alive(own) + form.spouse_share * (while_alive(spouse) - while_alive(own + spouse))
