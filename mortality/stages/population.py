"""All stages of one population in this process, without Prefect."""

from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.simulation import block_count
from mortality.settings.assumptions import Assumptions
from mortality.settings.run import Settings
from mortality.stages import steps
from mortality.stages.backtest import backtest_origin, light_origin
from mortality.stages.summary import summarise
from mortality.tables.schema import Tables, stack


def backtest_plan(experience: Experience, settings: Settings) -> list[tuple[int, Assumptions]]:
    """Each origin to forecast from, with its assumptions."""
    if not settings.backtest:
        return []
    if settings.origins:
        return [(origin, settings.assumptions) for origin in sorted(settings.origins)]
    try:
        return [light_origin(experience, settings.assumptions)]
    except InputError:  # no data in the chosen years, which the projection itself reports
        return []


def analyse(experience: Experience, settings: Settings) -> Tables:
    analysis = steps.fit_structures(experience, settings.assumptions)
    analysis = steps.calibrate_models(steps.test_indexes(steps.find_outliers(analysis)))
    blocks = steps.simulate_blocks(analysis, range(block_count(settings.paths)))
    backtests = [
        backtest_origin(experience, assumptions, origin, settings.horizons)
        for origin, assumptions in backtest_plan(experience, settings)
    ]
    return stack([summarise(analysis, blocks), *backtests])
