"""The highest attained age of real cohorts: observed rates so far, then each simulated path's."""

from collections.abc import Iterable

import numpy as np

from mortality.actuarial.closure import choose_closure
from mortality.actuarial.highest_age import LAST_AGE, HighestAge, fit_logistic, thatcher
from mortality.errors import NotApplicable
from mortality.forecast.simulation import CalibratedModel, Paths
from mortality.support.arrays import Floats

FIRST_AGE = 70
_LAST_TRUSTED_AGE = 99


def highest_age(
    model: CalibratedModel, blocks: Iterable[Paths], born: int, lives: float | None = None
) -> tuple[HighestAge, HighestAge]:
    """The distribution of a cohort's highest age: averaged over the paths, and by Thatcher's (1999) closed form.

    The first uses the relational closure, and the second the paths' mean rates.
    `lives` is the cohort's size at 70, by default its exposure at that age.
    """
    data = model.fit.experience
    ages = np.arange(FIRST_AGE, min(data.ages[-1], _LAST_TRUSTED_AGE) + 1)
    if data.ages[0] > FIRST_AGE or len(ages) < 15:
        raise NotApplicable(f"The highest age needs a fit that covers ages {FIRST_AGE}-84.")
    if not data.years[0] - FIRST_AGE <= born <= data.years[-1]:
        raise NotApplicable(f"The fitted years cover those born in {data.years[0] - FIRST_AGE}-{data.years[-1]}.")
    past = ages[born + ages <= data.years[-1]]
    cells = (past - data.ages[0], born + past - data.years[0])
    if lives is None:
        lives = (
            float(data.exposures[cells][0])
            if data.exposures is not None and data.has_real_counts and len(past)
            else np.nan
        )
    if not 1 <= lives < np.inf:
        raise NotApplicable(f"The number of those born in {born} who reach {FIRST_AGE} is unknown: give `lives`.")
    # An excluded year, or one without deaths, takes the cohort's neighbouring rates.
    lived = data.rates[cells]
    if not (known := lived > 0).all():
        if not known.any():
            raise NotApplicable(f"There is no data for those born in {born} from age {FIRST_AGE}.")
        lived = np.exp(np.interp(past, past[known], np.log(lived[known])))

    def cohort(paths: Paths) -> Floats:
        seen, age = np.tile(lived, (len(paths), 1)), FIRST_AGE + len(past)
        if age > ages[-1]:
            return seen
        return np.hstack([seen, paths.surface.cohort_rates(age, born + age - int(data.years[-1]), int(ages[-1]))])

    rates = np.concatenate([cohort(block) for block in blocks])
    closure = choose_closure(ages, data, model.assumptions.model_copy(update={"closure": "relational"}))
    tail = closure.extend(rates[:, closure.anchors - FIRST_AGE], np.arange(closure.first_age, LAST_AGE + 1))
    hazard = np.cumsum(np.hstack([rates[:, : closure.first_age - FIRST_AGE], tail]), axis=1)
    closed_form = thatcher(*fit_logistic(rates.mean(axis=0), FIRST_AGE), FIRST_AGE, lives)
    return HighestAge.from_hazard(FIRST_AGE, hazard, lives), closed_form
