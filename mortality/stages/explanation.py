"""Why the recommended figure is what it is: where it starts, how fast it improves, and the effect of a recent shock.

Levels and improvement rates are of the death rate at the pensioner ages, standardised on the last year's life table.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortality.errors import NotApplicable
from mortality.forecast.best_estimate import best_estimate, whole_life_horizon
from mortality.forecast.cautions.effects import annuity_at
from mortality.forecast.simulation import CalibratedModel
from mortality.structures.cells import stationary_survivors
from mortality.support.arrays import Floats, Ints
from mortality.tables.schema import Tables

_PAST_YEARS, _FUTURE_YEARS, _AVERAGED_YEARS = 30, 45, 10
_SHOWN_AHEAD, _BAND, _PAST_SMOOTHING = 15, 5, 5


def outlook_tables(model: CalibratedModel) -> Tables:
    table = best_estimate(model, max(model.assumptions.horizon, whole_life_horizon(model)))
    tables = {"best_estimate": table} | _explanation(model)
    return {name: frame.assign(model=model.name) for name, frame in tables.items()}


def _explanation(model: CalibratedModel) -> Tables:
    """The tables `outlook`, `levels` and `improvements`. A fund's are of its reference, which gives the trend."""
    ages, shocks = model.fitted_ages, model.shocks
    future_years = model.first_projected_year + np.arange(_FUTURE_YEARS)
    years = np.arange(max(model.fitted.years[0], future_years[0] - _PAST_YEARS), future_years[0])
    years = years[years <= model.fitted.years[-1]]
    observed = model.fitted.rates[np.ix_(ages - model.fitted.ages[0], years - model.fitted.years[0])]

    def projected(variant: CalibratedModel) -> Floats:
        surface = replace(variant.central_surface(_FUTURE_YEARS), gap=None)
        return np.asarray(surface.period_rates(ages, np.arange(1, _FUTURE_YEARS + 1))[0].T)

    future, underlying = projected(model), projected(model.with_shocks(lambda _: ()))
    pensioners = (ages >= 65) & (ages < 90)
    pensioners = pensioners if pensioners.any() else ages >= ages[-1] - 24
    weights = stationary_survivors(future[:, 0])

    def level(rates: Floats, rows: Ints | None = None) -> Floats:
        """Each year's standardised rate over these rows, or the pensioner ages. NaN if it lacks one of them."""
        chosen = np.flatnonzero(pensioners) if rows is None else rows
        return np.asarray(weights[chosen] @ rates[chosen] / weights[chosen].sum())

    past = pd.Series(level(observed), index=years).where(lambda levels: levels > 0).dropna()
    before = past.loc[: shocks[0].onset - 1] if shocks else past
    if len(before) < 3:
        return {}
    series = {"observed": past, "projected": pd.Series(level(future), index=future_years).iloc[:_SHOWN_AHEAD]}
    if shocks:
        trend = pd.Series(level(np.exp(shocks[0].trend[ages - shocks[0].ages[0]])), index=shocks[0].years)
        series["trend"] = trend
    recent, falls = before.iloc[-_AVERAGED_YEARS:], 1 - level(underlying)[1:] / level(underlying)[:-1]
    base = before.iloc[-1]
    row = {
        "first_age": ages[pensioners][0],
        "last_age": ages[pensioners][-1],
        "pace_first_year": recent.index[0],
        "base_year": before.index[-1],
        "recent_pace": -np.expm1(np.polyfit(recent.index, np.log(recent), 1)[0]),
        "assumed_pace": falls[:_AVERAGED_YEARS].mean(),
        "long_run_pace": falls[-1],
        "last_year": past.index[-1],
        "observed_level": 100 * past.iloc[-1] / base,
        "start_level": 100 * series["projected"].iloc[0] / base,
    }
    if shocks:
        row |= {"shock_year": shocks[-1].onset, "trend_level": 100 * trend.get(past.index[-1], np.nan) / base}
        row |= _shock_values(model)
    levels = (100 * pd.concat(series, names=["series", "year"]) / base).reset_index(name="value")
    bands = [np.flatnonzero(ages // _BAND == band) for band in np.unique(ages // _BAND)]
    banded = np.array([level(np.hstack([observed, future]), rows) for rows in bands])
    grid = pd.DataFrame(banded.T, index=np.r_[years, future_years], columns=[ages[rows[0]] for rows in bands])
    improvements = _improvements(grid, model.first_projected_year)
    return {"outlook": pd.DataFrame([row]), "levels": levels, "improvements": improvements}


def _shock_values(model: CalibratedModel) -> dict[str, float]:
    """The percentage change in the annuity at 65 if the shocks went at once, or stayed for good."""
    try:
        gone, staying = map(annuity_at(model).if_shocks_fade_by, (0.0, 1.0))
    except NotApplicable:
        return {}
    return {"annuity_if_gone_percent": 100 * gone, "annuity_if_staying_percent": 100 * staying}


def _improvements(rates: pd.DataFrame, first_projected: int) -> pd.DataFrame:
    """Annual improvement rates from a grid of death rates, years x bands of ages.

    The past is averaged over five years, or one bad winter would hide the trend.
    """
    changes = rates.where(rates > 0).apply(np.log).diff()
    past = changes.loc[: first_projected - 1].rolling(_PAST_SMOOTHING, center=True, min_periods=3).mean()
    # The step from a noisy observed year to a smooth projected one is no improvement.
    falls = -pd.concat([past, changes.loc[first_projected + 1 :]]).apply(np.expm1).round(4)
    return falls.rename_axis("year").reset_index().melt("year", var_name="age").dropna()
