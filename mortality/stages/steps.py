"""One population's stages, in order: fit, outliers, tests, calibrate, simulate."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mortality.actuarial.surface import Surface
from mortality.catalogue import find_models
from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.forecast.fitting import Basis, Fitter
from mortality.forecast.measures import HEADLINE_AGE, Samples, sample, sample_measures
from mortality.forecast.reference import fitter_for, population_of
from mortality.forecast.simulation import CalibratedModel, Paths, Refits, calibrate
from mortality.models import Member
from mortality.processes.fixed_trends import random_walk
from mortality.settings.assumptions import Assumptions
from mortality.stages.findings import outlier_tables, test_tables
from mortality.stages.outcome import NoResult, attempt
from mortality.structures.base import SharedFits
from mortality.structures.cbd import CBD
from mortality.structures.lee_carter import LEE_CARTER
from mortality.support.arrays import Floats, Ints
from mortality.tables.schema import Tables

FAN_BLOCKS = 8  # 2,000 paths draw a smooth chart; the tables use every path
E65_PERIOD = "e65_period"
_PLAIN_LEE_CARTER, _PLAIN_CBD = Member(LEE_CARTER, random_walk), Member(CBD, random_walk)


@dataclass(frozen=True, eq=False)
class Analysis:
    """The outlier search and the tests report on the `tested` fits: Lee-Carter and CBD on the modern window, and
    each structure that a model has to itself."""

    fitter: Fitter
    tested: tuple[Basis, ...]
    findings: tuple[Tables, ...] = ()
    models: dict[str, CalibratedModel | NoResult] = field(default_factory=dict)

    @property
    def experience(self) -> Experience:
        return population_of(self.fitter)

    @property
    def assumptions(self) -> Assumptions:
        return self.fitter.assumptions

    def calm(self, tested: Basis) -> Basis:
        """The same fit without recent shocks. A model's own structure already is."""
        plain = [each for each in (_PLAIN_LEE_CARTER, _PLAIN_CBD) if each.structure.name == tested.structure]
        calm = attempt(partial(self.fitter.basis, replace(plain[0], adjusts_shocks=True))) if plain else tested
        return tested if isinstance(calm, NoResult) else calm

    @property
    def calibrated(self) -> dict[str, CalibratedModel]:
        return {name: model for name, model in self.models.items() if isinstance(model, CalibratedModel)}


@dataclass(frozen=True)
class BlockSample:
    """One model's values in one block. `fans` holds paths x years for each charted series."""

    measures: Samples
    fans: dict[str, Floats]


# For each block in order, each model's sample.
Shard = list[dict[str, BlockSample | NoResult]]


def fit_structures(experience: Experience, assumptions: Assumptions, shared: SharedFits | None = None) -> Analysis:
    """Raises if no structure can be fitted; a lesser failure shows on the models that it hits.

    `shared` comes from `fit_common_trends`.
    """
    fitter = fitter_for(experience, assumptions)
    fitter.shared.update(shared or {})
    models = find_models(assumptions.models)

    def fitted(members: Iterable[Member]) -> list[Basis | NoResult]:
        return [attempt(partial(fitter.basis, member)) for member in members]

    others = [member for model in models if not model.has_own_structure for member in model.members]
    plain = dict.fromkeys(_PLAIN_CBD if member.structure is CBD else _PLAIN_LEE_CARTER for member in others)
    tested = fitted([*plain, *(model.members[0] for model in models if model.has_own_structure)])
    if not plain and all(isinstance(each, NoResult) and each.status == "skipped" for each in tested):
        tested += fitted([_PLAIN_LEE_CARTER])
    outcomes = tested + fitted(others)
    no_results = [each for each in outcomes if isinstance(each, NoResult)]
    if len(no_results) == len(outcomes):
        raise InputError(no_results[0].reason)
    return Analysis(fitter, tuple(each for each in tested if isinstance(each, Basis)))


def find_outliers(analysis: Analysis) -> Analysis:
    return replace(analysis, findings=(*analysis.findings, *(outlier_tables(each) for each in analysis.tested)))


def test_indexes(analysis: Analysis) -> Analysis:
    tables = (test_tables(each, analysis.calm(each)) for each in analysis.tested)
    return replace(analysis, findings=(*analysis.findings, *tables))


def calibrate_models(analysis: Analysis) -> Analysis:
    models = find_models(analysis.assumptions.models)
    return replace(analysis, models={each.name: attempt(partial(calibrate, each, analysis.fitter)) for each in models})


def simulate_blocks(analysis: Analysis, blocks: range) -> Shard:
    shard: Shard = []
    for block in blocks:
        refits = Refits(block, analysis.assumptions)
        shard.append(
            {name: attempt(partial(_sample_block, model, refits)) for name, model in analysis.calibrated.items()}
        )
    return shard


def fan_steps(series: str, horizon: int) -> Ints:
    """Life expectancy is costly and smooth, so it is charted every fifth year."""
    steps = np.arange(1, horizon + 1)
    return steps[(steps == 1) | (steps % 5 == 0) | (steps == horizon)] if series == E65_PERIOD else steps


def _sample_block(model: CalibratedModel, refits: Refits) -> BlockSample:
    block = model.simulate(refits)
    fans = _fans(model, block) if refits.block < FAN_BLOCKS else {}
    return BlockSample(sample_measures(block, model.assumptions), fans)


def _fans(model: CalibratedModel, block: list[Paths]) -> dict[str, Floats]:
    horizon, fans = model.assumptions.horizon, {}
    if len(model.members) == 1:  # a mixture's members have indexes on different scales
        names = model.members[0].basis.fit.charted_indexes
        fans = {name: block[0].indexes[:, position, :horizon].copy() for position, name in enumerate(names)}

    def expectancy(surface: Surface) -> Floats:
        return surface.period(HEADLINE_AGE, fan_steps(E65_PERIOD, horizon)).life_expectancy()

    try:
        return fans | {E65_PERIOD: sample(block, expectancy)}
    except NotApplicable:
        return fans
