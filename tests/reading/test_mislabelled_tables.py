"""Valid tables with their columns shuffled and mislabelled: what loads or is advised is right, or is warned of."""

import re
import shlex

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mortality.errors import InputError
from mortality.reading.read import read
from tests.reading.commands import read_with
from tests.reading.samples import only

HEADINGS = {"D": "deaths", "E": "exposure", "m": "mx", "q": "qx", "l": "lx", "d": "dx", "e": "ex", "id": "area_id"}
KINDS = [
    "D E",
    "D E id",
    "D E m",
    "m",
    "q",
    "m id",
    "D l",
    "D e",
    "l d",
    "l q",
    "l m e",
    "l d q e",
    "l d q L T e m",
    "l e",
]
WRONG = ["deaths", "exposure", "population", "E(x)", "Dx", "mx", "qx", "rate", "value"]
DETECTABLY_WRONG = {"D": ["rate", "exposure"], "E": ["deaths", "mx"]}
WARNING = re.compile(r"check (that|their|for)|fall steadily|is above 1|taken as central death rates")


def columns_of(m, ages, rng):
    """Every column that a table of these rates may have, rounded as publishers do."""
    q = -np.expm1(-m)
    alive = 1e5 * np.exp(m - np.cumsum(m))
    lived = alive * q / m
    left = np.cumsum(lived[::-1])[::-1]
    exposures = rng.uniform(0.3, 30) * lived * rng.lognormal(0, 0.05, len(m)) * np.exp(-0.01 * ages)
    columns = {"D": (m * exposures).round(2), "E": exposures.round(2), "m": m.round(6), "q": q.round(6)}
    columns |= {"l": alive.round(), "d": (alive * q).round(), "L": lived.round(), "T": left.round()}
    return columns | {"e": (left / alive).round(2), "id": np.full(len(m), rng.integers(1, 999))}


def mislabelled(rates, rng):
    """A table of these rates by age and year, and its first age. Its headings are right, meaningless or wrong."""
    first, last = [(0, 100), (60, 89), (50, 100), (60, 69), (20, 64)][rng.integers(5)]
    kind, ages = KINDS[rng.integers(len(KINDS))].split(), np.arange(len(rates))
    years = [pd.DataFrame(columns_of(m, ages, rng)).assign(age=ages, year=2000 + t) for t, m in enumerate(rates.T)]
    table = pd.concat(years).query(f"{first} <= age <= {last}")[["year", "age", *kind]]
    per = rng.choice([1, 1, 100, 1000, 100_000])
    table = table.assign(**{rate: (table[rate] * per).round(6) for rate in "mq" if rate in kind})
    names = {}
    for column in kind:
        # Outside a life table, nothing can show that m is headed q.
        is_life_table = "l" in kind and not {"d", "q"}.isdisjoint(kind)
        wrong = WRONG if is_life_table else DETECTABLY_WRONG.get(column, ["deaths"])
        choices = [HEADINGS.get(column, column + "x"), f"V{len(names)}", f"V{len(names)}", rng.choice(wrong)]
        name = choices[rng.integers(4)]
        names[column] = name if name not in names.values() else f"V{len(names)}"
    return table[rng.permutation(table.columns)].rename(columns=names), kind


def outcome(path, rates):
    """Load a file, following any command that is suggested. Return what happened, and the largest error in m."""
    try:
        how, found = "loaded", only(read(path))
    except InputError as refusal:
        last = str(refusal).splitlines()[-1].strip()
        if not last.startswith("mortality inspect"):
            return "asked" if last.startswith("--") else "refused", 0.0
        how, found = "advised", only(read_with(shlex.split(last)[2:]))
    adult = found.ages >= 40
    true, alive = (each[found.ages[adult]] for each in (rates, 1e5 * np.exp(-np.cumsum(rates, axis=0))))
    error = np.nanmax(np.abs(found.rates[adult] / true - 1) - 1 / (true * alive))  # Less the rounding of l and d.
    return "warned" if WARNING.search(" ".join(found.notes)) else how, float(error)


@settings(max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 2**32), st.floats(0.4, 2.5), st.floats(0.085, 0.115))
def test_no_wrong_figure_comes_without_a_warning(tmp_path, seed, level, slope):
    ageing = level * 0.05 * np.exp(slope * (np.arange(111) - 80))
    rates = np.outer(0.0004 + ageing / (1 + ageing), [1, 0.98])
    table, _ = mislabelled(rates, np.random.default_rng(seed))
    table.to_csv(tmp_path / "a.csv", index=False)
    how, error = outcome(tmp_path / "a.csv", rates)
    assert how == "warned" or error < 0.003, (how, table.head())
