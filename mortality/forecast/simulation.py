"""Turns a calibrated model into blocks of simulated rate surfaces.

Each random stream is named by the seed, the population, the model and the block, so figures do not depend
on which worker simulates a block or on what else is in the run.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from mortality.actuarial.closure import OPEN_AGE, Closure, Kannisto, choose_closure
from mortality.actuarial.observed import observed_rates
from mortality.actuarial.relation import Relation
from mortality.actuarial.surface import Surface, ValuationYear
from mortality.data.experience import Experience
from mortality.errors import InputError, MortalityError, NotApplicable
from mortality.forecast.bootstrap import bootstrap
from mortality.forecast.cautions.runaway import checked
from mortality.forecast.fitting import Basis, Fitter
from mortality.forecast.jump_off import observed_offsets, recent_offsets
from mortality.forecast.observed_start import through_observed_ages
from mortality.forecast.reference import ReferenceFitter, population_of, year_after_the_data
from mortality.models import Member, Model
from mortality.processes.base import Process
from mortality.settings.assumptions import Assumptions, JumpOff
from mortality.structures.base import Fit, Parameters
from mortality.support.arrays import Floats, Ints, mirrored_normals, random_stream

BLOCK_PATHS = 250
REFITS_AT_ONCE = 10  # small enough to stay in the processor's cache
# A cohort's last years count for so little that a valuation this far ahead needs no longer paths, or other ones.
_SPARE_STEPS = 15
_CLOSURE_YEARS = 3
_SAMPLED_PATHS = 200


def block_count(paths: int) -> int:
    return -(-paths // BLOCK_PATHS)


@dataclass(frozen=True, eq=False)
class Refits:
    """One block's bootstrap refits, made on demand and shared by the models on the same fit."""

    block: int
    assumptions: Assumptions
    _batches: dict[Fit, list[Parameters]] = field(default_factory=dict, init=False, repr=False)

    def for_paths(self, basis: Basis, paths: int) -> Parameters:
        if self.assumptions.bootstrap == "none" or not basis.fit.is_resampled:
            return basis.fit.point.take(np.zeros(paths, dtype=np.int64))
        sets = np.arange(paths) // self.assumptions.paths_per_refit
        batches, data = self._batches.setdefault(basis.fit, []), basis.fit.experience
        while len(batches) * REFITS_AT_ONCE <= sets[-1]:
            labels = (data.country, data.sex, "bootstrap", basis.structure, self.block, len(batches))
            rng = random_stream(self.assumptions.seed, *labels)
            batches.append(
                bootstrap(basis.fit, self.assumptions.bootstrap, REFITS_AT_ONCE, rng).centred_on(basis.fit.point)
            )
        return type(batches[0]).join(batches).take(sets)


