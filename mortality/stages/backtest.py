"""Forecast from a past year on the data up to it alone, and score the forecasts against what followed."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from mortality.actuarial.observed import observed_life_expectancy
from mortality.actuarial.surface import Surface
from mortality.catalogue import find_models
from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.forecast.bootstrap import Refits
from mortality.forecast.calibration import calibrate
from mortality.forecast.fitting import Fitter, select_data
from mortality.forecast.reference import ReferenceFitter, fitter_for
from mortality.forecast.simulation import BLOCK_PATHS, block_count
from mortality.models import LONG, Model
from mortality.settings.assumptions import Assumptions
from mortality.stages.findings import notes
from mortality.stages.outcome import NoResult, attempt
from mortality.stages.poisson_noise import PoissonNoise
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import parse_span
from mortality.tables.schema import Tables, for_population

EXPECTANCY_AGES = (0, 65, 85)
RATE_AGES = (0, 25, 45, 65, 75, 85)
_LIGHT_YEARS_BACK = 15
_AT_THE_ORIGIN = {"valuation_year": None}


def light_origin(experience: Experience, assumptions: Assumptions) -> tuple[int, Assumptions]:
    """The origin, and the smaller number of paths, of the backtest in an ordinary run."""
    last_year = int(select_data(experience.without_provisional_years(), assumptions).years[-1])
    return last_year - _LIGHT_YEARS_BACK, assumptions.model_copy(update={"paths": min(assumptions.paths, BLOCK_PATHS)})


def backtest_origin(experience: Experience, assumptions: Assumptions, origin: int, horizons: Sequence[int]) -> Tables:
    """Every model's forecasts from one origin. What cannot be forecast or scored becomes a note."""
    subject, parts = f"backtest from {origin}", []
    steps = np.array(sorted(horizons))
    try:
        outcomes = observed_outcomes(experience, assumptions, origin + steps)
        fitter = fitter_for(known_at(experience, assumptions, origin), assumptions.model_copy(update=_AT_THE_ORIGIN))
    except (NotApplicable, InputError) as reason:
        return for_population(experience.country, experience.sex, [notes("remark", subject, [f"Left out. {reason}"])])

    models = find_models(assumptions.models)
    forecasts = forecast(fitter, models, steps)
    noise = PoissonNoise(experience, origin, steps, assumptions.seed)
    no_results: dict[NoResult, list[str]] = {}
    for name, paths in forecasts.items():
        if isinstance(paths, NoResult):
            no_results.setdefault(paths, []).append(name)
        else:
            parts.append({"backtest": _score(paths, outcomes, noise).assign(model=name, origin=origin)})
    for no_result, names in no_results.items():
        left_out = "every model" if len(names) == len(models) else ", ".join(names)
        level = "warning" if no_result.reason.startswith("Unexpected") else "remark"
        parts.append(notes(level, subject, [f"Left out: {left_out}. {no_result.reason}"]))
    return for_population(experience.country, experience.sex, parts)


def known_at(experience: Experience, assumptions: Assumptions, origin: int) -> Experience:
    """The data as it ended at the origin. Nothing later reaches a fit, a test or a choice."""
    first, _ = parse_span(assumptions.years or "0-")
    if origin < first or origin not in experience.observed_years:
        raise NotApplicable(f"There is no data for {origin} in the chosen years.")
    return experience.select(years=(0, origin))


def observed_outcomes(experience: Experience, assumptions: Assumptions, years: Ints) -> dict[str, Floats]:
    """Each measure as observed. NaN in a year that is missing, provisional or left out, or has no deaths."""
    data = select_data(experience, assumptions, LONG).select(exclude_years=experience.provisional_years)
    if not (scored := np.isin(years, data.observed_years)).any():
        kind = "only provisional" if np.isin(years, experience.provisional_years).any() else "no"
        raise NotApplicable(f"There is {kind} data for {', '.join(map(str, years))} to score against.")
    outcomes = {f"e{age}_period": observed_life_expectancy(data, age, years, assumptions) for age in EXPECTANCY_AGES}
    for age in sorted(set(RATE_AGES) & set(data.ages.tolist())):
        rates = np.full(len(years), np.nan)
        rates[scored] = data.rates[age - data.ages[0], years[scored] - data.years[0]]
        outcomes[f"log_m{age}"] = np.log(np.where(rates > 0, rates, np.nan))
    return outcomes


