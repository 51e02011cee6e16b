from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mortality import Dataset, InputError
from mortality.papers.reproduce import COLUMNS, PAPERS, reproduce_paper, to_markdown
from tests.synthetic import bent_line, noise, population, rates_alone

MADE_UP = population(bent_line(180, -0.5, {1900: -0.3, 1975: -0.7}) + noise(180))


def stand_ins(key, data=MADE_UP):
    wanted = {(table.country, table.sex) for table in PAPERS[key].tables}
    return Dataset(tuple(replace(data, country=country, sex=sex) for country, sex in wanted))


@pytest.mark.parametrize("key", PAPERS)
def test_every_figure_is_computed_from_the_data(key):
    frame = reproduce_paper(key, stand_ins(key))
    assert list(frame.columns) == COLUMNS
    assert not frame.duplicated(["table", "country", "sex", "figure"]).any()
    # Only outliers and break years depend on what is found.
    assert frame.loc[frame["computed"].isna(), "figure"].str.contains("LS|AO|break year").all()
    assert np.allclose(frame["difference"], frame["computed"] - frame["published"], equal_nan=True)
    assert (frame["difference"].dropna() != 0).mean() > 0.5


@pytest.mark.parametrize("key", PAPERS)
@pytest.mark.parametrize(
    ("dataset", "reason"),
    [
        (lambda key: Dataset(()), "The data has no"),
        (lambda key: stand_ins(key, MADE_UP.select(exclude_years=[1985])), "lacks 1985"),
        (lambda key: stand_ins(key, MADE_UP.select(ages=(0, 84))), "lacks 85-"),
    ],
)
def test_what_the_data_lacks_is_blank_with_the_reason(key, dataset, reason):
    frame = reproduce_paper(key, dataset(key))
    assert frame["published"].notna().all()
    assert frame["computed"].isna().all()
    assert frame["note"].str.contains(reason).all()


def test_rates_alone_are_flagged():
    frame = reproduce_paper("chan-li-cheung-2008", stand_ins("chan-li-cheung-2008", rates_alone(MADE_UP)))
    assert frame["note"].str.contains("rates alone").all()


def test_an_unknown_paper_is_named():
    with pytest.raises(InputError, match="kingdom-2008"):
        reproduce_paper("kingdom", Dataset(()))


def test_markdown_shows_figures_and_notes():
    rows = [
        ("kingdom-2008", "Table 1", "CAN", "male", "rate", 0.000022, 0.0000231234, 0.0000011234, ""),
        ("kingdom-2008", "Table 1", "USA", "male", "year", 1975.0, np.nan, np.nan, "No data."),
    ]
    lines = to_markdown(pd.DataFrame(rows, columns=COLUMNS)).splitlines()
    assert lines[:3] == ["## kingdom-2008", "", "Kingdom (2008). Longevity: mortality improvement."]
    assert "| CAN | male | rate | 0.000022 | 0.000023123 | 0.0000011234 |  |" in lines
    assert "| USA | male | year | 1975 |  |  | (1) |" in lines
    assert lines[-1] == "1. No data."
