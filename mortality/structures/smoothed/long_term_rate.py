"""Smoothed improvements by age, period and cohort, which converge to a long-term rate that the user sets.

The past is log m(x, t) = a(x) + b(x) (t - mean t) + kappa(t) + g(t - x), each term penalised for roughness, as in
the CMI's model. The convergence follows the MP scales. This model reproduces the figures of neither.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import block_diag, csr_array

from mortality.data.experience import Experience
from mortality.errors import NotApplicable
from mortality.settings.assumptions import Assumptions
from mortality.settings.fields import parse_rates_by_age
from mortality.settings.usage import REFITS, Use
from mortality.structures import cells
from mortality.structures.base import LOWEST_PREDICTOR, Fit, Parameters, Structure
from mortality.structures.cohorts.grid import Grid
from mortality.structures.cohorts.solver import Design, Solution, least_squares_start, maximise, term
from mortality.structures.factors import FactorParameters, on_every_year
from mortality.structures.pseudo_counts import with_counts
from mortality.structures.smoothed.convergence import COHORT_YEARS, converge
from mortality.support.arrays import Floats, Ints

DEFAULT_LONG_TERM_RATE = "85:0.015,110:0"
# For a, b, kappa and g: the order of the differences, and their penalty per unit of deviance in a cell.
_PENALTIES = ((3, 2.5e6), (3, 2.5e8), (2, 2.5e6), (3, 2.5e6))
_DEATHS_PER_UNIT_OF_DEVIANCE = 750  # in a cell of a large country: enough for a first fit
_HIGHEST_Q = 0.99


@dataclass(frozen=True, eq=False)
class ConvergingParameters(FactorParameters):
    """Parameters on the scale of log q, where the long-term rate is defined. The changes add to the index's."""

    terms: Floats  # sets x the solver's parameters
    changes: Floats  # sets x ages x years ahead from 0, up to the year in which convergence ends
    later_change: Floats  # sets x ages, in each year after it

    def predictor(self, rows: Ints, indexes: Floats, ahead: Ints) -> Floats:
        converging = np.minimum(ahead, COHORT_YEARS)
        change = self.changes[:, rows, converging] + self.later_change[0, rows] * (ahead - converging)
        return np.asarray(super().predictor(rows, indexes, ahead) + change)


@dataclass(frozen=True, eq=False)
class SmoothSurface:
    """The penalised age-period-cohort-improvement model of past log rates."""

    grid: Grid

    @property
    def times(self) -> Floats:
        return np.arange(self.grid.last_column + 1) - self.grid.last_column / 2

    @property
    def positions(self) -> list[Ints]:
        """The positions of a, b, kappa and g in the solver's vector."""
        ages, years = len(self.grid.data.ages), len(self.times)
        return np.split(np.arange(3 * ages + 2 * years - 1), np.cumsum([ages, ages, years]))

    def design(self, dispersion: float) -> Design:
        (a, b, kappa, g), grid = self.positions, self.grid
        width = int(g[-1]) + 1
        linear = term(a[grid.rows], width) + term(b[grid.rows], width, self.times[grid.columns])
        linear += term(kappa[grid.columns], width) + term(g[grid.cohorts], width)
        constraints = np.zeros((5, width))
        constraints[:2, kappa] = np.vander(self.times, 2).T
        constraints[2:, g] = np.vander(np.linspace(-1, 1, len(g)), 3).T
        blocks = []
        for positions, (order, penalty) in zip(self.positions, _PENALTIES, strict=True):
            differences = np.diff(np.eye(len(positions)), order, axis=0)
            blocks.append(csr_array(dispersion * penalty * differences.T @ differences))
        return Design(linear, constraints, penalty=csr_array(block_diag(blocks)))

    def log_rates(self, terms: Floats, columns: Ints) -> Floats:
        """Return the smoothed log rates (sets x ages x years). Excluded years at the end repeat the last fitted one."""
        a, b, kappa, g = (terms[:, positions] for positions in self.positions)
        columns = np.minimum(columns, self.grid.last_column)
        born = columns + np.arange(a.shape[1])[::-1, None]
        return a[:, :, None] + b[:, :, None] * self.times[columns] + kappa[:, None, columns] + g[:, born]

    def improvements(self, terms: Floats) -> tuple[Floats, Floats]:
        """Return the period and cohort parts of the last year's improvement rate in q, each as sets x ages."""
        _, b, kappa, g = (terms[:, positions] for positions in self.positions)
        rates = np.exp(self.log_rates(terms, np.array([self.grid.last_column]))[:, :, 0])
        elasticity = rates / np.expm1(rates)  # of q in m
        by_cohort = np.diff(g)[:, ::-1][:, : b.shape[1]]
        return -np.expm1(elasticity * (b + np.diff(kappa)[:, -1:])), -np.expm1(elasticity * by_cohort)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LongTermRateFit(Fit):
    """A fit whose index is each year's unsmoothed level. The assumed path has it change by `long_term_step` a year."""

    index_names = ("k",)

    point: ConvergingParameters
    surface: SmoothSurface
    solution: Solution
    long_term_rate: str

    def link(self, rates: Floats) -> Floats:
        return _log_q(rates)

    def inverse_link(self, predictor: Floats) -> Floats:
        return -np.log1p(-np.exp(np.clip(predictor, LOWEST_PREDICTOR, np.log(_HIGHEST_Q))))

    @property
    def long_term_step(self) -> float:
        return float(_long_term_changes(self.experience.ages, self.long_term_rate).mean())

    def index_loadings(self) -> Floats:
        return self.point.loadings[0, :]

    def age_parameters(self) -> dict[str, Floats]:
        by_period, by_cohort = self.surface.improvements(self.point.terms)
        long_term = -np.expm1(_long_term_changes(self.experience.ages, self.long_term_rate))
        return {"period_improvement": by_period[0], "cohort_improvement": by_cohort[0], "long_term_rate": long_term}

    def cohort_parameters(self) -> dict[str, "pd.Series[float]"]:
        effects = self.point.terms[0, self.surface.positions[-1]]
        return {"g": pd.Series(effects, index=self.surface.grid.first_born + np.arange(len(effects)))}

    def past_predictor(self, parameters: Parameters, columns: Ints) -> Floats:
        assert isinstance(parameters, ConvergingParameters)
        return _log_q(np.exp(self.surface.log_rates(parameters.terms, columns)))

    def refit(self, observations: Floats) -> ConvergingParameters:
        terms = self.solution.refit(*self.surface.grid.flat_counts(observations, regularise=False)).T
        return _parameters(self.surface, terms, observations, self.long_term_rate)


