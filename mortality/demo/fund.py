"""Simulate the demo's pension fund, as the extract that its administrator would send."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortality.actuarial.ratings import fade
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience, Source
from mortality.reading.read import read
from mortality.support.arrays import random_stream

FUND, FUND_REFERENCE = "SIMULATED-FUND", "USA"
FUND_LEVEL = 0.8
"""This is the ratio of a typical member's true death rates to those of the reference population."""

_YEARS, _FIRST_LIVES, _NEW_LIVES = 12, 2500, 1400  # of each sex
_AGES = np.arange(60, 100)
# These are log ratios at 65: for one standard deviation of the log pension, and for the works against the staff.
_SIZE_EFFECTS, _WORKS_EFFECT, _FADING = {"female": -0.12, "male": -0.25}, 0.25, 1 / 35


def demo_members(nations: Dataset) -> pd.DataFrame:
    """Return a row for each member of the last twelve years. The pensions of the dead are frozen at death."""
    members = pd.concat([_simulate(nations.get(FUND_REFERENCE, sex)) for sex in _SIZE_EFFECTS], ignore_index=True)
    members.insert(0, "member id", members.index + 1)
    return members


def demo_fund(nations: Dataset) -> list[Experience]:
    """Return the experience of each sex, as it is read from the member records."""
    credit = "Simulated by mortality-trends; no real people."
    source = Source("Simulated pension fund", ("members.csv",), credit=credit, simulated=True)
    note = f"Simulated at about {FUND_LEVEL:.0%} of the death rates of {FUND_REFERENCE}, and lower for large pensions."
    data = read(demo_members(nations), name=FUND, rate_by=["section"])
    return [
        replace(each, source=source, notes=(note, *(text.replace("frame:", "members.csv:") for text in each.notes)))
        for each in map(Experience.alone, data)
        if each.sex != "total"
    ]


def demo_files(nations: Dataset, fund: list[Experience]) -> dict[str, pd.DataFrame]:
    """Return the member records, a made-up curve and basis, and the same fund as cells and as a book, by file name."""
    members, terms = demo_members(nations), np.arange(1, 101)
    book = members[members["death date"].isna()].drop(columns=["entry date", "death date"])
    return {
        "members.csv": members,
        "curve.csv": pd.DataFrame({"term": terms, "rate": np.round(0.04 - 0.015 * np.exp(-terms / 10), 5)}),
        "fund.csv": pd.concat([each.to_frame() for each in fund]).drop(columns="rate").query("exposure > 0"),
        "book.csv": book,
        "basis.csv": _made_up_table(),
    }


def _made_up_table() -> pd.DataFrame:
    """Return a pensioners' table for 2015 that follows Makeham's law, as a published one might."""
    ages = np.arange(20, 121)
    forces = {
        sex: 0.0005 + level * np.exp(0.115 * (ages - 65)) for sex, level in (("female", 0.0055), ("male", 0.0085))
    }
    q = {sex: np.where(ages < 120, np.minimum(-np.expm1(-each), 0.5), 1).round(6) for sex, each in forces.items()}
    return pd.DataFrame({"age": ages} | q)


def _simulate(nation: Experience) -> pd.DataFrame:
    stream, count = random_stream(1, "demo members", nation.sex), _FIRST_LIVES + _NEW_LIVES
    months = np.datetime64(f"{nation.years[-1] - _YEARS + 1}-01") + np.arange(12 * _YEARS + 1)
    firsts, is_new = months.astype("M8[D]"), np.arange(count) >= _FIRST_LIVES
    alive = np.exp(-np.cumsum(FUND_LEVEL * nation.rates[_AGES, -_YEARS]))
    ages = np.where(
        is_new, stream.uniform(60, 66, count), stream.choice(_AGES, count, p=alive / alive.sum()) + stream.random(count)
    )
    entries = firsts[is_new * stream.integers(0, 12 * _YEARS, count)]
    births = entries - np.round(ages * 365.25).astype(int)
    sizes, in_works, rises = stream.standard_normal(count), stream.random(count) < 0.5, stream.choice([0, 0.02], count)
    effects, deaths = (
        _SIZE_EFFECTS[nation.sex] * sizes + _WORKS_EFFECT * (in_works - 0.5),
        np.full(count, np.datetime64("NaT", "D")),
    )
    for number, (first, length) in enumerate(zip(firsts, np.diff(firsts).astype(int), strict=False)):
        days = first + stream.integers(0, length, count)
        ages = (days - births).astype(int) / 365.25
        rates = FUND_LEVEL * nation.rates[np.clip(ages, 0, nation.ages[-1]).astype(int), number // 12 - _YEARS]
        chances = -np.expm1(-rates * np.exp(fade(ages, _FADING) * effects) * length / 365.25)
        deaths = np.where(np.isnat(deaths) & (first >= entries) & (stream.random(count) < chances), days, deaths)
    frozen_years = np.where(np.isnat(deaths), 0, (firsts[-1] - deaths).astype(int)) / 365.25
    columns = {
        "sex": nation.sex,
        "birth date": births.astype(str),
        "entry date": entries.astype(str),
        "death date": pd.Series(deaths.astype(str)).mask(np.isnat(deaths)),
        "section": np.where(in_works, "works", "staff"),
        "amount": np.round(np.exp(9 + 0.7 * sizes) / (1 + rises) ** frozen_years),
        "escalation": rises,
        "spouse share": stream.choice([0, 0.5], count),
    }
    return pd.DataFrame(columns)
