"""Reduces a block of paths to one value a path for each measure, so that no rate surface is ever kept."""

from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from mortality.actuarial.estimate import Estimate
from mortality.actuarial.life_table import LifeTable
from mortality.actuarial.surface import Surface
from mortality.errors import NotApplicable
from mortality.forecast.simulation import Paths
from mortality.settings.assumptions import Assumptions
from mortality.support.arrays import Floats

HEADLINE_AGE = 65
COHORT_MEASURES = ("life_expectancy", "survival_to_100", "annuity", "insurance", "net_premium")

# By measure and age: a value for each path, or why there is none.
Samples = dict[tuple[str, int], Floats | NotApplicable]


def reduction(surface: Surface, age: int, horizon: int) -> Floats:
    """The mean annual fall in the death rate at this age, over the horizon."""
    last_step = max(horizon, 2)
    first, last = surface.period_rates(np.array([age]), np.array([1, last_step]))[..., 0].T
    return np.asarray(1 - (last / first) ** (1 / (last_step - 1)))


def sample_measures(block: Paths, assumptions: Assumptions) -> Samples:
    samples: Samples = {}
    for age in sorted({HEADLINE_AGE, *assumptions.valuation_ages}):
        samples |= _at_age(block, age, assumptions)
    return samples


def cohort_measures(table: LifeTable, interest: float) -> Floats:
    """Each path's `COHORT_MEASURES`: paths x measures."""
    values = [table.life_expectancy(), table.survival_to(max(table.first_age, 100))]
    return np.column_stack(
        [*values, table.annuity_due(interest), table.insurance(interest), table.net_premium(interest)]
    )


def _at_age(block: Paths, age: int, assumptions: Assumptions) -> Samples:
    groups: dict[tuple[str, ...], Callable[[Surface], Floats]] = {
        COHORT_MEASURES: lambda surface: cohort_measures(surface.cohort(age), assumptions.interest),
        ("reduction",): lambda surface: reduction(surface, age, assumptions.horizon)[:, None],
    }
    samples: Samples = {}
    for names, measure in groups.items():
        try:
            samples |= {(name, age): values for name, values in zip(names, block.sample(measure).T, strict=True)}
        except NotApplicable as reason:
            samples |= {(name, age): reason.with_traceback(None) for name in names}
    return samples


def values_of(blocks: Sequence[Samples], measure: str) -> Floats:
    """A measure's value at 65 on every path of the blocks."""
    parts = [block[measure, HEADLINE_AGE] for block in blocks]
    if reason := next((each for each in parts if isinstance(each, NotApplicable)), None):
        raise reason
    return np.concatenate([each for each in parts if not isinstance(each, NotApplicable)])


def measure_table(blocks: Sequence[Samples]) -> pd.DataFrame:
    """The median, interval and tail figures of each measure and age, over all the blocks."""
    rows = []
    for measure, age in blocks[0]:
        parts = [block[measure, age] for block in blocks]
        values = [part for part in parts if not isinstance(part, NotApplicable)]
        reasons = [str(part) for part in parts if isinstance(part, NotApplicable)]
        figures = {"reason": reasons[0]} if reasons else asdict(Estimate.of(np.concatenate(values)))
        rows.append({"measure": measure, "age": age} | figures)
    return pd.DataFrame(rows, columns=["measure", "age", *Estimate.__dataclass_fields__, "reason"])
