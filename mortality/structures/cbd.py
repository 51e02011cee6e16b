"""Cairns, Blake and Dowd (2006): logit q(x, t) = k1(t) + (x - mean age) k2(t).

With a constant force within each year of age this is m = log(1 + exp(.)), as in Börger and Schupp (2015).
"""

from dataclasses import dataclass

import numpy as np

from mortality.data.experience import Experience
from mortality.settings.usage import REFITS, Use
from mortality.structures import cells
from mortality.structures.base import HIGHEST_PREDICTOR, LOWEST_PREDICTOR, Fit, Parameters, Structure
from mortality.structures.factors import on_every_year
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import format_spans


@dataclass(frozen=True, eq=False)
class CbdParameters(Parameters):
    centred_ages: Floats

    def predictor(self, rows: Ints, indexes: Floats, ahead: Ints) -> Floats:
        return np.asarray(indexes[:, 0] + self.centred_ages[0, rows] * indexes[:, 1])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CbdFit(Fit):
    index_names = ("k1", "k2")

    def link(self, rates: Floats) -> Floats:
        return _logit_q(rates)

    def inverse_link(self, predictor: Floats) -> Floats:
        return np.log1p(np.exp(np.clip(predictor, LOWEST_PREDICTOR, np.exp(HIGHEST_PREDICTOR))))

    def index_loadings(self) -> Floats:
        ages = self.experience.ages
        return np.stack([np.ones(len(ages)), ages - ages.mean()])

    def refit(self, observations: Floats) -> CbdParameters:
        return _estimate(self.experience, observations, self.point.indexes, tolerance=1e-3)[0]


def fit_cbd(experience: Experience) -> CbdFit:
    """Fit the Cairns-Blake-Dowd model, logit q(x, t) = k1(t) + (x - mean age) k2(t).

    It is fitted by Poisson likelihood, or by least squares on logit q where there are rates alone. The squares are
    weighted by a stationary population's deaths, so that the same ages count in both cases.

    Args:
        experience: The data, of which every age and year is fitted. Cut it to older ages with `Experience.select`.

    Examples:
        >>> males = mortality.example().get("USA", "male")
        >>> mortality.fit_cbd(males.select(ages=(50, 89))).indexes.loc[2018:2019].round(3)
                 k1     k2
        year
        2018 -3.715  0.086
        2019 -3.729  0.086
    """
    data, notes = cells.usable(experience)
    in_use = cells.years_in_use(data)
    if data.has_counts:
        observations = cells.known_counts(data)[0]
        if len(sparse := data.years[in_use & cells.has_few_deaths(observations, -2)[0]]):
            notes.append(f"Years {format_spans(sparse)} have almost no deaths: half a death was spread over each.")
    else:
        observations = data.rates
        notes += cells.zero_repair_notes(data)
    point, converged = _estimate(data, observations[None], None, tolerance=1e-10)
    return CbdFit(
        experience=data,
        method="poisson" if data.has_counts else "least squares",
        point=point,
        parameter_count=2 * int(in_use.sum()),
        converged=converged,
        notes=tuple(notes),
    )


def _estimate(
    data: Experience, observations: Floats, start: Floats | None, tolerance: float
) -> tuple[CbdParameters, bool]:
    """Estimate k1 and k2 for a batch of grids of deaths or rates, and say whether all converged."""
    in_use = cells.years_in_use(data)
    ages = data.ages - data.ages.mean()
    observations = observations[:, :, in_use]
    if data.has_counts:
        exposures = cells.known_counts(data)[1][:, in_use]
        start = _least_squares(ages, data.rates[None][:, :, in_use], exposures) if start is None else start[..., in_use]
        deaths = cells.regularise_sparse_years(observations, exposures)
        estimates, converged = _maximise_likelihood(ages, deaths, exposures, start, tolerance)
    else:
        mean_rates = np.nanmean(cells.positive_rates(data.rates, None), axis=1)
        weights = mean_rates * cells.stationary_survivors(mean_rates)
        estimates, converged = _least_squares(ages, observations, None, weights[:, None]), True
    return CbdParameters(on_every_year(estimates, in_use), np.tile(ages, (len(observations), 1))), converged


def _logit_q(rates: Floats) -> Floats:
    return np.asarray(rates + np.log(-np.expm1(-rates)))


def _least_squares(ages: Floats, rates: Floats, exposures: Floats | None, weights: Floats | float = 1.0) -> Floats:
    logits = _logit_q(cells.positive_rates(rates, exposures))
    return _weighted_line(ages, np.isfinite(logits) * weights, np.nan_to_num(logits) * weights)[0]


def _maximise_likelihood(
    ages: Floats, deaths: Floats, exposures: Floats, indexes: Floats, tolerance: float
) -> tuple[Floats, bool]:
    design = np.stack([np.ones_like(ages), ages], axis=1)
    for _ in range(200):
        odds = np.exp(design @ indexes)
        rates, slopes = np.log1p(odds), odds / (1 + odds)
        ratio = slopes / rates
        step, gain = _weighted_line(ages, exposures * slopes * ratio, (deaths - exposures * rates) * ratio)
        largest_change = np.abs(step[:, :1]) + np.abs(step[:, 1:]) * ages[-1]
        indexes = indexes + step / np.maximum(largest_change, 1.0)
        if gain < tolerance:
            return indexes, True
    return indexes, False


def _weighted_line(ages: Floats, weights: Floats, scores: Floats) -> tuple[Floats, float]:
    """Solve each year's two normal equations, and return the largest fall in a grid's deviance too."""
    powers = np.stack([np.ones_like(ages), ages, ages**2])
    w0, w1, w2 = (powers @ weights).transpose(1, 0, 2)
    s0, s1 = (powers[:2] @ scores).transpose(1, 0, 2)
    slope = (w0 * s1 - w1 * s0) / (w0 * w2 - w1 * w1)
    level = (s0 - w1 * slope) / w0
    return np.stack([level, slope], axis=1), float((level * s0 + slope * s1).sum(axis=1).max())


CBD = Structure(
    "cbd",
    lambda experience, assumptions: fit_cbd(experience),
    default_ages=(50, 89),
    youngest_age=40,
    uses=(*REFITS, Use("fit", "rates alone", counts=False)),
)
