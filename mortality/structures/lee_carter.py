"""Lee-Carter: log m(x, t) = a(x) + b(x) k(t), with b summing to one.

By SVD (Lee and Carter 1992) or by Poisson likelihood (Brouhns, Denuit and Vermunt 2002).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.settings.assumptions import Assumptions
from mortality.settings.usage import REFITS, Use
from mortality.structures import cells, matching
from mortality.structures.base import Fit, Parameters, Structure
from mortality.structures.bilinear import least_squares_values, one_step, poisson_values, solve_bilinear
from mortality.structures.factors import on_every_year
from mortality.support.arrays import Bools, Floats, Ints
from mortality.support.spans import format_spans


@dataclass(frozen=True, eq=False)
class LeeCarterParameters(Parameters):
    a: Floats
    b: Floats

    def predictor(self, rows: Ints, indexes: Floats, ahead: Ints) -> Floats:
        return self.a[:, rows] + self.b[:, rows] * indexes[:, 0]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OneFactorFit(Fit):
    """A fit of the form a(x) + b(x) k(t): Lee-Carter or one of its variants."""

    index_names = ("k",)

    point: LeeCarterParameters

    @property
    def index_units(self) -> tuple[float, ...]:
        return (float(np.mean(self.point.b[0] ** 2) ** -0.5),)

    def age_parameters(self) -> dict[str, Floats]:
        return {"a": self.point.a[0], "b": self.point.b[0]}

    def index_loadings(self) -> Floats:
        return self.point.b


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeeCarterFit(OneFactorFit):
    matches_deaths: bool
    is_regularised: bool

    @property
    def a(self) -> Floats:
        return self.point.a[0, :]

    @property
    def b(self) -> Floats:
        return self.point.b[0, :]

    @property
    def k(self) -> Floats:
        return self.point.indexes[0, 0, :]

    @cached_property
    def has_weak_trend(self) -> bool:
        return self.experience.has_counts and cells.has_weak_trend(*cells.counts_in_use(self.experience))

    @property
    def is_resampled(self) -> bool:
        """Whether refits are stable. An SVD of sparse data follows its noisiest ages, which differ in each refit."""
        return not (self.method == "svd" and self.has_weak_trend)

    def around_last_year(self) -> tuple[Floats, "pd.Series[float]"]:
        """Return b and k under Lee's (2000) origin correction: a is the log of the last rates, so k ends at zero."""
        in_use = np.isfinite(self.k)
        logs = np.log(cells.positive_rates(self.experience.rates, self.experience.exposures))
        logs = np.where(np.isfinite(logs), logs, np.log(self.fitted_rates))[:, in_use]
        left, singular, right = np.linalg.svd(logs - logs[:, -1:], full_matrices=False)
        b, k = left[None, :, 0] / left[:, 0].sum(), singular[0] * right[None, 0] * left[:, 0].sum()
        if self.matches_deaths:
            deaths, exposures = cells.counts_in_use(self.experience)
            k, _ = matching.match_deaths(logs[None, :, -1], b, k, deaths[None], exposures)
        return b[0], pd.Series(k[0], index=self.experience.years[in_use]).reindex(self.experience.years)

    def refit(self, observations: Floats) -> LeeCarterParameters:
        in_use = np.isfinite(self.k)
        observations = observations if in_use.all() else observations[:, :, in_use]
        exposures = cells.known_counts(self.experience)[1][:, in_use] if self.experience.has_counts else None
        start = [values[None] for values in (self.a, self.b, self.k[in_use])]
        if exposures is not None and self.has_weak_trend:
            expected = exposures * self.fitted_rates[:, in_use]
            return _on_every_year(*one_step(self.a, self.b, self.k[in_use], observations, expected), in_use)
        if self.method == "poisson" and exposures is not None:
            (a, b, k, _), _ = _maximise_likelihood(observations, exposures, start, self.is_regularised, 1e-3, 30)
            weights = exposures.sum(axis=1) * np.exp(self.a)
        else:
            rates = observations if exposures is None else observations / np.where(exposures, exposures, np.nan)
            logs = np.log(cells.positive_rates(rates, exposures))
            logs = _imputed(logs) if self.is_regularised else logs
            a, b, k, _ = solve_bilinear(least_squares_values(logs), *start, tolerance=1e-8, iterations=100)
            weights = np.ones_like(self.b)
        # Refits are scaled by b's norm. Where b has both signs its sum is near zero, and they would flip or explode.
        size = np.sqrt(b**2 @ weights / (self.b**2 @ weights))
        a, b, k = _normalise(a, b, k, scale=np.copysign(size, b @ (weights * self.b)))
        if self.matches_deaths and exposures is not None:
            k, _ = matching.match_deaths(a, b, k, observations, exposures)
        return _on_every_year(a, b, k, in_use)


