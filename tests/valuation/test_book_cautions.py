"""What a book's valuation says of its own limits."""

import re
from dataclasses import replace

import numpy as np
import pytest

from mortality import Dataset, Experience, read, value
from mortality.valuation.result import run_off_tables
from tests.funds import book_of, fund_of, nation
from tests.populations import with_deaths_scaled

MALES = nation().get("NATION", "male")
QUICK = {"model": "lc-rwd", "paths": 50, "bootstrap": "none", "recalibrations": 0}
UNEQUAL, EQUAL = book_of(200, sex="male"), book_of(200, sex="male", amount=1000)
LIVES = fund_of(MALES, 200_000, years=20, ratio=0.9)
AMOUNTS = fund_of(MALES, 200_000, years=20, ratio=0.7, by_amounts=True)


def warnings_of(book, data, **given):
    return " ".join(value(book, data, **QUICK | given).warnings)


@pytest.mark.parametrize("given", [{}, {"reference": MALES}])
def test_unequal_pensions_on_a_table_by_lives_are_warned_of(given):
    data = LIVES if given else MALES
    largest = UNEQUAL["amount"].nlargest(40).sum() / UNEQUAL["amount"].sum()
    assert f"largest fifth of the pensions make up {largest:.0%}" in warnings_of(UNEQUAL, data, **given)
    assert warnings_of(EQUAL, data, **given) == warnings_of(UNEQUAL, data, table_percent=90, **given) == ""


@pytest.mark.parametrize("given", [{}, {"reference": MALES}])
def test_a_book_is_valued_on_the_amounts_where_the_experience_has_both(given):
    both, on_lives, on_amounts = (
        value(UNEQUAL, each, **QUICK | given) for each in (replace(LIVES, amounts=AMOUNTS), LIVES, AMOUNTS)
    )
    # Fitted by itself, its unit says how much of each year's step is chance.
    assert both.best_estimate == pytest.approx(on_amounts.best_estimate, rel=1e-9 if given else 0.005)
    assert both.best_estimate > 1.03 * on_lives.best_estimate
    assert "by amounts" in " ".join(both.notes)
    assert "largest fifth" not in " ".join(both.warnings)


def test_amounts_are_known_by_their_scatter():
    assert warnings_of(UNEQUAL, AMOUNTS, reference=MALES) == ""


def test_the_pandemics_warning_quotes_the_books_own_effect():
    years = MALES.years + 2
    data = Experience.from_counts("A", "male", MALES.ages, years, MALES.deaths, MALES.exposures)
    data, book = with_deaths_scaled(data, [2020, 2021], 1.12), book_of(5, ages=(88, 92), sex="male", amount=1)
    usual, gone, staying = (value(book, data, paths=250, final_outlier=each) for each in (None, "AO", "LS"))
    stated = re.search(r"the book's value by (\S+)%; staying for good, by (\S+)%", " ".join(usual.warnings))
    actual = [100 * (each.best_estimate / usual.best_estimate - 1) for each in (gone, staying)]
    assert [float(each) for each in stated.groups()] == pytest.approx(actual, abs=0.15)


def test_the_run_off_margins_stated_error_is_its_spread_over_seeds():
    book = book_of(30, ages=(70, 71), sex="male", amount=1)
    valuations = [value(book, MALES, **QUICK | {"paths": 200, "seed": seed}) for seed in range(30)]
    spread = np.std([each.run_off_995 - each.best_estimate for each in valuations], ddof=1)
    assert np.mean([each.run_off_error for each in valuations]) == pytest.approx(spread, rel=0.3)


def test_the_default_margin_is_good_to_a_twentieth_with_95_percent_confidence():
    valuation = value(book_of(30, ages=(70, 72), sex="male"), MALES, recalibrations=0)
    assert 1.96 * valuation.run_off_error < (valuation.run_off_995 - valuation.best_estimate) / 20
    assert valuation.to_frame()["run_off_paths"].item() == 10_000


def test_a_default_run_spends_further_paths_on_two_models_and_no_model_repeats_a_runs_warning():
    book = value(EQUAL, MALES, paths=20, long_term_rate=0.01)._book
    rows = {name: run_off_tables(book, name)["valuation"].iloc[0] for name in ("lc-rwd", "lc-arima")}
    assert [row["run_off_paths"] for row in rows.values()] == [200, 20]
    assert rows["lc-rwd"]["warning"] is None


def test_named_amounts_give_the_same_value_in_any_unit():
    def in_units_of(unit):
        amounts = replace(AMOUNTS, deaths=AMOUNTS.deaths / unit, exposures=AMOUNTS.exposures / unit)
        return value(EQUAL, replace(LIVES, amounts=amounts), reference=MALES, **QUICK).best_estimate

    assert [in_units_of(1e6), in_units_of(1e9)] == pytest.approx([in_units_of(1)] * 2, rel=1e-6)


def test_the_valuation_says_why_a_files_amounts_were_not_used():
    table = LIVES.to_frame().drop(columns="rate").assign(**{"amounts died": AMOUNTS.to_frame()["deaths"]})
    assert "no amounts exposed" in " ".join(value(UNEQUAL, read(table), reference=MALES, **QUICK).notes)


@pytest.mark.parametrize(
    ("selection", "keywords"),
    [
        ({"exclude_years": [2018, 2019]}, {"exclude_years": "2018-2019"}),
        ({"years": (1995, 2015)}, {"years": "1995-2015"}),
    ],
)
def test_a_selection_of_one_sex_holds_for_the_other(selection, keywords):
    women = book_of(2, sex="female")
    selected, by_keyword = value(women, MALES.select(**selection), **QUICK), value(women, MALES, **QUICK | keywords)
    assert selected.best_estimate == by_keyword.best_estimate != value(women, MALES, **QUICK).best_estimate


def test_the_book_is_valued_after_the_latest_data_of_either_sex():
    women = fund_of(MALES.of_sex("female")).select(years=(0, 2016))
    valuation = value(EQUAL, Dataset((women, LIVES)), reference=MALES.select(years=(0, 2014)), **QUICK)
    assert valuation.cash_flows["year"].iloc[0] == 2020


def test_a_trend_that_no_new_year_can_move_is_warned_of():
    assert "leaves that risk out" in warnings_of(EQUAL, MALES, trend_years="1980-2015", recalibrations=10)
    assert warnings_of(EQUAL, MALES, trend_years="1980-2019", recalibrations=10) == ""
