"""Funds and books whose truth is known."""

import numpy as np
import pandas as pd

from mortality import Dataset, Experience
from tests.synthetic import A, B, from_rates, walk


def nation(correlation=0.8, years=50):
    """Both sexes of a Lee-Carter country whose indexes' steps have this correlation."""
    common, own = walk(years, 1, drift=0), walk(years, 2, drift=0)
    trend, sexes = -1.5 * np.arange(years), []
    for sex, level, k in (
        ("female", 0.7, common),
        ("male", 1, correlation * common + (1 - correlation**2) ** 0.5 * own),
    ):
        k = trend + 2 * k.to_numpy()
        data = from_rates(level * np.exp(A[:, None] + np.outer(B, k - k.mean())), lives=2e6, seed=len(sex))
        sexes.append(Experience.from_counts("NATION", sex, data.ages, data.years, data.deaths, data.exposures))
    return Dataset(tuple(sexes))


def fund_of(reference, lives=5000, years=12, ratio=0.8, ages=(55, 99), seed=0, by_amounts=False):
    """Deaths at `ratio` of the reference's rates: drawn, or with no seed exactly as expected."""
    data = reference.select(years=(reference.years[-1] - years + 1, 9999), ages=ages)
    exposures, rng = lives * data.exposures / data.exposures.sum(axis=0), np.random.default_rng(seed)
    deaths = ratio * data.rates * exposures
    deaths = deaths if seed is None else rng.poisson(deaths)
    if by_amounts:  # lognormal, with a mean of 1000
        cells = np.repeat(np.arange(deaths.size), deaths.ravel())
        amounts = 1000 * rng.lognormal(-0.5, 1, len(cells))
        deaths, exposures = np.bincount(cells, amounts, deaths.size).reshape(deaths.shape), 1000 * exposures
    return Experience.from_counts("FUND", reference.sex, data.ages, data.years, deaths, exposures)


def book_of(members, seed=0, ages=(66, 70), **columns):
    rng = np.random.default_rng(seed)
    drawn = {
        "age": rng.integers(*ages, members),
        "sex": rng.choice(["female", "male"], members),
        "amount": rng.lognormal(8, 1, members).round(2),
    }
    return pd.DataFrame(drawn | columns, index=range(members))