def fit_long_term_rate(experience: Experience, assumptions: Assumptions) -> LongTermRateFit:
    """Smooth the rates with penalties in proportion to the dispersion, so that noisier data is smoothed more."""
    data, notes = cells.usable(with_counts(experience))
    surface, observed = SmoothSurface(Grid.of_every_cell(data)), cells.known_counts(data)[0][None]
    deaths, exposures = surface.grid.observed_counts(regularise=False)
    design = surface.design(deaths.mean() / _DEATHS_PER_UNIT_OF_DEVIANCE)
    first = maximise(design, deaths, exposures, least_squares_start(design, deaths, exposures), 1e-3)
    expected = exposures * np.exp(design.log_rates(first.parameters))
    dispersion = max(float(np.mean((deaths - expected) ** 2 / np.maximum(expected, 0.5))), 1e-6 * deaths.mean())
    solution = maximise(surface.design(dispersion), deaths, exposures, first.parameters, 1e-5)
    if not solution.converged:
        raise NotApplicable(f"The deaths of {data.label} are too few or too erratic to smooth. Narrow --ages.")

    rate = assumptions.long_term_rate or DEFAULT_LONG_TERM_RATE
    information = solution.design.information(solution.parameters, expected)
    return LongTermRateFit(
        experience=data,
        method="penalised poisson",
        point=_parameters(surface, solution.parameters[None], observed, rate),
        parameter_count=round(float(np.sum(information * solution.inverse_information))),
        notes=tuple(notes),
        surface=surface,
        solution=solution,
        long_term_rate=rate,
    )


def _parameters(surface: SmoothSurface, terms: Floats, deaths: Floats, rate: str) -> ConvergingParameters:
    """Build the index and the converging future changes from a batch of the solver's vectors."""
    data, long_term = surface.grid.data, parse_rates_by_age(rate)
    columns = np.flatnonzero(surface.grid.years_in_use)
    rates = np.exp(surface.log_rates(terms, columns))
    expected = (rates * cells.known_counts(data)[1][:, columns]).sum(axis=1)
    levels = np.log(rates).mean(axis=1) + np.log((deaths[:, :, columns].sum(axis=1) + 0.5) / (expected + 0.5))
    indexes = on_every_year(levels - levels.mean(axis=1, keepdims=True), surface.grid.years_in_use)[:, None]
    yearly = np.log1p(-converge(data.ages, *surface.improvements(terms), long_term))
    yearly -= _long_term_changes(data.ages, rate).mean()
    changes = np.concatenate([np.zeros_like(yearly[:, :, :1]), yearly.cumsum(axis=2)], axis=2)
    start = _log_q(rates[:, :, -1]) - indexes[:, :, columns[-1]]
    return ConvergingParameters(indexes, start, np.ones_like(start[:, None]), terms, changes, yearly[:, :, -1])


def _long_term_changes(ages: Ints, rate: str) -> Floats:
    """Return the yearly change in log q at each age under the long-term rate."""
    return np.log1p(-np.interp(ages, *parse_rates_by_age(rate)))


def _log_q(rates: Floats) -> Floats:
    return np.log(-np.expm1(-rates))


LONG_TERM_RATE = Structure(
    "long-term-rate",
    fit_long_term_rate,
    default_ages=(20, 99),
    youngest_age=20,
    usually_adjusted=True,
    uses=(*REFITS, Use("long_term_rate")),
)
