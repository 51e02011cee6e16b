"""Joins the sexes' paths so that they move together as their history did.

Each sex is simulated by itself. Paths are then paired by rank under a Gaussian copula (Iman and Conover 1982),
which suits any model and leaves each sex's own figures as they were.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality.actuarial.surface import Surface
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.fitting import select_data
from mortality.forecast.reference import is_fund, reference_of
from mortality.forecast.simulation import CalibratedModel, Paths
from mortality.settings.assumptions import Assumptions
from mortality.support.arrays import Floats, Ints, random_stream

SPOUSES = {"female": "male", "male": "female", "total": "total"}
_AGES = (60, 89)
_FEWEST_CHANGES = 5


def spouses_of(experience: Experience, assumptions: Assumptions) -> Experience:
    """The spouses' mortality: the other sex's, or for a fund that lacks that sex, its reference's."""
    sex = SPOUSES[experience.sex]
    found = experience.of_sex(sex) or (reference_of(experience, sex) if is_fund(experience, assumptions) else None)
    if found is None:
        raise InputError(f"A spouse's share needs {sex} data beside {experience.label}. Read both sexes together.")
    return found


def sexes_correlation(one: Experience, other: Experience, assumptions: Assumptions) -> float:
    """The correlation of two series' yearly changes in the log standardised death rate at 60-89.

    With too few years it is 1, which is the prudent end.
    """

    def changes(experience: Experience) -> "pd.Series[float]":
        data = select_data(experience, assumptions)
        rates = pd.DataFrame(data.rates, data.ages, data.years)[data.observed_years].loc[_AGES[0] : _AGES[1]].dropna()
        survivors = np.exp(-rates.mean(axis=1).cumsum())
        level = rates.mul(survivors, axis=0).sum()
        return pd.Series(np.log(level.where(level > 0))).reindex(data.years).diff()

    both = pd.concat([changes(one), changes(other)], axis=1).dropna()
    if len(both) < _FEWEST_CHANGES or not both.std().all():
        return 1.0
    return float(np.corrcoef(both.to_numpy().T)[0, 1])


@dataclass(frozen=True, eq=False)
class PairedBlock:
    """A block of paths of each sex, paired so that joint path i is each sex's path `orders[sex][i]`."""

    blocks: Mapping[str, Paths]
    orders: Mapping[str, Ints]

    def __len__(self) -> int:
        return len(next(iter(self.orders.values())))

    def sample(self, sex: str, measure: Callable[[Surface], Floats]) -> Floats:
        return self.blocks[sex].sample(measure)[self.orders[sex]]


@dataclass(frozen=True, eq=False)
class Pairing:
    """One model calibrated to each sex. Paths are ranked by life expectancy at `age`."""

    models: Mapping[str, CalibratedModel]
    age: int

    @cached_property
    def correlation(self) -> float | None:
        if not {"female", "male"} <= set(self.models):
            return None
        female, male = self.models["female"], self.models["male"]
        return sexes_correlation(female.fitted, male.fitted, female.assumptions)

    def with_paths(self, paths: int) -> "Pairing":
        return Pairing({sex: model.assuming(paths=paths) for sex, model in self.models.items()}, self.age)

    def block(self, number: int) -> PairedBlock:
        return self.pair({sex: model.simulate(number) for sex, model in self.models.items()}, number)

    def pair(self, blocks: Mapping[str, Paths], number: int) -> PairedBlock:
        orders = {sex: np.arange(len(block)) for sex, block in blocks.items()}
        if (correlation := self.correlation) is not None:
            female, male = (blocks[sex].sample(self._longevity) for sex in ("female", "male"))
            own = ndtri((female.argsort().argsort() + 0.5) / len(female))
            noise = random_stream(self.models["male"].assumptions.seed, "sexes", number).standard_normal(len(own))
            joined = correlation * own + np.sqrt(max(1 - correlation**2, 0)) * noise
            orders["male"] = male.argsort()[joined.argsort().argsort()]
        return PairedBlock(blocks, orders)

    def _longevity(self, surface: Surface) -> Floats:
        """The life expectancy that ranks the paths. It leaves out a fund's level error, which is each sex's own."""
        known = replace(surface, gap=surface.gap and surface.gap.with_known_level())
        return known.cohort(max(self.age, int(surface.ages[0]))).life_expectancy()
