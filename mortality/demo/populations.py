"""Build the demo's data: real US death rates, and a simulated country with a known history."""

from dataclasses import replace
from datetime import date
from importlib.resources import as_file, files

import numpy as np

from mortality.data.countries import name_for
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience, Source
from mortality.reading.assembly.experiences import sum_of_sexes
from mortality.reading.publishers.hmd import HMD_CREDIT
from mortality.reading.read import read
from mortality.support.arrays import Floats, random_stream

SIMULATED = "SIMULATED"
BREAK_YEAR = 1985
"""This is the last year of the simulated country's old, slower trend."""
SHOCK_YEAR = 2003
"""This is the one year in which the simulated country's mortality jumps."""

_AGES = np.arange(101)
_YEARS = np.arange(1950, 2023)
_SEED = 1
_CREDIT = "Simulated by mortality-trends; no real people."
# These are changes in log mortality at an age of average sensitivity.
_OLD_TREND, _NEW_TREND, _SHOCK, _NOISE, _RANDOM_WALK_STEP = -0.008, -0.024, 0.15, 0.008, 0.004
_BIRTHS = 120_000


def demo_dataset() -> Dataset:
    """Return USA (rates for females and males) and SIMULATED (counts for females, males and the total)."""
    with as_file(files("mortality.demo") / "us_death_rates.csv") as path:
        real = read(path, name="USA", measure="m")
    source = Source(name_for("USA"), tuple(real.files), date(2024, 9, 5), HMD_CREDIT)
    note = "The rates are the mx of HMD's life tables, which have no counts and are smoothed at old ages."
    usa = [replace(population, source=source, notes=(note,)) for population in real]
    female, male = _simulate_country("female"), _simulate_country("male")
    return Dataset((*usa, female, male, *filter(None, [sum_of_sexes(female, male)])), real.files)


def _simulate_country(sex: str) -> Experience:
    stream = random_stream(_SEED, "demo", sex)
    sensitivity = 0.25 + 1.5 * np.exp(-_AGES / 12) + 0.75 / (1 + np.exp((_AGES - 85) / 7))
    rates = _first_year_rates(sex)[:, None] * np.exp(np.outer(sensitivity, _period_index(stream)))
    exposures = _exposures(rates)
    return Experience.from_counts(
        SIMULATED,
        sex,
        _AGES,
        _YEARS,
        stream.poisson(rates * exposures).astype(float),
        exposures,
        source=Source("Simulated country", credit=_CREDIT, simulated=True),
        notes=(f"Simulated, with faster improvement after {BREAK_YEAR} and a one-year shock in {SHOCK_YEAR}.",),
    )


def _first_year_rates(sex: str) -> Floats:
    """Return death rates made of infant mortality, a constant, an accident hump and logistic ageing."""
    hump, level, slope = (0.0002, 2.2e-5, 0.103) if sex == "female" else (0.0009, 7.5e-5, 0.092)
    ageing = level * np.exp(slope * _AGES)
    young = 0.026 / (1 + 9 * _AGES**1.3) + 0.0003 + hump * np.exp(-(((_AGES - 23) / 7) ** 2))
    return np.asarray(young + ageing / (1 + 0.6 * ageing))


def _period_index(stream: np.random.Generator) -> Floats:
    trend = _OLD_TREND * (_YEARS - _YEARS[0]) + (_NEW_TREND - _OLD_TREND) * np.maximum(_YEARS - BREAK_YEAR, 0)
    noise = stream.normal(0, _NOISE, len(_YEARS)) + np.cumsum(stream.normal(0, _RANDOM_WALK_STEP, len(_YEARS)))
    return np.asarray(trend + noise + _SHOCK * (_YEARS == SHOCK_YEAR))


def _exposures(rates: Floats) -> Floats:
    """Return the exposures of a population with constant births that dies at these rates."""
    alive = np.empty(rates.shape)
    alive[0] = _BIRTHS
    alive[1:, 0] = _BIRTHS * np.exp(-np.cumsum(rates[:-1, 0]))
    for year in range(1, rates.shape[1]):
        alive[1:, year] = alive[:-1, year - 1] * np.exp(-rates[:-1, year - 1])
    return np.round(alive * np.exp(-rates / 2), 2)
