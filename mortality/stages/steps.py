"""One population's stages, in order: fit, outliers, tests, calibrate, simulate."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mortality.actuarial.surface import Surface
from mortality.catalogue import find_models
from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.forecast.bootstrap import Refits
from mortality.forecast.calibration import calibrate
from mortality.forecast.fitting import Fitter, WindowFit
from mortality.forecast.measures import HEADLINE_AGE, Samples, sample_measures
from mortality.forecast.reference import fitter_for, population_of
from mortality.forecast.simulation import CalibratedModel, Paths
from mortality.models import Component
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
_PLAIN_LEE_CARTER, _PLAIN_CBD = Component(LEE_CARTER, random_walk), Component(CBD, random_walk)


@dataclass(frozen=True, eq=False)
class Analysis:
    """One population's work so far, which each stage adds to.

    The outlier search and the tests report on the `tested` fits: Lee-Carter and CBD on the modern window, and each
    structure that a model has to itself.
    """

    fitter: Fitter
    tested: tuple[WindowFit, ...]
    findings: tuple[Tables, ...] = ()
    models: dict[str, CalibratedModel | NoResult] = field(default_factory=dict)

    @property
    def experience(self) -> Experience:
        return population_of(self.fitter)

    @property
    def assumptions(self) -> Assumptions:
        return self.fitter.assumptions

    def shock_adjusted(self, tested: WindowFit) -> WindowFit:
        """The same fit without recent shocks. A structure that a model has to itself is already fitted so."""
        plain = [each for each in (_PLAIN_LEE_CARTER, _PLAIN_CBD) if each.structure.name == tested.structure]
        adjusted = attempt(partial(self.fitter.fit_of, replace(plain[0], adjusts_shocks=True))) if plain else tested
        return tested if isinstance(adjusted, NoResult) else adjusted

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
    """Fits the structures of all the chosen models. `shared` comes from `fit_common_trends`.

    It raises if none can be fitted. A lesser failure shows on the models that it hits.
    """
    fitter = fitter_for(experience, assumptions)
    fitter.shared.update(shared or {})
    models = find_models(assumptions.models)

    def fitted(components: Iterable[Component]) -> list[WindowFit | NoResult]:
        return [attempt(partial(fitter.fit_of, each)) for each in components]

    others = [each for model in models if not model.has_own_structure for each in model.members]
    plain = dict.fromkeys(_PLAIN_CBD if each.structure is CBD else _PLAIN_LEE_CARTER for each in others)
    tested = fitted([*plain, *(each for model in models if model.has_own_structure for each in model.members)])
    if not plain and all(isinstance(each, NoResult) and each.status == "skipped" for each in tested):
        tested += fitted([_PLAIN_LEE_CARTER])
    outcomes = tested + fitted(others)
    no_results = [each for each in outcomes if isinstance(each, NoResult)]
    if len(no_results) == len(outcomes):
        raise InputError(no_results[0].reason)
    return Analysis(fitter, tuple(each for each in tested if isinstance(each, WindowFit)))


def find_outliers(analysis: Analysis) -> Analysis:
    return replace(analysis, findings=(*analysis.findings, *(outlier_tables(each) for each in analysis.tested)))


def test_indexes(analysis: Analysis) -> Analysis:
    tables = (test_tables(each, analysis.shock_adjusted(each)) for each in analysis.tested)
    return replace(analysis, findings=(*analysis.findings, *tables))


def calibrate_models(analysis: Analysis) -> Analysis:
    models = find_models(analysis.assumptions.models)
    return replace(analysis, models={each.name: attempt(partial(calibrate, each, analysis.fitter)) for each in models})


def simulate_blocks(analysis: Analysis, blocks: range) -> Shard:
    def samples(number: int) -> dict[str, BlockSample | NoResult]:
        refits, models = Refits(analysis.assumptions), analysis.calibrated
        return {name: attempt(partial(_sample_block, model, number, refits)) for name, model in models.items()}

    return [samples(number) for number in blocks]


def fan_steps(series: str, horizon: int) -> Ints:
    """The years ahead at which a series is charted: every fifth for life expectancy, which is costly and smooth."""
    steps = np.arange(1, horizon + 1)
    return steps[(steps == 1) | (steps % 5 == 0) | (steps == horizon)] if series == E65_PERIOD else steps


def _sample_block(model: CalibratedModel, number: int, refits: Refits) -> BlockSample:
    block = model.simulate(number, refits)
    fans = _fans(model, block) if number < FAN_BLOCKS else {}
    return BlockSample(sample_measures(block, model.assumptions), fans)


def _fans(model: CalibratedModel, block: Paths) -> dict[str, Floats]:
    """Paths x years of each charted series: the leading indexes, and life expectancy at 65."""
    horizon = model.assumptions.horizon
    indexes = dict(zip(model.fit.index_names, block.indexes.swapaxes(0, 1), strict=False))
    fans = {name: indexes[name][:, :horizon].copy() for name in model.fit.charted_indexes if name in indexes}

    def expectancy(surface: Surface) -> Floats:
        return surface.period(HEADLINE_AGE, fan_steps(E65_PERIOD, horizon)).life_expectancy()

    try:
        return fans | {E65_PERIOD: block.sample(expectancy)}
    except NotApplicable:
        return fans
