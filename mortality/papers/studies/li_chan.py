"""Li and Chan's (2007) semi-analytic intervals, and their highest attained age for those now 90, 80 and 70."""

from collections.abc import Sequence
from functools import lru_cache

from mortality.actuarial.highest_age import LAST_AGE, HighestAge
from mortality.errors import NotApplicable
from mortality.forecast.analytic_intervals import analytic_intervals
from mortality.forecast.highest_age import FIRST_AGE, highest_age
from mortality.forecast.simulation import CalibratedModel
from mortality.papers.studies.rows import Row, rows

_AGES_NOW = (90, 80, 70)


def intervals(model: CalibratedModel) -> list[Row]:
    """The central value and 95% limits of each measure at 65: 10 and 25 years ahead, and at the horizon."""
    horizon = model.assumptions.horizon
    return [
        Row(str(limit), f"{str(measure).replace('_', ' ')} at 65", model.first_projected_year - 1 + step, value)
        for step in sorted({min(10, horizon), min(25, horizon), horizon})
        for measure, limits in analytic_intervals(model, step, 65).to_dict("index").items()
        for limit, value in limits.items()
    ]


def highest_ages(model: CalibratedModel) -> list[Row]:
    return [
        Row(basis, quantity, born, value)
        for born, pair in _cohorts(model)
        for basis, distribution in zip(("simulated paths", "Thatcher's closed form"), pair, strict=True)
        for quantity, value in (("mode", distribution.mode), ("99th percentile", distribution.percentile()))
        if value is not None
    ]


def highest_age_probabilities(model: CalibratedModel) -> list[Row]:
    result = []
    for born, (distribution, _) in _cohorts(model):
        shown = distribution.probabilities > 1e-4
        result += rows(f"born {born}", "probability", distribution.ages[shown], distribution.probabilities[shown])
    return result


@lru_cache(maxsize=1)
def _cohorts(model: CalibratedModel) -> Sequence[tuple[int, tuple[HighestAge, HighestAge]]]:
    """Each cohort's year of birth and `highest_age`. One block of paths is enough to average smooth distributions."""
    years = model.window_fit.whole_history.years
    block = model.simulate(0)
    births = [int(years[-1]) - age for age in _AGES_NOW]
    observed = model.fit.experience.observed_years
    found = [(born, highest_age(model, [block], born)) for born in births if born + FIRST_AGE in observed]
    if any(each.percentile() is None for _, pair in found for each in pair):
        raise NotApplicable(f"The rates at the oldest ages are too erratic: some paths have survivors at {LAST_AGE}.")
    return found
