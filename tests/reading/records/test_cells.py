"""Member records give the cells that R gives, and that counting day by day gives."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortality


def cells_of(data):
    both = pd.concat(each.to_frame() for each in data if each.sex != "total")
    return both[both["exposure"] > 0].set_index(["sex", "age", "year"]).sort_index()


@pytest.mark.parametrize("name", ["canlifins", "oldmort", "census_dat"])
def test_every_cell_equals_rs(real_data, name):
    path = real_data.parent / f"reference/records-{name}.csv"
    if not path.exists():
        pytest.skip(f"needs {path.name} in a folder `reference` beside MORTALITY_TEST_DATA")
    theirs = pd.read_csv(path).replace({"F": "female", "M": "male"}).set_index(["sex", "age", "year"]).sort_index()
    # R's cells keep the last year of census_dat, whose deaths are incomplete.
    data = mortality.read(real_data / f"records/{name}.csv", study_end=2020 if name == "census_dat" else None)
    ours = cells_of(data)
    assert ours.index.equals(theirs.index)
    assert ours["deaths"].tolist() == theirs["deaths"].tolist()
    np.testing.assert_allclose(ours["exposure"], theirs["exposure"], rtol=1e-12)
    if "days_amount" in theirs:
        amounts = cells_of(each.by_amounts() for each in data)
        lengths = 365 + (theirs.index.get_level_values("year") % 4 == 0)
        np.testing.assert_allclose(amounts["deaths"], theirs["deaths_amount"], rtol=1e-12)
        np.testing.assert_allclose(amounts["exposure"], theirs["days_amount"] / lengths, rtol=1e-12)


def age_on(day, born):
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))


births = st.one_of(st.just(date(1940, 2, 29)), st.dates(date(1935, 1, 1), date(1945, 12, 31)))
spells = st.tuples(st.integers(0, 1500), st.integers(1, 900), st.integers(1, 5000))


@given(
    st.lists(st.tuples(births, st.lists(spells, min_size=1, max_size=3), st.booleans()), min_size=1, max_size=5),
    st.randoms(),
)
def test_cells_equal_a_count_of_days(lives, random):
    """Each life has policies that may overlap, and dies, if at all, at the end of its first."""
    rows, exposure, deaths = [], Counter(), Counter()
    for number, (born, own, dies) in enumerate(lives):
        dies |= number == 0
        # Odd entries and even exits, since a spell that starts on another's last day takes that day from it.
        days = [(date(2007, 1, 1) + timedelta(2 * start + 1), 2 * length - 1, amount) for start, length, amount in own]
        policies = [(entry, entry + timedelta(length), amount) for entry, length, amount in days]
        last = policies[0][1] if dies else date.max
        for position, (entry, exit_, amount) in enumerate(policies):
            rows.append((number + 1, born, entry, exit_, "death" if dies and not position else "other", amount))
        in_force = Counter()
        for entry, exit_, amount in policies:
            in_force.update({entry + timedelta(day): amount for day in range((min(exit_, last) - entry).days + 1)})
        for day, amount in in_force.items():
            cell, length = (age_on(day, born), day.year), 365 + (day.year % 4 == 0)
            exposure.update({(*cell, "lives"): 1 / length, (*cell, "amounts"): amount / length})
            deaths.update({(*cell, "lives"): 1, (*cell, "amounts"): amount} if day == last else {})
    random.shuffle(rows)
    frame = pd.DataFrame(rows, columns=["id", "birth", "entry", "exit", "status", "amount"])
    options = {"sex": "male", "study_start": 2000, "study_end": 2025, "pension_increase": 0, "columns": {"id": "id"}}
    (read,) = mortality.read(frame, **options)
    for kind, data in (("lives", read), ("amounts", read.by_amounts())):
        ours = cells_of([data]).droplevel("sex")
        for column, counted in (("exposure", exposure), ("deaths", deaths)):
            wanted = {cell[:2]: figure for cell, figure in counted.items() if cell[2] == kind}
            assert ours[column][ours[column] > 0].to_dict() == pytest.approx(wanted)


def test_spells_that_share_a_day_expose_it_once():
    rows = [("2010-01-01", "2011-01-01", "other"), ("2011-01-01", "2011-12-31", "death")]
    frame = pd.DataFrame(rows, columns=["entry", "exit", "status"]).assign(id=7, birth="1940-01-01", sex="F")
    (read,) = mortality.read(frame)
    assert read.exposures.tolist() == [[1, 0], [0, 1]]
    assert not any("also covers" in note for note in read.notes)