def fit_lee_carter(
    experience: Experience, method: Literal["poisson", "svd"] | None = None, *, match_deaths: bool = True
) -> LeeCarterFit:
    """Fit the Lee-Carter model, log m(x, t) = a(x) + b(x) k(t).

    b sums to one. k sums to zero, except after matching deaths, which keeps a at the mean log rate as the papers do.

    Args:
        experience: The data, of which every age and year is fitted. Cut it first with `Experience.select`.
        method: "poisson" or "svd". Default: Poisson likelihood where there are counts, and else SVD.
        match_deaths: With SVD on counts, whether to match the index to each year's total deaths.

    Returns:
        The fit, with `a`, `b` and `k` as arrays and the index by year in `indexes`.

    Examples:
        >>> males = mortality.example().get("USA", "male")
        >>> mortality.fit_lee_carter(males.select(years=(1950, 2019), ages=(0, 99)))
        LeeCarterFit(USA male, svd, 1950-2019, ages 0-99, 95.01% of variance explained)
    """
    if method not in (None, "poisson", "svd"):
        raise InputError(f"The method is {method!r}; choose 'poisson' or 'svd'.")
    data, notes = cells.usable(experience)
    if method == "poisson" and not data.has_counts:
        notes.append("The data has rates alone, so Lee-Carter is fitted by SVD, not by Poisson likelihood.")
    by_likelihood = data.has_counts and method != "svd"
    matches = match_deaths and data.has_counts and not by_likelihood
    in_use = cells.years_in_use(data)
    log_rates = np.log(cells.positive_rates(data.rates, data.exposures))[:, in_use]
    if np.all(np.nanmax(log_rates, axis=1) - np.nanmin(log_rates, axis=1) < 1e-9):
        raise InputError(f"{data.label} has the same rates in every year, so there is no trend. Check the file.")

    explained, regularised = None, False
    if by_likelihood:
        deaths, exposures = cells.counts_in_use(data)
        start = list(_decompose(log_rates)[:3]) if deaths.all() else _common_trend(deaths, exposures)
        (a, b, k, converged), regularised = _maximise_likelihood(deaths[None], exposures, start, False, 1e-9, 500)
        if regularised:
            notes.append(
                f"Ages {format_spans(data.ages[cells.sparse_ages(deaths)[:, 0]])} have too few deaths for a "
                "trend of their own: half a death a year was added to each, following the common trend."
            )
    else:
        (a, b, k, converged), regularised = _least_squares(log_rates)
        if regularised:
            notes.append("Some ages have too many missing cells for a trend of their own: those follow the common one.")
        notes += cells.zero_repair_notes(data, matched=matches)
        unexplained = np.nansum((log_rates - a.T - b.T * k) ** 2)
        explained = float(1 - unexplained / np.nansum((log_rates - np.nanmean(log_rates, axis=1)[:, None]) ** 2))
    a, b, k = _normalise(a, b, k, scale=b.sum(axis=1))

    if matches:
        deaths, exposures = cells.counts_in_use(data)
        k, unmatched = matching.match_deaths(a, b, k, deaths[None], exposures)
        if unmatched.any():
            years = format_spans(data.years[in_use][unmatched[0]])
            notes.append(f"No index gives the deaths of {years}, as b has both signs: the closest is used.")
        elif b.min() < 0:
            notes.append("b has both signs, so two indexes give each year's deaths: the one nearer the SVD's is used.")
    return LeeCarterFit(
        experience=data,
        method="poisson" if by_likelihood else "svd",
        point=_on_every_year(a, b, k, in_use),
        parameter_count=2 * len(data.ages) + int(in_use.sum()) - 2,
        converged=converged,
        variance_explained=explained,
        notes=tuple(notes),
        matches_deaths=matches,
        is_regularised=regularised,
    )