@dataclass(frozen=True, eq=False)
class CalibratedMember:
    basis: Basis
    process: Process
    jump_off: JumpOff
    closure: Closure | str
    relation: Relation | None = field(default=None, kw_only=True)  # of a fund to the reference that was fitted

    @property
    def last_observed(self) -> int:
        """The position of the last fitted year. Excluded years may follow it."""
        return len(self.basis.whole_history.years) - 1

    @property
    def first_trend_year(self) -> int:
        return self.process.first_year or int(self.basis.history.years[0])

    @property
    def ages(self) -> range:
        """Those that it gives rates for."""
        fitted = self.basis.fit.experience.ages
        return range(fitted[0], (fitted[-1] if isinstance(self.closure, str) else OPEN_AGE) + 1)

    @property
    def years_to_bridge(self) -> int:
        return len(self.basis.fit.experience.years) - 1 - self.last_observed

    def future(self, parameters: Parameters, steps: int, rng: np.random.Generator | None) -> Floats:
        """The indexes from the first projected year: simulated, or with no generator the best estimate."""
        window = self.basis.history.years - self.basis.fit.experience.years[0]
        histories = parameters.indexes[:, :, window]
        total = steps + self.years_to_bridge
        future = self.process.central(total)[None] if rng is None else self.process.simulate(histories, total, rng)
        # A trend window that ends early sets the movement, but not the level to start from.
        moved_since = parameters.indexes[:, :, self.last_observed] - histories[:, :, -1]
        return np.asarray(future[:, :, self.years_to_bridge :] + moved_since[:, :, None])

    def surface(
        self,
        parameters: Parameters,
        future: Floats,
        improvement_years: int | None,
        rng: np.random.Generator | None = None,
        bias: Floats | None = None,
    ) -> Surface:
        """With a generator, each path has its own idea of the level that shocks leave for good."""
        fit, offsets, shocks = self.basis.fit, self._offsets(parameters), self.basis.shocks
        doubt = float(np.linalg.norm([each.permanent_error for each in shocks]))
        levels = np.zeros(1) if rng is None or not shocks else doubt * mirrored_normals(rng, len(future))
        fitted_ages = fit.experience.ages

        def fitted_rates(rows: Ints, steps: Ints) -> Floats:
            moving = steps if improvement_years is None else np.minimum(steps, improvement_years)
            predictor = parameters.predictor(rows, future[:, :, moving - 1], moving + self.years_to_bridge)
            if bias is not None:
                predictor = predictor - bias[rows, moving - 1]
            rates = fit.inverse_link(predictor if offsets is None else predictor + offsets[:, rows])
            if shocks:
                rates *= np.exp(sum(each.effect(fitted_ages[rows], steps) for each in shocks))
                rates *= np.exp(levels).reshape(-1, *[1] * (rates.ndim - 1))
            return rates

        gap = self.relation.gap() if self.relation else None
        return Surface(fit.experience.ages, fit.experience.sex, fitted_rates, self.closure, gap)

    def past_surface(self, years: Ints) -> Surface:
        """A step for each of these fitted years, from 0: its rates as a start from it would be, with its shocks."""
        fit, offsets = self.basis.fit, self._offsets(self.basis.fit.point)
        predictor = fit.past_predictor(fit.point, years - fit.experience.years[0])[0]
        rates = fit.inverse_link(predictor if offsets is None else predictor + offsets.T)
        for shock in self.basis.shocks:
            removed = shock.removed[fit.experience.ages - shock.ages[0]][:, np.maximum(years - shock.onset, 0)]
            rates = rates * np.exp(removed * (years >= shock.onset))
        return Surface(fit.experience.ages, fit.experience.sex, lambda rows, at: rates[rows, at][None], self.closure)

    def resampling_bias(self, refitted: Parameters, future: Floats) -> Floats | None:
        """Ages x steps. Noise in a log rate raises the mean rate by half its variance, and so would shorten lives."""
        assumptions = self.basis.history.assumptions
        sets = np.arange(0, len(future), assumptions.paths_per_refit)[:REFITS_AT_ONCE]
        if assumptions.bootstrap == "none" or not self.basis.fit.is_resampled or len(sets) < 2:
            return None
        some, rows = refitted.take(sets), np.arange(len(self.basis.fit.experience.ages))[:, None]
        typical = np.median(future, axis=0)
        ahead = np.arange(1, typical.shape[1] + 1)[None] + self.years_to_bridge
        predictor = some.predictor(
            rows, np.broadcast_to(typical[:, None], (len(sets), len(typical), *ahead.shape)), ahead
        )
        offsets = self._offsets(some)
        return np.asarray((predictor if offsets is None else predictor + offsets[:, :, None]).var(axis=0) / 2)

    def _offsets(self, parameters: Parameters) -> Floats | None:
        if self.jump_off == "observed":
            return observed_offsets(self.basis.fit, parameters)
        return recent_offsets(self.basis.fit, parameters, self.process) if self.jump_off == "recent" else None


@dataclass(frozen=True, eq=False)
class Paths:
    """One member's share of a block."""

    member: CalibratedMember
    indexes: Floats
    surface: Surface


