"""Where a projection starts: how far each age's rate is moved from the fitted one, on the link scale."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mortality.processes.base import Process
from mortality.structures.base import Fit, Parameters
from mortality.support.arrays import Floats, Ints

_RECENT_YEARS = 3
_SMOOTHING_AGES = 2.0
_NOTICEABLE_SHOCK = 0.25  # of an outlier's size


def observed_offsets(fit: Fit, parameters: Parameters) -> Floats:
    """The last year's observed less fitted rates: sets of parameters x ages. Zero at an age without deaths or data."""
    last = _fitted_columns(fit)[-1:]
    observed = fit.experience.rates[:, last[0]]
    fitted = fit.past_predictor(parameters, last)[:, :, 0]
    return np.where(observed > 0, fit.link(np.where(observed > 0, observed, 1.0)) - fitted, 0.0)


def recent_offsets(fit: Fit, parameters: Parameters, process: Process) -> Floats:
    """Offsets from actual over fitted deaths in the last three years without a shock, smoothed across ages.

    A pandemic has an age pattern of its own, which must not become the starting one.
    """
    data, columns = fit.experience, _fitted_columns(fit)
    usual = columns[~np.isin(data.years[columns], _shock_years(process))]
    columns = (usual if len(usual) else columns)[-_RECENT_YEARS:]
    rates = data.rates[:, columns]
    weights = 1 / fit.fitted_rates[:, columns] if data.exposures is None else data.exposures[:, columns]
    weights = np.where(np.isfinite(rates), weights, 0.0)
    fitted = fit.inverse_link(fit.past_predictor(parameters, columns))
    actual, expected = (weights * np.nan_to_num(rates)).sum(axis=1)[None], (weights * fitted).sum(axis=2)
    # Infants have too many deaths, and too different a trend, to be blended with their neighbours.
    first = int(data.ages[0] == 0)
    for totals in (actual, expected):
        totals[:, first:] = gaussian_filter1d(totals[:, first:], _SMOOTHING_AGES, mode="nearest")
    prior = 0.5 if data.has_counts else 1e-3  # draws the ratio towards 1 where deaths are few
    latest = fitted[:, :, -1]
    return fit.link(latest * (actual + prior) / (expected + prior)) - fit.link(latest)


def _fitted_columns(fit: Fit) -> Ints:
    return np.flatnonzero(np.isfinite(fit.point.indexes[0, 0]))


def _shock_years(process: Process) -> list[int]:
    """The years in which a transient outlier is still felt."""
    years = []
    for analysis in process.outliers:
        patterns = analysis.patterns(ahead=100)
        transient = (np.abs(patterns[-1]) < _NOTICEABLE_SHOCK) & (
            np.abs(patterns[: len(analysis.years)]) >= _NOTICEABLE_SHOCK
        )
        years += analysis.years[transient.any(axis=1)].tolist()
    return years
