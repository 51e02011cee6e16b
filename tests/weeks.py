"""A made-up country whose true later years are known, and its deaths in the layout of HMD's weekly series."""

from functools import cache

import numpy as np
import pandas as pd

import mortality
from mortality import Dataset, Experience

AGES, YEARS = np.arange(106), np.arange(1975, 2027)
GROUPS = {"D0_14": (0, 14), "D15_64": (15, 64), "D65_74": (65, 74), "D75_84": (75, 84), "D85p": (85, 130)}


@cache
def truth(country="NLD", seed=0):
    """Cohorts of uneven size age through the years, with immigration, so that exposures cannot be carried flat."""
    rng, sexes = np.random.default_rng(seed), []
    index = np.cumsum(rng.normal(-0.015, 0.012, len(YEARS)))
    for sex, level in (("female", 0.7), ("male", 1.1)):
        base = level * (0.0004 + 0.005 * (AGES == 0) + 1 / (1 + np.exp(10.8 - 0.104 * AGES)))
        rates = base[:, None] * np.exp(np.outer(1.4 - AGES / 90, index - index[30]))
        births = 3e5 * (1 + 0.2 * np.sin(np.arange(YEARS[0] - AGES[-1], YEARS[-1] + 1) / 2))
        exposures = np.zeros(rates.shape)
        exposures[:, 0] = births[AGES[-1] :: -1] * np.exp(-np.cumsum(rates[:, 0]))
        for at in range(1, len(YEARS)):
            survivors = exposures[:-1, at - 1] * np.exp(-(rates[:-1, at - 1] + rates[1:, at]) / 2)
            exposures[:, at] = np.r_[births[AGES[-1] + at], 1.003 * survivors]
        sexes.append(Experience.from_counts(country, sex, AGES, YEARS, rng.poisson(rates * exposures), exposures))
    return Dataset(tuple(sexes))


def annual(last_year, country="NLD", seed=0):
    frame = truth(country, seed).to_frame().drop(columns="rate")
    return frame[frame["year"] <= last_year]


def weeks(until, country="NLD", *, code=None, earlier_start=0, seed=0):
    """The true deaths from 2010 to the ISO (year, week) `until`, with a peak each winter."""
    days = pd.date_range("2009-12-01", "2026-12-31")
    season = pd.Series(1 + 0.15 * np.cos(2 * np.pi * (days.day_of_year - 20) / 365.25), days)
    share = season / season.groupby(days.year).transform("sum")
    calendar, parts = (days + pd.Timedelta(days=earlier_start)).isocalendar().set_axis(days), []
    for each in truth(country, seed):
        deaths = pd.DataFrame(each.deaths, AGES, YEARS)
        yearly = pd.DataFrame({name: deaths.loc[first:last].sum() for name, (first, last) in GROUPS.items()})
        daily = yearly.loc[days.year].set_axis(days).mul(share, axis=0)
        weekly = daily.groupby([calendar["year"].rename("Year"), calendar["week"].rename("Week")]).sum()
        parts.append(weekly.loc[(2010, 1) : until].reset_index().assign(Sex=each.sex[0]))
    rows = pd.concat(parts, ignore_index=True).astype({"Year": int, "Week": int}).assign(CountryCode=code or country)
    return scaled(rows[["CountryCode", "Year", "Week", "Sex", *GROUPS]], 1)


def scaled(rows, factor):
    """The rows with their deaths multiplied, by one factor or by one for each row."""
    deaths = rows[list(GROUPS)].mul(factor, axis=0)
    return rows.assign(**deaths, DTotal=deaths.sum(axis=1))


def extended(last_year, rows, country="NLD"):
    return mortality.read(annual(last_year, country), rows)
