"""The ensemble's closure: made once, at the start, and then moved with the last fitted age.

Closing each year anew would let faster improvement at 80 than at 99 tilt the line, and raise the rates beyond it.
"""

from dataclasses import dataclass

import numpy as np

from mortality.actuarial.closure import OPEN_AGE, Closure
from mortality.settings.assumptions import Assumptions
from mortality.settings.fields import parse_rates_by_age
from mortality.structures.base import Fit
from mortality.support.arrays import Floats, Ints

_NO_IMPROVEMENT_FROM = 112  # about where the UK and US scales end their improvements


@dataclass(frozen=True, eq=False)
class CarriedClosure(Closure):
    """A closure whose rates follow the change in m (or, with `in_q`, in q) at the anchor, the last fitted age.

    `start` has the initial rates from the anchor up, and `shares` the part of that change that each age follows.
    """

    start: Floats
    shares: Floats
    in_q: bool

    def extend(self, anchor_rates: Floats, ages: Ints) -> Floats:
        rows = ages - self.anchors[0]
        # A rise is passed on whole, so that the table still rises with age.
        ratio = anchor_rates / self.start[0]
        if not self.in_q:
            return np.asarray(self.start[rows] * ratio ** np.where(ratio < 1, self.shares[rows], 1))
        start_q = -np.expm1(-self.start)
        fallen_q = start_q[rows] * np.minimum(-np.expm1(-anchor_rates) / start_q[0], 1) ** self.shares[rows]
        return np.asarray(np.where(ratio < 1, -np.log1p(-fallen_q), self.start[rows] * ratio))


def carried(chosen: Closure, fit: Fit, assumptions: Assumptions) -> Closure:
    """Close the last fitted year with the `chosen` closure, and taper improvements above the anchor age."""
    data, anchor = fit.experience, chosen.first_age - 1
    latest, ages = fit.fitted_rates[:, data.observed_years[-1] - data.years[0]], np.arange(anchor, OPEN_AGE + 1)
    closed = chosen.extend(latest[chosen.anchors - data.ages[0]], ages[1:])
    shares = np.interp(ages, [anchor, max(_NO_IMPROVEMENT_FROM, anchor + 1)], [1, 0])
    if (long_term := assumptions.long_term_rate) is not None:
        rates = np.interp(ages, *parse_rates_by_age(long_term))
        shares = np.clip(rates / rates[0], 0, 1) if rates[0] else shares
    start = np.r_[latest[anchor - data.ages[0]], closed]
    return CarriedClosure(ages[:1], chosen.first_age, start, shares, in_q=long_term is not None)
