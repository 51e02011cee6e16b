"""How today's yearly improvements in mortality give way to a long-term rate, as in the MP scales (RPEC 2020)."""

import numpy as np

from mortality.support.arrays import Floats, Ints

PERIOD_YEARS, COHORT_YEARS = 10, 20


def converge(
    ages: Ints,
    by_period: Floats,
    by_cohort: Floats,
    long_term: tuple[list[float], list[float]],
    cohort_share: float = 0,
) -> Floats:
    """Return the improvement rates of the next 20 years (... x ages x 20), which end at the long-term rate.

    `by_period` and `by_cohort` are the parts of today's improvement, along their last axis over `ages`. The first
    stays at its age and converges in 10 years; the second moves with its cohort and takes 20, ending at
    `cohort_share` of the long-term rate. `long_term` gives ages and their rates, with straight lines between.
    """
    ahead = np.arange(1, COHORT_YEARS + 1)
    # A cohort that is still below the first age starts from that age's improvement.
    today = np.maximum(np.arange(len(ages))[:, None] - ahead, 0)
    period_end = (1 - cohort_share) * np.interp(ages, *long_term)[:, None]
    cohort_end = cohort_share * np.interp(ages[:, None] - ahead + COHORT_YEARS, *long_term)
    period = _cubic_transition(by_period[..., None], period_end, ahead / PERIOD_YEARS)
    return period + _cubic_transition(by_cohort[..., today], cohort_end, ahead / COHORT_YEARS)


def _cubic_transition(start: Floats, end: Floats, share: Floats) -> Floats:
    """Interpolate from `start` to `end` by a cubic with zero slope at both ends."""
    share = np.minimum(share, 1)
    return np.asarray(start + (end - start) * share**2 * (3 - 2 * share))
