"""Indexes and populations whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortality.catalogue import CATALOGUE
from mortality.data.experience import Experience
from mortality.forecast.calibration import calibrate
from mortality.forecast.fitting import Fitter
from mortality.processes.history import History
from mortality.settings.assumptions import Assumptions

LAST_YEAR = 2019
AGES = np.arange(100)
A = np.log(0.0003 + 0.01 * (AGES == 0) + 1 / (1 + np.exp(10.6 - 0.102 * AGES)))
B = np.linspace(1.5, 0.5, 100) / 100


def index(values):
    """The values as an index that ends in `LAST_YEAR`."""
    return pd.Series(values, index=np.arange(LAST_YEAR + 1 - len(values), LAST_YEAR + 1), dtype=float)


def noise(length, seed=0):
    return np.random.default_rng(seed).standard_normal(length)


def walk(length=70, seed=0, drift=-1.5, sd=1.0):
    return index(np.cumsum(drift + sd * noise(length, seed)))


def bent_line(length, slope, changes):
    """Without noise. `changes` maps the last year of an old slope to the change of slope."""
    years = index(np.zeros(length)).index.to_numpy()
    return index(slope * (years - years[0]) + sum(size * np.maximum(years - at, 0) for at, size in changes.items()))


def shock(series, year, size, decay=0.0):
    """The series with an outlier: a decay of 0 is additive, and one of 1 a level shift."""
    since = series.index.to_numpy() - year
    return series + size * (since >= 0) * decay ** np.maximum(since, 0)


def history(*indexes, **assumptions):
    names = ["k"] if len(indexes) == 1 else ["k1", "k2"]
    frame = pd.DataFrame(dict(zip(names, indexes, strict=True)))
    return History(frame, "made up", (1.0,) * len(names), Assumptions(**assumptions))


def simulate(process, past, steps, paths=4000):
    """Paths x indexes x steps, all from the same history."""
    histories = np.tile(past.indexes.to_numpy().T, (paths, 1, 1))
    return process.simulate(histories, steps, np.random.default_rng(5))


def from_rates(rates, lives=2e5, seed=0, ages=AGES):
    """Poisson deaths at these rates, or with no seed exactly the expected deaths."""
    exposures = lives * np.exp(-np.cumsum(np.exp(A[ages])))[:, None] * np.ones_like(rates)
    deaths = rates * exposures if seed is None else np.random.default_rng(seed).poisson(rates * exposures)
    return Experience.from_counts("Testland", "male", ages, index(rates[0]).index.to_numpy(), deaths, exposures)


def population(k=None, b=B, **options):
    """Lee-Carter with `A`, `b` and the index `k` less its mean."""
    k = (walk(50) if k is None else k).to_numpy()
    return from_rates(np.exp(A[:, None] + np.outer(b, k - k.mean())), **options)


def rates_alone(experience):
    return replace(experience, deaths=None, exposures=None)


def calibrated(name, experience, **assumptions):
    return calibrate(CATALOGUE[name], Fitter(experience, Assumptions(**assumptions)))
