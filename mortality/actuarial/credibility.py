"""Estimate the ratio of a fund's mortality to its reference population's, weighted by credibility."""

import numpy as np
import pandas as pd

from mortality.actuarial.relation import AGE_BAND, FADED_AT, LEVEL_SPREAD, SLOPE_SPREAD, YEARLY_DRIFT, Relation
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.support.arrays import Floats

_FADE_FROM = 95
_MOST_DEATHS = 1e7  # the equivalent number of deaths for amounts that show no dispersion
_YEARS_OF_AGE_BEYOND_DATA = 5
_SEASONS_SD = 0.15  # of a few weeks' log mortality about its year's, so that a part year cannot set the latest level


def relate(fund: Experience, reference: Experience, projected: pd.DataFrame | None = None) -> Relation:
    """Fit the fund's relation to its reference population.

    Expected deaths are at the reference's observed rates, so that a shock common to both cancels. After the
    reference's last year they are at its `projected` rates: ages x years.
    """
    table = pd.concat([pd.DataFrame(reference.rates, reference.ages, reference.years), projected], axis=1)
    table = table.reindex(index=fund.ages, columns=fund.years)
    expected = np.where(np.isfinite(fund.rates), np.nan_to_num(table.to_numpy() * np.asarray(fund.exposures)), 0.0)
    expected[fund.ages >= FADED_AT] = 0.0
    actual = np.where(expected > 0, np.asarray(fund.deaths), 0.0)
    by_age = expected.sum(axis=1)
    if np.count_nonzero(by_age) < 3:
        raise InputError(f"{fund.label} has exposure at under three ages that {reference.label} has. Widen --ages.")

    centre = float(by_age @ fund.ages / by_age.sum())
    youngest, oldest = fund.ages[np.searchsorted(np.cumsum(by_age) / by_age.sum(), [0.01, 0.99])].tolist()
    line_ages = (min(youngest, _FADE_FROM - 1), min(oldest + _YEARS_OF_AGE_BEYOND_DATA, _FADE_FROM))
    decades = (np.clip(fund.ages, *line_ages) - centre) / 10
    years, fitted = int(max(reference.years[-1], fund.years[-1]) - fund.years[0]) + 1, expected
    shares = fund.members.classes.shares_of(fund.years) if fund.members else np.ones(len(fund.years))
    dispersion, seasons = 0.0, _SEASONS_SD * (1 - shares) * (shares > 0)
    for _round in range(4):  # the dispersion weighs the fit, whose residuals then give a better one
        updated = dispersion_of(actual, fitted, decades, fund.source.in_amounts)
        if abs(updated - dispersion) < 0.02 * updated:
            break
        dispersion = updated
        coefficients, covariance = regress(actual.sum(axis=1) / dispersion, by_age / dispersion, decades)
        without_drift = expected * np.exp(coefficients[0] + coefficients[1] * decades)[:, None]
        bend = _random_walk(actual.sum(axis=1) / dispersion, without_drift.sum(axis=1) / dispersion, len(fund.ages))[0]
        without_drift *= np.exp(bend)[:, None]
        yearly = without_drift.sum(axis=0) / dispersion
        drift, drift_error, gain = _random_walk(actual.sum(axis=0) / dispersion, yearly, years, seasons**2)
        fitted = without_drift * np.exp(drift[: len(fund.years)])
    on_level = yearly / (yearly.sum() + LEVEL_SPREAD**-2)
    return Relation(
        fund.alone(),
        reference.country,
        actual,
        expected,
        dispersion,
        centre,
        line_ages,
        coefficients,
        covariance,
        bend,
        drift,
        drift_error,
        last_reference_year=int(reference.years[-1]),
        influence=on_level + gain - np.outer(gain.sum(axis=1), on_level),
    )


def regress(actual: Floats, expected: Floats, decades: Floats) -> tuple[Floats, Floats]:
    """Estimate the level and slope of log(actual / expected) by Poisson regression, with their covariance.

    The prior enters as two pseudo-observations whose deaths equal the expected. With one coefficient that is
    Bühlmann's formula, and their distance apart sets the credibility of the slope.
    """
    used, prior_deaths, distance = expected > 0, [LEVEL_SPREAD**-2 / 2] * 2, LEVEL_SPREAD / SLOPE_SPREAD
    actual, expected = (np.append(each[used], prior_deaths) for each in (actual, expected))
    design = np.column_stack([np.ones(len(actual)), np.append(decades[used], [-distance, distance])])
    coefficients = np.array([np.log(actual.sum() / expected.sum()), 0.0])
    for _ in range(100):  # Newton's method. The prior makes the likelihood strictly concave.
        fitted = expected * np.exp(design @ coefficients)
        covariance = np.linalg.inv(design.T * fitted @ design)
        step = covariance @ ((actual - fitted) @ design)
        if (largest := np.abs(design @ step).max()) < 1e-11:
            break
        coefficients += step / max(largest, 1.0)
    return coefficients, covariance


def dispersion_of(actual: Floats, fitted: Floats, decades: Floats, in_amounts: bool) -> float:
    """Estimate the variance of deaths over their mean, which converts amounts to an equivalent number of lives."""
    if not actual.any():
        return 1.0
    fitted = fitted * actual.sum() / fitted.sum()
    squares = fitted * decades[:, None] ** 2
    leverage = fitted / fitted.sum() + squares / max(float(squares.sum()), 1e-300)
    residuals, mean = actual - fitted, max(float(np.sum(fitted * (1 - leverage))), float(fitted.sum()) / 4)
    # Deaths that were spread from age groups have correlated errors, and only their sums show the true variance.
    if np.sum(residuals[1:] * residuals[:-1]) > np.sum(residuals**2) / 2:
        residuals = np.apply_along_axis(np.convolve, 0, residuals, np.ones(2 * AGE_BAND)) / np.sqrt(2 * AGE_BAND)
    dispersion = float(np.sum(residuals**2)) / mean
    if in_amounts:
        return max(dispersion, float(actual.sum()) / _MOST_DEATHS)
    # Lives have at least Poisson variance. Fractional deaths beside empty cells are amounts in some large unit.
    is_in_large_units = bool(np.any(actual % 1) and np.any((actual == 0) & (fitted > 0)))
    return max(dispersion, min(float(actual[actual > 0].min()), 1.0) if is_in_large_units else 1.0)


def _random_walk(
    actual: Floats, fitted: Floats, length: int, noise: Floats | float = 0.0
) -> tuple[Floats, float, Floats]:
    """Estimate a random walk in log(actual / fitted) over years or ages, centred on its mean weighted by deaths.

    Return the walk, the standard error of its last value, and the gain matrix that maps the log ratios to the walk.
    `noise` is the variance of the log ratios beyond Poisson's.
    """
    used, positions = np.flatnonzero(fitted > 0), np.arange(length)
    centring = np.eye(length) - np.pad(fitted / fitted.sum(), (0, length - len(fitted)))
    prior = YEARLY_DRIFT**2 * centring @ np.minimum.outer(positions, positions) @ centring.T
    gain = np.zeros((length, len(fitted)))
    variances = 1 / fitted[used] + np.broadcast_to(noise, len(fitted))[used]
    gain[:, used] = np.linalg.solve(prior[np.ix_(used, used)] + np.diag(variances), prior[used]).T
    walk = gain @ np.log((actual + 0.5) / (fitted + 0.5))
    return walk, float(np.sqrt(max(prior[-1, -1] - gain[-1] @ prior[: len(fitted), -1], 0))), gain
