"""A calibrated model, and the blocks of simulated death rates that it gives.

Each random stream is named by the seed, the population, the model and the block, so figures do not depend
on which worker simulates a block or on what else is in the run.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mortality.actuarial.closure import OPEN_AGE, Closure, Unclosed
from mortality.actuarial.observed import observed_rates
from mortality.actuarial.relation import Relation
from mortality.actuarial.surface import Surface, ValuationYear
from mortality.data.experience import Experience
from mortality.errors import MortalityError
from mortality.forecast.bootstrap import REFITS_AT_ONCE, Refits
from mortality.forecast.fitting import WindowFit, select_data
from mortality.forecast.jump_off import observed_offsets, recent_offsets
from mortality.forecast.reference import year_after_the_data
from mortality.forecast.shocks import Shock
from mortality.processes.base import Process
from mortality.processes.history import History
from mortality.settings.assumptions import Assumptions, JumpOff
from mortality.structures.base import Fit, Parameters
from mortality.support.arrays import Floats, Ints, antithetic_normals, random_stream

BLOCK_PATHS = 250
# A cohort's last years count for so little that a valuation this far ahead needs no longer paths, or other ones.
_SPARE_STEPS = 15
_SAMPLED_PATHS = 200

Shocks = tuple[Shock, ...]


def block_count(paths: int) -> int:
    return -(-paths // BLOCK_PATHS)


def finite(values: Floats) -> Floats:
    """The simulated values, once they are checked."""
    if not np.isfinite(values).all():
        raise MortalityError("Some simulated paths are not finite, so no figure is given. Try other --years or --ages.")
    return values


@dataclass(frozen=True, eq=False)
class Paths:
    """A block of simulated paths: their `indexes` (paths x indexes x steps), and the death rates that follow."""

    indexes: Floats
    surface: Surface

    def __len__(self) -> int:
        return len(self.indexes)

    def sample(self, measure: Callable[[Surface], Floats]) -> Floats:
        """The measure's value on each path."""
        return finite(measure(self.surface))


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibratedModel:
    """A model's structure and process, fitted for one `population`.

    `fitted` is all the data behind the fit: the population itself, or a fund's reference. `relation` then ties the
    fund to it.
    """

    name: str
    assumptions: Assumptions
    settings_used: frozenset[str]
    population: Experience
    fitted: Experience
    window_fit: WindowFit
    process: Process
    jump_off: JumpOff
    closure: Closure
    relation: Relation | None = None

    @property
    def fit(self) -> Fit:
        return self.window_fit.fit

    @property
    def history(self) -> History:
        return self.window_fit.history

    @property
    def shocks(self) -> Shocks:
        return self.window_fit.shocks

    @property
    def provisional_years(self) -> Ints:
        """The years estimated from weekly deaths that the fit rests on, or a country's relation to its reference."""
        if not (self.relation and self.population.weekly):
            return self.fit.provisional_years
        own = select_data(self.population.alone(), self.assumptions).provisional_years
        return np.union1d(self.fit.provisional_years, own)

    @property
    def fitted_ages(self) -> Ints:
        return self.fit.experience.ages

    @property
    def ages(self) -> range:
        """The ages that the model gives rates for: the fitted ones, and those of its closure."""
        last = self.fitted_ages[-1] if isinstance(self.closure, Unclosed) else OPEN_AGE
        return range(self.fitted_ages[0], last + 1)

    @property
    def first_projected_year(self) -> int:
        return int(self.fit.experience.years[-1]) + 1

    @property
    def years_to_bridge(self) -> int:
        """How many excluded years lie between the last fitted year and the first projected one."""
        return self.first_projected_year - 1 - int(self.window_fit.whole_history.years[-1])

    @property
    def steps(self) -> int:
        """How many years a path runs: to the horizon, and to the end of every valued life."""
        wait = self.valuation_year - self.first_projected_year
        return max(self.assumptions.horizon, OPEN_AGE + 1 + max(wait - _SPARE_STEPS, 0))

    @cached_property
    def valuation_year(self) -> int:
        if self.assumptions.valuation_year is None and self.relation:
            return year_after_the_data(self.population, self.assumptions)
        return self.assumptions.valuation_year or self.first_projected_year

    @cached_property
    def valuation(self) -> ValuationYear:
        year, first = self.valuation_year, self.first_projected_year
        past = observed_rates(self.fitted, np.arange(year, first), self.assumptions) if year < first else np.empty(0)
        return ValuationYear(year, year - first + 1, self.steps, past)

    def describe_fit(self) -> dict[str, Any]:
        """The columns of the `comparison` table that name the fit."""
        return {"first_year": self.fit.first_year, "structure": self.window_fit.label, "jump_off": self.jump_off}

    def assuming(self, **changes: Any) -> Self:
        """The same calibration under other settings for the simulation, such as `paths`."""
        return replace(self, assumptions=self.assumptions.model_copy(update=changes))

    def with_shocks(self, changed: Callable[[Shocks], Shocks]) -> Self:
        """The same calibration, with another view of what is left of its recent shocks."""
        return replace(self, window_fit=replace(self.window_fit, shocks=changed(self.shocks)))

    def simulate(self, block: int, refits: Refits | None = None) -> Paths:
        """One block of paths, for the population itself and in the valuation year. Models may share `refits`."""
        count = min(BLOCK_PATHS, self.assumptions.paths - block * BLOCK_PATHS)
        paths, gap = self.simulate_fitted(block, refits or Refits(self.assumptions), count, self.steps), None
        if self.relation is not None:
            rng = random_stream(self.assumptions.seed, self.relation.fund.label, "gap", 0, block)
            errors = self.relation.projection_errors(paths.surface.period_rates) if self.relation.years_ahead else None
            gap = self.relation.simulate(count, self.steps, rng, errors)
        return replace(paths, surface=replace(paths.surface, gap=gap, valuation=self.valuation))

    def blocks(self) -> Iterator[Paths]:
        return map(self.simulate, range(block_count(self.assumptions.paths)))

    def simulate_fitted(self, block: int, refits: Refits, count: int, steps: int, stream: int = 0) -> Paths:
        """`count` paths of the fitted population. `stream` keeps the random numbers of a mixture's parts apart."""
        data = self.fit.experience
        rng = random_stream(self.assumptions.seed, data.country, data.sex, self.name, stream, block)
        refitted = refits.for_paths(self.window_fit, block, count)
        parameters = self.fit.with_own_noise(refitted, rng)
        future = self.future(parameters, steps, rng)
        return Paths(future, self._surface(parameters, future, rng, self._resampling_bias(refitted, future)))

    def central_surface(self, steps: int) -> Surface:
        """The best-estimate path, as a block of one."""
        surface = self.central_fitted(steps)
        return replace(surface, gap=self.relation.gap()) if self.relation else surface

    def central_fitted(self, steps: int) -> Surface:
        """The best-estimate path of the fitted population, before a fund's gap."""
        return self._surface(self.fit.point, self.future(self.fit.point, steps, None))

    def sample_surface(self, steps: int) -> Surface:
        """A few paths of the fitted population, without the bootstrap and whatever the seed."""
        rng = random_stream(0, "reference errors")
        parameters = self.fit.with_own_noise(self.fit.point.take(np.zeros(_SAMPLED_PATHS, dtype=np.int64)), rng)
        return self._surface(parameters, self.future(parameters, steps, rng), rng)

    def past_surface(self, years: Ints) -> Surface:
        """The fitted rates of these years, with the jump-off's offsets and the shocks. Step 0 is the first year."""
        fit, offsets = self.fit, self._offsets(self.fit.point)
        predictor = fit.past_predictor(fit.point, years - fit.experience.years[0])[0]
        rates = fit.inverse_link(predictor if offsets is None else predictor + offsets.T)
        for shock in self.shocks:
            removed = shock.removed[self.fitted_ages - shock.ages[0]][:, np.maximum(years - shock.onset, 0)]
            rates = rates * np.exp(removed * (years >= shock.onset))
        return Surface(self.fitted_ages, fit.experience.sex, lambda rows, at: rates[rows, at][None], self.closure)

    def future(self, parameters: Parameters, steps: int, rng: np.random.Generator | None) -> Floats:
        """The indexes from the first projected year: simulated, or with no generator the best estimate."""
        histories = parameters.indexes[:, :, self.history.years - self.fit.experience.years[0]]
        total = steps + self.years_to_bridge
        future = self.process.central(total)[None] if rng is None else self.process.simulate(histories, total, rng)
        # A trend window that ends early sets the movement, but not the level to start from.
        moved_since = parameters.indexes[:, :, -1 - self.years_to_bridge] - histories[:, :, -1]
        return np.asarray(future[:, :, self.years_to_bridge :] + moved_since[:, :, None])

    def _surface(
        self, parameters: Parameters, future: Floats, rng: np.random.Generator | None = None, bias: Floats | None = None
    ) -> Surface:
        """The rates that follow from these indexes.

        With a generator, each path draws the shocks' permanent level, and the error in a provisional start.
        """
        fit, offsets, shocks, ages = self.fit, self._offsets(parameters), self.shocks, self.fitted_ages
        errors = [*(each.permanent_error for each in shocks), *list(fit.experience.provisional_errors.values())[-1:]]
        level_sd = float(np.linalg.norm(errors))
        levels = np.zeros(1) if rng is None or not errors else level_sd * antithetic_normals(rng, len(future))
        stop, bridged = self.assumptions.improvement_years, self.years_to_bridge

        def fitted_rates(rows: Ints, steps: Ints) -> Floats:
            moving = steps if stop is None else np.minimum(steps, stop)
            predictor = parameters.predictor(rows, future[:, :, moving - 1], moving + bridged)
            if bias is not None:
                predictor = predictor - bias[rows, moving - 1]
            rates = fit.inverse_link(predictor if offsets is None else predictor + offsets[:, rows])
            if shocks:
                rates *= np.exp(sum(each.effect(ages[rows], steps) for each in shocks))
            if errors:
                rates *= np.exp(levels).reshape(-1, *[1] * (rates.ndim - 1))
            return rates

        return Surface(ages, fit.experience.sex, fitted_rates, self.closure)

    def _resampling_bias(self, refitted: Parameters, future: Floats) -> Floats | None:
        """Half the bootstrap's variance in the predictor: ages x steps.

        Noise in a log rate raises the mean rate by that much, and so would shorten lives.
        """
        sets = np.arange(0, len(future), self.assumptions.paths_per_refit)[:REFITS_AT_ONCE]
        if self.assumptions.bootstrap == "none" or not self.fit.is_resampled or len(sets) < 2:
            return None
        some, rows = refitted.take(sets), np.arange(len(self.fitted_ages))[:, None]
        typical = np.sort(future, axis=0)[[(len(future) - 1) // 2, len(future) // 2]].mean(axis=0)  # a quick median
        ahead = np.arange(1, typical.shape[1] + 1)[None] + self.years_to_bridge
        predictor = some.predictor(
            rows, np.broadcast_to(typical[:, None], (len(sets), len(typical), *ahead.shape)), ahead
        )
        offsets = self._offsets(some)
        return np.asarray((predictor if offsets is None else predictor + offsets[:, :, None]).var(axis=0) / 2)

    def _offsets(self, parameters: Parameters) -> Floats | None:
        if self.jump_off == "observed":
            return observed_offsets(self.fit, parameters)
        return recent_offsets(self.fit, parameters, self.process) if self.jump_off == "recent" else None