def _maximise_likelihood(
    deaths: Floats, exposures: Floats, start: list[Floats], regularise: bool, tolerance: float, iterations: int
) -> tuple[tuple[Floats, Floats, Floats, bool], bool]:
    """Return the Poisson estimates (a, b, k, converged), and whether sparse ages had to be regularised.

    The likelihood may have no maximum: k can diverge to fit one sparse age's empty years ever better.
    """
    if not regularise and not cells.needs_regularising(deaths, exposures):
        solution = solve_bilinear(poisson_values(deaths, exposures), *start, tolerance=tolerance, iterations=iterations)
        if solution[-1]:
            return solution, False
    values = poisson_values(*cells.regularise_sparse_ages(deaths, exposures))
    solution = solve_bilinear(values, *start, tolerance=tolerance, iterations=4 * iterations)
    return solution, bool(cells.sparse_ages(deaths).any())


def _common_trend(deaths: Floats, exposures: Floats) -> list[Floats]:
    """Return starting values with a constant b. Where cells are empty, the SVD may follow one noisy age instead."""
    by_age, by_year = cells.margins(deaths, exposures)
    return [np.log(by_age).T, np.ones_like(by_age).T, np.log(by_year)]


def _least_squares(log_rates: Floats) -> tuple[tuple[Floats, Floats, Floats, bool], bool]:
    """Return (a, b, k, converged), and whether missing cells had to be imputed to keep k from diverging."""
    if np.isfinite(log_rates).mean(axis=1).min() >= 0.5 and (solution := _decompose(log_rates))[-1]:
        return solution, False
    return _decompose(_imputed(log_rates)), True


def _imputed(log_rates: Floats) -> Floats:
    """Fill each missing log rate with its age's mean plus its year's mean deviation."""
    by_year = np.nanmean(log_rates - np.nanmean(log_rates, axis=-1, keepdims=True), axis=-2, keepdims=True)
    by_age = np.nanmean(log_rates - by_year, axis=-1, keepdims=True)
    return np.where(np.isfinite(log_rates), log_rates, by_age + by_year)


def _decompose(log_rates: Floats) -> tuple[Floats, Floats, Floats, bool]:
    """Fit by least squares as a batch of one. This is the SVD itself unless cells are missing."""
    a = np.nanmean(log_rates, axis=1)
    left, singular, right = np.linalg.svd(np.nan_to_num(log_rates - a[:, None]), full_matrices=False)
    start = a[None], left[None, :, 0], singular[0] * right[None, 0]
    if np.isfinite(log_rates).all():
        return *start, True
    return solve_bilinear(least_squares_values(log_rates[None]), *start, tolerance=1e-12, iterations=2000)


def _normalise(a: Floats, b: Floats, k: Floats, scale: Floats) -> tuple[Floats, Floats, Floats]:
    """Centre k on zero and divide b by `scale`, without changing the fitted rates."""
    mean = k.mean(axis=1, keepdims=True)
    return a + b * mean, b / scale[:, None], (k - mean) * scale[:, None]


def _on_every_year(a: Floats, b: Floats, k: Floats, in_use: Bools) -> LeeCarterParameters:
    return LeeCarterParameters(on_every_year(k[:, None], in_use), a, b)


def fit_as_assumed(experience: Experience, assumptions: Assumptions) -> LeeCarterFit:
    """Fit Lee-Carter by the method that the assumptions name."""
    return fit_lee_carter(experience, assumptions.fit, match_deaths=assumptions.match_deaths)


_MATCHING = Use("match_deaths", "--fit svd, on deaths and exposures", lambda given: given.fit == "svd", counts=True)
LEE_CARTER = Structure("lc", fit_as_assumed, default_ages=(0, 99), uses=(*REFITS, Use("fit"), _MATCHING))