def forecast(fitter: Fitter, models: list[Model], steps: Ints) -> dict[str, dict[str, Floats] | NoResult]:
    """Each model's forecasts, paths x steps, of each measure that its ages can give."""
    if isinstance(fitter, ReferenceFitter):  # projected years count from the reference's last
        steps = steps + max(fitter.fund.years[-1] - fitter.experience.years[-1], 0)
    measures: dict[str, Callable[[Surface], Floats]] = {
        f"e{age}_period": partial(_expectancy, age=age, steps=steps) for age in EXPECTANCY_AGES
    } | {f"log_m{age}": partial(_log_rate, age=age, steps=steps) for age in RATE_AGES}
    refits = Refits(fitter.assumptions)

    def of_model(model: Model) -> dict[str, Floats]:
        calibrated = calibrate(model, fitter)
        parts: dict[str, list[Floats]] = {}
        for number in range(block_count(fitter.assumptions.paths)):
            block = calibrated.simulate(number, refits)
            for name, measure in measures.items():
                with suppress(NotApplicable):
                    values = block.sample(measure)
                    parts.setdefault(name, []).append(values)
        return {name: np.concatenate(values) for name, values in parts.items()}

    return {model.name: attempt(partial(of_model, model)) for model in models}


def crps(paths: Floats, outcomes: Floats) -> Floats:
    """The continuous ranked probability score of each column's paths: lower is better, in the measure's unit."""
    count = len(paths)
    spread = (2 * np.arange(1, count + 1) - count - 1) @ np.sort(paths, axis=0) / count**2
    return np.asarray(np.abs(paths - outcomes).mean(axis=0) - spread)


def score_table(backtest: pd.DataFrame) -> pd.DataFrame:
    """Mean scores over the origins. Bias is forecast less outcome; a log rate's percentage error is the rate's."""
    error = backtest["median"] - backtest["observed"]
    relative = (error / backtest["observed"]).where(~backtest["measure"].str.startswith("log_"), np.expm1(error))
    scores = backtest.assign(
        bias=error,
        absolute_percent_error=100 * relative.abs(),
        coverage90=backtest["observed"].between(backtest["lo90"], backtest["hi90"]).astype(float),
        width90=backtest["hi90"] - backtest["lo90"],
    ).groupby(["country", "sex", "model", "measure", "horizon"], sort=False)
    means = scores[["bias", "absolute_percent_error", "coverage90", "width90", "crps"]].mean()
    return means.assign(forecasts=scores.size()).reset_index()


def _expectancy(surface: Surface, age: int, steps: Ints) -> Floats:
    return surface.period(age, steps).life_expectancy()


def _log_rate(surface: Surface, age: int, steps: Ints) -> Floats:
    return np.log(surface.period_rates(np.array([age]), steps)[..., 0])


def _score(forecasts: dict[str, Floats], outcomes: dict[str, Floats], noise: PoissonNoise) -> pd.DataFrame:
    """A row for each measure and horizon. The median is the projection's own; the interval and score include noise."""
    rows, steps = [], noise.steps
    for measure in (name for name in forecasts if name in outcomes):
        paths, observed = noise.added_to(measure, forecasts[measure]), outcomes[measure]
        quantiles = np.median(forecasts[measure], axis=0), *np.quantile(paths, [0.05, 0.95], axis=0)
        scored = zip(steps, observed, *quantiles, crps(paths, observed), strict=True)
        rows += [(measure, step, outcome, *scores) for step, outcome, *scores in scored if not np.isnan(outcome)]
    return pd.DataFrame(rows, columns=["measure", "horizon", "observed", "median", "lo90", "hi90", "crps"])
