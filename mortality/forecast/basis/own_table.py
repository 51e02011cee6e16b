"""A model's best estimate in the form of a basis: as a table to value on, and as a scale for another base table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortality.actuarial.annuity import forces_of
from mortality.actuarial.basis import Grid, SexBasis
from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.life_table import LifeTable
from mortality.actuarial.relation import FADED_AT
from mortality.errors import NotApplicable
from mortality.forecast.best_estimate import best_estimate, whole_life_horizon
from mortality.forecast.fitting import prepared, select_data
from mortality.forecast.simulation import CalibratedModel
from mortality.models import LONG
from mortality.recent_trend.smoothing import covariance, smooth_log_ratio
from mortality.structures.cells import known_counts
from mortality.structures.pseudo_counts import with_counts
from mortality.support.arrays import Floats

# How a past year's log rates may differ from today's: standard deviations, each with the ages over which it changes.
_PAST_PRIOR, _PAST_AGE_NOISE = ((0.05, 8.0), (0.2, 30.0)), 0.02


def as_grid(table: pd.DataFrame) -> Grid:
    """Convert a table in the columns `year`, `age` and `q`."""
    return Grid.of(table.pivot(index="age", columns="year", values="q"))


def from_the_valuation_year(table: Grid, model: CalibratedModel) -> Grid:
    """A projected table, preceded by the observed rates of any years since the model's valuation year, as in a run."""
    ages, valuation = table.ages, model.valuation
    if not 0 < (missing := table.first_year - valuation.year) <= len(valuation.observed):
        return table
    rates = valuation.observed[:missing, ages]
    if model.relation:
        rates = rates * model.relation.gap()(ages[None, :], valuation.step + np.arange(missing)[:, None])[0]
    past = LifeTable(rates, int(ages[0]), model.population.sex).q.T
    return Grid(first_age=ages[0], first_year=valuation.year, values=np.hstack([past, table.values]))


@dataclass(frozen=True, eq=False)
class OwnTable:
    """A model with its graduated best estimate, from the first projected year."""

    model: CalibratedModel
    projected: Grid

    @classmethod
    def of(cls, model: CalibratedModel) -> "OwnTable":
        return cls(model, as_grid(best_estimate(model, whole_life_horizon(model))))

    @property
    def rates(self) -> Grid:
        return from_the_valuation_year(self.projected, self.model)

    def improving(self, basis: SexBasis) -> SexBasis:
        """The basis's base table, carried on from its base year by this model's improvements."""
        if (base_year := basis.base_year) is None:
            raise NotApplicable("Our improvements start from the table's base year. Give it with --basis-year.")
        q, first_year = self.projected.values, min(base_year, self.model.valuation_year, self.projected.first_year)
        if first_year < self.projected.first_year:
            q = np.hstack([-np.expm1(-forces_of(q[:, :1]) * self._past_ratios(first_year)), q])
        scale = Grid(first_age=self.projected.first_age, first_year=first_year + 1, values=1 - q[:, 1:] / q[:, :-1])
        table = basis.table.model_copy(update={"values": basis.table.values[:, :1]})
        observed = f"those of {self.model.fitted.label} up to {self.projected.first_year - 1}, and then "
        words = f"the improvements since {base_year}: {observed * (base_year < self.projected.first_year)}"
        source = f"the base table, with {words}those of {self.model.name}"
        return basis.model_copy(update={"table": table, "scale": scale, "source": source})

    def _past_ratios(self, first_year: int) -> Floats:
        """The fitted population's past death rates over its first projected ones: the table's ages x those years.

        They are taken without recent shocks, smoothed across ages, and averaged over three years, as base tables are.
        """
        model, ages = self.model, self.model.fitted_ages
        data = select_data(model.fitted, model.assumptions, LONG, (int(ages[0]), int(ages[-1])))
        if first_year < data.years[0]:
            raise NotApplicable(
                f"{data.label} starts in {data.years[0]}, so its improvements since {first_year} are not known."
            )
        data = with_counts(prepared(data, model.assumptions, adjust=True)[0])
        start = replace(model.central_surface(1), gap=None).period_rates(data.ages, np.ones(1, dtype=np.int64))[0, 0]
        (deaths, exposures), prior = known_counts(data), covariance(data.ages, *_PAST_PRIOR)
        logs = {
            year: smooth_log_ratio(deaths[:, column], exposures[:, column] * start, prior, _PAST_AGE_NOISE)[0]
            for column, year in enumerate(data.years.tolist())
            if year in data.observed_years and year >= data.observed_years[data.observed_years <= first_year][-1] - 1
        }
        by_year = pd.DataFrame(logs, data.ages).T.reindex(range(min(logs), model.first_projected_year))
        by_year = by_year.rolling(3, center=True).mean().fillna(by_year).interpolate().loc[first_year:]
        by_age = by_year.T.reindex(range(self.projected.first_age, OPEN_AGE + 1))
        by_age.loc[max(FADED_AT, data.ages[-1] + 1) :] = 0.0
        return np.asarray(np.exp(by_age.interpolate(limit_direction="both").to_numpy()))
