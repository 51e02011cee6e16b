"""The data as it might stand a year from now."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.surface import Surface
from mortality.data.experience import Experience
from mortality.data.weekly import Weekly
from mortality.forecast.shocks import as_shock_years
from mortality.forecast.simulation import CalibratedModel
from mortality.settings.assumptions import Assumptions
from mortality.support.arrays import Floats
from mortality.support.spans import format_spans, parse_span, parse_spans
from mortality.valuation.pairing import PairedBlock


@dataclass(frozen=True, eq=False)
class _Extended:
    """A series with one more year, in many versions.

    `padded` has the new year with the last one's exposures, and `rates` are those observed in it: paths x ages.
    """

    padded: Experience
    rates: Floats

    @classmethod
    def simulate(
        cls,
        experience: Experience,
        year: int,
        first_age: int,
        true: Floats,
        dispersion: float,
        rng: np.random.Generator,
    ) -> "_Extended":
        """Draws the year's deaths around the `true` rates, which start at `first_age`. Younger ages keep their last."""
        data = experience.alone().select(years=(0, year - 1), ages=(0, OPEN_AGE))
        last, added = data.observed_years[-1] - data.years[0], year - int(data.years[-1])
        expected, modelled = np.tile(data.rates[:, last], (len(true), 1)), data.ages >= first_age
        expected[:, modelled] = true[:, data.ages[modelled] - first_age]

        def pad(grid: Floats) -> Floats:
            return np.column_stack([grid, np.full((len(grid), added - 1), np.nan), grid[:, last]])

        if data.deaths is None or data.exposures is None:
            rates, deaths, exposures = expected * np.exp(_noise(data) * rng.standard_normal(expected.shape)), None, None
        else:
            lives, deaths, exposures = data.exposures[:, last] / dispersion, pad(data.deaths), pad(data.exposures)
            rates = rng.poisson(np.nan_to_num(expected * lives)) / np.where(lives > 0, lives, np.nan)
        years = np.arange(data.years[0], year + 1)
        weekly = data.weekly and Weekly(errors=data.provisional_errors)  # The new year is never a provisional one.
        padded = replace(data, years=years, rates=pad(data.rates), deaths=deaths, exposures=exposures, weekly=weekly)
        return cls(padded, np.where(np.isfinite(data.rates[:, last]), rates, np.nan))

    def on(self, path: int) -> Experience:
        data, rates = self.padded, np.column_stack([self.padded.rates[:, :-1], self.rates[path]])
        if data.deaths is None or data.exposures is None:
            return replace(data, rates=rates)
        return replace(
            data, rates=rates, deaths=np.column_stack([data.deaths[:, :-1], rates[:, -1] * data.exposures[:, -1]])
        )


@dataclass(frozen=True, eq=False)
class NextYears:
    """One sex's data on each path of a block: of the population that is fitted, and of a fund."""

    model: CalibratedModel
    fitted: _Extended
    fund: _Extended | None

    @classmethod
    def simulate(cls, model: CalibratedModel, block: PairedBlock, rng: np.random.Generator) -> "NextYears":
        first_age = model.ages[0]

        def rates(surface: Surface, step: int = 1) -> Floats:
            return surface.period_rates(np.arange(first_age, OPEN_AGE + 1), np.array([step]))[:, 0]

        sex, year = model.fitted.sex, model.first_projected_year
        wider = block.sample(sex, lambda surface: rates(replace(surface, gap=None)))
        fitted = _Extended.simulate(model.fitted, year, first_age, wider, 1.0, rng)
        if (relation := model.relation) is None:
            return cls(model, fitted, None)
        own = block.sample(sex, lambda surface: rates(surface, 1 + relation.years_ahead))
        fund = _Extended.simulate(relation.fund, year + relation.years_ahead, first_age, own, relation.dispersion, rng)
        return cls(model, fitted, fund)


def populations_a_year_on(years: Mapping[str, NextYears], path: int) -> dict[str, Experience]:
    """Each sex's data a year on along one path, with its companions. A group's data is not extended."""
    fitted, populations = {sex: each.fitted.on(path) for sex, each in years.items()}, {}
    for sex, each in years.items():
        companions = replace(each.model.population.companions, sexes=(), reference=())
        if each.fund is None:
            others = tuple(one for one in fitted.values() if one.sex != sex)
            populations[sex] = replace(fitted[sex], companions=replace(companions, sexes=others))
        else:
            populations[sex] = replace(
                each.fund.on(path), companions=replace(companions, reference=(*fitted.values(),))
            )
    return populations


def assumptions_a_year_on(model: CalibratedModel) -> Assumptions:
    """The settings to recalibrate with.

    Every window that ended with the data takes in the new year, which is no part of a shock or a recovery.
    """
    given, year = model.assumptions, model.first_projected_year

    def opened(span: str | None) -> str | None:
        return f"{parse_span(span)[0]}-" if span and parse_span(span)[1] >= year - 1 else span

    excluded = [each for each in parse_spans(given.exclude_years) if each < year] if given.exclude_years else []
    changes = {
        "years": opened(given.years),
        "trend_years": opened(given.trend_years),
        "exclude_years": format_spans(excluded) or None,
        "improvement_years": given.improvement_years and max(given.improvement_years - 1, 1),
        "shock_years": as_shock_years(model.shocks),
        "valuation_year": None,
    }
    return given.model_copy(update=changes)


def _noise(data: Experience) -> Floats:
    """Without counts, each age's sampling error in a log rate: from its recent changes less those of all ages."""
    changes = pd.DataFrame(np.log(np.where(data.rates > 0, data.rates, np.nan))[:, -21:]).diff(axis=1)
    return np.asarray((changes - changes.median()).std(axis=1).fillna(0.0) / np.sqrt(2))