@dataclass(frozen=True, eq=False)
class CalibratedModel:
    """`left_out` says why any members of a mixture could not be fitted.

    `fitted` is all the data behind them: `population` itself, or a fund's reference.
    """

    name: str
    members: tuple[CalibratedMember, ...]
    assumptions: Assumptions
    left_out: tuple[str, ...] = ()
    population: Experience = field(kw_only=True)
    fitted: Experience = field(kw_only=True)
    settings_used: frozenset[str] = field(kw_only=True)

    @property
    def relation(self) -> Relation | None:
        return self.members[0].relation

    @property
    def first_projected_year(self) -> int:
        return int(self.members[0].basis.fit.experience.years[-1]) + 1

    @property
    def ages(self) -> range:
        """Those that every member gives rates for."""
        return range(max(each.ages.start for each in self.members), min(each.ages.stop for each in self.members))

    @property
    def steps(self) -> int:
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

    def simulate(self, refits: Refits) -> list[Paths]:
        size = min(BLOCK_PATHS, self.assumptions.paths - refits.block * BLOCK_PATHS)
        # Dealt in turn over the whole run, so that shares stay equal whatever the block size.
        turns = (refits.block * BLOCK_PATHS + np.arange(size)) % len(self.members)
        block = []
        for position, member in enumerate(self.members):
            if count := int((turns == position).sum()):
                data = member.basis.fit.experience
                rng = random_stream(self.assumptions.seed, data.country, data.sex, self.name, position, refits.block)
                refitted = refits.for_paths(member.basis, count)
                parameters = member.basis.fit.with_non_index_noise(refitted, rng)
                future = member.future(parameters, self.steps, rng)
                bias = member.resampling_bias(refitted, future)
                surface = member.surface(parameters, future, self.assumptions.improvement_years, rng, bias)
                block.append(Paths(member, future, self._for_the_lives(surface, count, position, refits.block)))
        return block

    def _for_the_lives(self, surface: Surface, paths: int, *labels: int) -> Surface:
        """In the valuation year, and for a fund with a simulated gap."""
        if self.relation is not None:
            rng = random_stream(self.assumptions.seed, self.relation.fund.label, "gap", *labels)
            reference_rates = replace(surface, gap=None).period_rates
            errors = self.relation.projection_errors(reference_rates) if self.relation.years_ahead else None
            surface = replace(surface, gap=self.relation.simulate(paths, self.steps, rng, errors))
        return replace(surface, valuation=self.valuation)


def central_surface(member: CalibratedMember, steps: int, improvement_years: int | None = None) -> Surface:
    """The best-estimate path, as a batch of one."""
    point = member.basis.fit.point
    return member.surface(point, member.future(point, steps, None), improvement_years)


def calibrate(model: Model, fitter: Fitter) -> CalibratedModel:
    """A mixture goes on without the members that cannot be fitted, as long as one can."""
    members, errors = [], []
    for member in model.members:
        try:
            members.append(calibrate_member(member, fitter))
        except (NotApplicable, InputError) as error:
            errors.append(error)
    if not members:
        raise errors[0]
    if len({member.basis.fit.experience.years[-1] for member in members}) > 1:
        raise MortalityError("The members of this mixture end in different years. Set the last one with --years.")
    left_out = tuple(dict.fromkeys(map(str, errors)))
    return CalibratedModel(
        model.name,
        tuple(members),
        fitter.assumptions,
        left_out,
        population=population_of(fitter),
        fitted=fitter.experience,
        settings_used=model.settings_used(fitter.assumptions, fitter.experience.has_counts),
    )


def calibrate_member(member: Member, fitter: Fitter) -> CalibratedMember:
    basis = fitter.basis(member)
    closure: Closure | str
    try:
        closure = choose_closure(basis.fit.experience.ages, basis.fit.experience, fitter.assumptions)
        if member.adapt_closure:
            closure = member.adapt_closure(closure, basis.fit, fitter.assumptions)
    except NotApplicable as reason:
        closure = str(reason)
    jump_off = fitter.assumptions.jump_off or member.jump_off
    plain = CalibratedMember(basis, member.process(basis.history), jump_off, closure)
    if isinstance(closure, Kannisto) and not fitter.assumptions.ages:  # a user's --ages may leave out doubtful ones
        years = basis.fit.experience.observed_years[-1 if jump_off == "observed" else -_CLOSURE_YEARS :]
        plain = replace(
            plain, closure=through_observed_ages(closure, plain.past_surface(years), years, fitter.experience)
        )
    process = checked(plain.process, basis, lambda: central_surface(plain, OPEN_AGE + 1))
    relation = (
        fitter.relation(plain.ages, partial(_first_years, plain)) if isinstance(fitter, ReferenceFitter) else None
    )
    return replace(plain, process=process, relation=relation)


def _first_years(member: CalibratedMember, steps: int, is_simulated: bool) -> Surface:
    """The best estimate, or a small sample of paths on the fitted parameters."""
    fit, assumptions = member.basis.fit, member.basis.history.assumptions
    if not is_simulated:
        return central_surface(member, steps, assumptions.improvement_years)
    rng = random_stream(0, "reference errors")  # a fund's level and its interval do not depend on the seed
    parameters = fit.with_non_index_noise(fit.point.take(np.zeros(_SAMPLED_PATHS, dtype=np.int64)), rng)
    return member.surface(parameters, member.future(parameters, steps, rng), assumptions.improvement_years, rng)
