"""What in the fitted data itself makes a projection doubtful: few deaths, erratic old ages, coarse rounding."""

import numpy as np

from mortality.actuarial.closure import Kannisto
from mortality.actuarial.observed import LAST_TRUSTED_AGE
from mortality.data.experience import Experience
from mortality.forecast.simulation import CalibratedModel
from mortality.support.arrays import Ints
from mortality.support.phrases import counted
from mortality.support.spans import format_spans

_FEWEST_YEARLY_DEATHS = 400  # Poisson noise then moves a year by 5%, over twice a country's true volatility
_SOUND_LAST_AGE = 89
_FRAIL_FROM, _LAST_YEARS = 90, 5
_FEWEST_ROUNDED_ZEROS = 20


def data_warnings(model: CalibratedModel) -> list[str]:
    ages, years = model.fit.experience.ages, model.fit.experience.observed_years
    # A shifted closure rests on the observed ages above the fitted ones too.
    last_age = LAST_TRUSTED_AGE if isinstance(model.closure, Kannisto) and np.any(model.closure.shifts) else ages[-1]
    given = model.fitted.alone().select(years=(years[0], years[-1]), ages=(ages[0], last_age))
    return (
        _few_deaths(model)
        + _thin_svd(model)
        + _early_closure(model)
        + _erratic_old_ages(given)
        + _coarse_rounding(given)
    )


def _few_deaths(model: CalibratedModel) -> list[str]:
    """Warns of the year with the fewest deaths, among those that the trend rests on."""
    data = model.fit.experience
    if data.deaths is None:
        return []
    years = np.intersect1d(data.observed_years, model.history.years)
    years = years[years >= (model.process.first_year or 0)]
    deaths = np.nansum(data.deaths[:, years - data.years[0]], axis=0)
    fewest, year = float(deaths.min()), years[deaths.argmin()]
    if fewest >= _FEWEST_YEARLY_DEATHS:
        return []
    have = "have only" if model.fitted.has_counts else "are as noisy as if they had only"
    return [
        f"The fitted ages {have} {counted(round(fewest), 'death')} in {year}, so Poisson noise alone moves such a "
        f"year's mortality by about {max(fewest, 1) ** -0.5:.0%}. The trend, breaks and outliers may be noise. Leave "
        "thin years out with --years, or take the trend from a larger population with --reference."
    ]


def _thin_svd(model: CalibratedModel) -> list[str]:
    if model.fit.is_resampled or not model.fit.method.startswith("svd"):
        return []
    return [
        "The deaths are too few for an unweighted (SVD) fit, which follows the noisiest ages and is not resampled. It "
        "can put life expectancy off by two years. Use a Poisson fit such as lc-rwd's, or --reference."
    ]


def _early_closure(model: CalibratedModel) -> list[str]:
    last_age = model.fitted_ages[-1]
    if last_age >= _SOUND_LAST_AGE or last_age == model.ages[-1]:
        return []
    return [
        f"The fitted ages end at {last_age}, so much of a pensioner's life is extrapolated. That tends to overstate "
        "life expectancy, by a year or more in long-lived populations."
    ]


def erratic_ages(data: Experience) -> Ints:
    """The ages over 90 whose recent rate is under half a younger age's, by more than Poisson noise explains."""
    cells = np.ix_(data.ages >= _FRAIL_FROM, np.isin(data.years, data.observed_years[-_LAST_YEARS:]))
    rates = data.rates[cells]
    if len(rates) < 2:
        return data.ages[:0]
    peaks = np.fmax.accumulate(rates, axis=0)[:-1]
    halved = rates[1:] < peaks / 2
    if data.deaths is not None and data.exposures is not None:
        deaths = data.deaths[cells]
        informative = np.fmax.accumulate(np.where(deaths >= 30, rates, 0), axis=0)[:-1] * data.exposures[cells][1:]
        halved &= informative - deaths[1:] > 5 * np.sqrt(informative)
    return np.asarray(data.ages[data.ages > max(_FRAIL_FROM, data.ages[0])][halved.any(axis=1)])


def _erratic_old_ages(data: Experience) -> list[str]:
    if not len(ages := erratic_ages(data)):
        return []
    return [
        f"Recent death rates are erratic at ages {format_spans(ages)}: they fall to under half of a younger age's. "
        "Life expectancy at 85 and survival to 100 rest on them. Check the file, or end the fit sooner with "
        f"--ages {data.ages[0]}-{max(ages[0] - 3, _SOUND_LAST_AGE)}."
    ]


def _coarse_rounding(data: Experience) -> list[str]:
    """Warns of rates with too few decimals. They lie on a grid, whose step is the smallest of them."""
    zeros, positive = data.rates == 0, np.sort(data.rates[data.rates > 0])
    if data.has_counts or zeros.sum() < _FEWEST_ROUNDED_ZEROS or not len(positive):
        return []
    steps = positive[positive < 10.5 * positive[0]] / positive[0]
    if len(steps) < _FEWEST_ROUNDED_ZEROS or np.abs(steps - steps.round()).max() > 0.05:
        return []
    coarse = data.ages[(data.rates < 5 * positive[0]).any(axis=1)]
    return [
        f"The rates are rounded to steps of {positive[0]:.1g}, and {counted(int(zeros.sum()), 'cell')} to zero, so "
        f"those at ages {coarse[0]}-{coarse[-1]} may be off by 10% to 100%. Supply more decimals or the deaths and "
        f"exposures, or fit --ages {min(coarse[-1] + 1, 65)}-{data.ages[-1]}."
    ]
