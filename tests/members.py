"""Member records whose truth is known, simulated and valued without the product.

`python -m tests.members DATA` prints the table of accuracy in docs/records.md.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import mortality

FADES = {
    "by 100": lambda age: np.clip((100 - age) / 35, 0, 1),
    "never": lambda age: np.ones_like(age, dtype=float),
}


def rates_of(nation, sex):
    """The nation's rates by age from 0 and by year, with the highest age's continued."""
    data = nation.get(nation.countries[0], sex).select(ages=(0, 100))
    return pd.DataFrame(data.rates, data.ages, data.years).reindex(range(131)).bfill().ffill()


def extract(nation, lives=20_000, years=10, seed=0, size=-0.25, works=0.0, fade="by 100", increase=0.0, last_year=None):
    """Pensioners observed for some years at 90% of the nation's rates, and each one's true log ratio at 65.

    `size` is the effect of one standard deviation of the log pension, and `works` that of being in that section.
    """
    rng, tables = np.random.default_rng(seed), {sex: rates_of(nation, sex) for sex in ("female", "male")}
    last_year = last_year or int(tables["male"].columns[-1])
    start, end = pd.Timestamp(last_year - years + 1, 1, 1), pd.Timestamp(last_year, 12, 31)
    is_new = rng.random(lives) < 0.3
    entry = start + pd.to_timedelta(is_new * rng.integers(0, (end - start).days, lives), "D")
    ages = np.where(is_new, rng.uniform(60, 66, lives), rng.triangular(60, 62, 95, lives))
    birth = entry - pd.to_timedelta(np.round(ages * 365.25), "D")
    is_male, score, in_works = rng.random(lives) < 0.6, rng.standard_normal(lives), rng.random(lives) < 0.4
    effect, death = size * score + works * in_works, np.full(lives, np.datetime64("NaT", "D"))
    for month in pd.date_range(start, end, freq="MS"):
        day = month + pd.to_timedelta(rng.integers(0, month.days_in_month, lives), "D")
        age = ((day - birth).days / 365.25).to_numpy()
        female, male = (table[month.year].to_numpy()[np.clip(age.astype(int), 0, 130)] for table in tables.values())
        force = 0.9 * np.where(is_male, male, female) * np.exp(FADES[fade](age) * effect)
        dies = np.isnat(death) & (day >= entry) & (rng.random(lives) < -np.expm1(-force * month.days_in_month / 365.25))
        death[dies] = day[dies].to_numpy().astype("M8[D]")
    frozen = np.nan_to_num((end - pd.DatetimeIndex(death)).days / 365.25)
    records = pd.DataFrame(
        {
            "id": np.arange(1, lives + 1),
            "sex": np.where(is_male, "M", "F"),
            "birth date": birth.strftime("%Y-%m-%d"),
            "entry date": entry.strftime("%Y-%m-%d"),
            "death date": pd.DatetimeIndex(death).strftime("%Y-%m-%d"),
            "amount": (np.exp(9 + 0.9 * score) / (1 + increase) ** frozen).round(2),
            "section": np.where(in_works, "works", "staff"),
        }
    )
    return records, effect


def true_value(records, effect, best_estimates, fade="by 100", interest=0.03):
    """Yearly annuities due of the living, on 90% of these tables of q by age and year, from their first year on."""
    total = 0.0
    for sex, q in best_estimates.items():
        own = records["death date"].isna() & (records["sex"] == sex[0].upper())
        ages = (
            (pd.Timestamp(q.columns[0], 1, 1) - pd.to_datetime(records["birth date"][own])).dt.days / 365.25
        ).to_numpy()
        forces, alive, annuities = -np.log1p(-np.minimum(q.to_numpy(), 0.999)), 1.0, 0.0
        for year in range(60):
            annuities, force = annuities + alive / (1 + interest) ** year, 0.0
            for age, share in ((np.floor(ages) + year, 1 - ages % 1), (np.floor(ages) + year + 1, ages % 1)):
                rows = np.minimum(age, q.index[-1]).astype(int) - q.index[0]
                force = force + share * 0.9 * forces[rows, year] * np.exp(FADES[fade](age + 0.5) * effect[own])
            alive = alive * np.exp(-force)
        total += float(records["amount"][own] @ annuities)
    return total


def errors(nation, best_estimates, **design):
    """The relative errors of the rated value and of the value by lives, and the standard error that is stated."""
    records, effect = extract(nation, **design)
    fund = mortality.read(records, pension_increase=design.get("increase", 0))
    valuation = mortality.value(records, fund, reference=nation, interest=0.03, paths=250, recalibrations=0)
    truth, value = true_value(records, effect, best_estimates, design.get("fade", "by 100")), valuation.best_estimate
    stated = (valuation._run_off.level - valuation._run_off.trend).std()
    return value / truth - 1, (value - valuation.rating_effect) / truth - 1, stated / truth


def best_estimates_of(nation):
    projections = {sex: mortality.project(nation.get(nation.countries[0], sex)) for sex in ("female", "male")}
    return {
        sex: each.best_estimate("all").pivot(index="age", columns="year", values="q")
        for sex, each in projections.items()
    }


def united_kingdom(real_data):
    data = mortality.read(real_data / "hmd", countries="GBR_NP")
    return mortality.Dataset(tuple(each.select(years=(1950, 2019)) for each in data))


if __name__ == "__main__":
    nation = united_kingdom(Path(sys.argv[1]))
    tables = best_estimates_of(nation)
    for count, design in (
        (200, {"size": -0.3}),
        (50, {"size": -0.17, "fade": "never"}),
        (50, {"size": 0}),
        (50, {"size": -0.3, "lives": 3000}),
    ):
        rated, by_lives, stated = np.array([errors(nation, tables, seed=seed, **design) for seed in range(count)]).T
        figures = (by_lives.mean(), rated.mean(), rated.std(), stated.mean(), np.mean(abs(rated) < 0.015))
        print(design, count, *(f"{each:.2%}" for each in figures), flush=True)
