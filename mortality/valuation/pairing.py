"""Joins the sexes' paths so that they move together as their history did.

Each sex is simulated by itself. Paths are then paired by rank under a Gaussian copula (Iman and Conover 1982),
which suits any model and leaves each sex's own figures as they were.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.surface import Surface
from mortality.catalogue import CATALOGUE
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.fitting import select_data
from mortality.forecast.measures import sample
from mortality.forecast.reference import fitter_for, is_fund, reference_of
from mortality.forecast.simulation import CalibratedModel, Paths, Refits, calibrate
from mortality.settings.assumptions import Assumptions
from mortality.support.arrays import Floats, Ints, random_stream

SPOUSES = {"female": "male", "male": "female", "total": "total"}
_AGES = (60, 89)
_FEWEST_CHANGES = 5


def calibrated(model: str, experience: Experience, assumptions: Assumptions) -> CalibratedModel:
    return calibrate(CATALOGUE[model], fitter_for(experience, assumptions))


def spouse_age(sex: str, age: int, gap: int) -> int:
    return min(max(age + {"female": gap, "male": -gap, "total": 0}[sex], 0), OPEN_AGE)


def spouses_of(experience: Experience, assumptions: Assumptions) -> Experience:
    """The other sex. For a fund that lacks it, the reference's."""
    sex = SPOUSES[experience.sex]
    found = experience.of_sex(sex) or (reference_of(experience, sex) if is_fund(experience, assumptions) else None)
    if found is None:
        raise InputError(f"A spouse's share needs {sex} data beside {experience.label}. Read both sexes together.")
    return found


def sexes_correlation(one: Experience, other: Experience, assumptions: Assumptions) -> float:
    """Of the yearly changes in the log of pensioners' standardised death rate. 1, the prudent end, if unknown."""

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
    """Path i of the block is, for each sex, its path `orders[sex][i]`."""

    blocks: Mapping[str, list[Paths]]
    orders: Mapping[str, Ints]
    _q: dict[tuple[str, int], Floats] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(next(iter(self.orders.values())))

    def sample(self, sex: str, measure: Callable[[Surface], Floats]) -> Floats:
        return sample(self.blocks[sex], measure)[self.orders[sex]]

    def q(self, sex: str, age: int) -> Floats:
        """Paths x the cohort's remaining ages."""
        if (sex, age) not in self._q:
            self._q[sex, age] = self.sample(sex, lambda surface: surface.cohort(age).q)
        return self._q[sex, age]

    def with_known_level(self) -> "PairedBlock":
        return self._with(lambda sex, surface: _with_known_level(surface))

    def tabulated(self, youngest: Callable[[str], int]) -> "PairedBlock":
        """For many cohorts, from each sex's youngest age."""
        return self._with(lambda sex, surface: surface.tabulated(youngest(sex)))

    def _with(self, changed: Callable[[str, Surface], Surface]) -> "PairedBlock":
        blocks = {
            sex: [replace(paths, surface=changed(sex, paths.surface)) for paths in block]
            for sex, block in self.blocks.items()
        }
        return PairedBlock(blocks, self.orders)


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
        models = {
            sex: replace(model, assumptions=model.assumptions.model_copy(update={"paths": paths}))
            for sex, model in self.models.items()
        }
        return Pairing(models, self.age)

    def block(self, number: int) -> PairedBlock:
        blocks = {sex: model.simulate(Refits(number, model.assumptions)) for sex, model in self.models.items()}
        return self.pair(blocks, number)

    def pair(self, blocks: Mapping[str, list[Paths]], number: int) -> PairedBlock:
        orders = {sex: np.arange(sum(len(paths.indexes) for paths in block)) for sex, block in blocks.items()}
        if (correlation := self.correlation) is not None:
            female, male = (sample(blocks[sex], self._longevity) for sex in ("female", "male"))
            own = ndtri((female.argsort().argsort() + 0.5) / len(female))
            noise = random_stream(self.models["male"].assumptions.seed, "sexes", number).standard_normal(len(own))
            joined = correlation * own + np.sqrt(max(1 - correlation**2, 0)) * noise
            orders["male"] = male.argsort()[joined.argsort().argsort()]
        return PairedBlock(blocks, orders)

    def _longevity(self, surface: Surface) -> Floats:
        """Without a fund's error in its level, which comes from other deaths for each sex."""
        return _with_known_level(surface).cohort(max(self.age, int(surface.ages[0]))).life_expectancy()


def _with_known_level(surface: Surface) -> Surface:
    return replace(surface, gap=surface.gap and surface.gap.with_known_level())
