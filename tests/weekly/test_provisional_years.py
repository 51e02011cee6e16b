"""Weekly deaths against a made-up country's true later years."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortality
from mortality import InputError
from mortality.data.weekly import spread_over_ages
from tests.reading.samples import write
from tests.weeks import AGES, GROUPS, annual, extended, scaled, truth, weeks

ROWS = weeks((2017, 30))


def in_year(data, grid, year, ages=(65, 89)):
    return getattr(data.select(years=(year, year), ages=ages), grid)[:, 0]


def added(data):
    return data.populations[0].provisional_years.tolist()


@settings(max_examples=8)
@given(st.integers(2013, 2022), st.sampled_from([("NLD", 0), ("USA", 1), ("GBRTENW", 2)]), st.floats(0.97, 1.03))
def test_two_later_years_come_back_whatever_the_calendar_and_the_coverage(cut, place, coverage):
    country, earlier_start = place
    data = extended(cut, scaled(weeks((cut + 3, 20), country, earlier_start=earlier_start), coverage), country)
    assert added(data) == [cut + 1, cut + 2]
    for true in truth(country):
        ours = data.get(country, true.sex)
        assert np.array_equal(ours.without_provisional_years().deaths, true.select(years=(0, cut)).deaths)
        for year in added(data):
            for ages in list(GROUPS.values())[1:]:
                deaths = [in_year(each, "deaths", year, ages).sum() for each in (ours, true)]
                assert deaths[0] == pytest.approx(deaths[1], rel=1e-3)
            assert in_year(ours, "exposures", year) == pytest.approx(in_year(true, "exposures", year), rel=0.01)
            assert in_year(ours, "rates", year) == pytest.approx(in_year(true, "rates", year), rel=0.06)


@given(st.lists(st.floats(0.7, 1.5), min_size=5, max_size=5))
def test_deaths_that_are_shared_among_ages_keep_each_groups_total(factors):
    expected = in_year(truth().get("NLD", "male"), "deaths", 2000, (0, 130))
    totals = np.array([expected[first : last + 1].sum() for first, last in GROUPS.values()]) * factors
    shared = spread_over_ages(totals, expected, AGES)
    assert [shared[first : last + 1].sum() for first, last in GROUPS.values()] == pytest.approx(totals)
    assert np.abs(np.diff(np.log(shared / expected))[15:]).max() < 0.15


def test_the_uk_is_the_sum_of_its_parts_and_needs_all_three():
    shares = {"GBRTENW": (0.88, 2), "GBR_SCO": (0.09, 0), "GBR_NIR": (0.03, 2)}
    parts = [scaled(weeks((2017, 9), code=code, earlier_start=start), share) for code, (share, start) in shares.items()]
    ours, true = extended(2014, pd.concat(parts), "GBR_NP").get("GBR_NP", "male"), truth().get("NLD", "male")
    deaths = [in_year(each, "deaths", 2016, (65, 130)).sum() for each in (ours, true)]
    assert deaths[0] == pytest.approx(deaths[1], rel=1e-3)
    without = extended(2014, pd.concat(parts[:2]), "GBR_NP")
    assert added(without) == []
    assert without.notes == ("The weekly deaths of GBR_NP are not used: the files lack GBR_NIR.",)


def in_weeks(rows, year, first, last):
    return (rows["Year"] == year) & rows["Week"].between(first, last)


def in_one_group(group, factor):
    return scaled(ROWS.assign(**{group: ROWS[group] * factor}), 1)


EARLY, OTHER = weeks((2017, 2)), {"f": "m", "m": "f"}


@pytest.mark.parametrize(
    ("rows", "years", "reason"),
    [
        (ROWS[~in_weeks(ROWS, 2016, 20, 21)], [2015], "lacks weeks 20-21 of 2016"),
        (ROWS[~in_weeks(ROWS, 2015, 53, 53)], [], "lacks week 53 of 2015"),
        (ROWS[~(in_weeks(ROWS, 2016, 7, 7) & (ROWS["Sex"] == "m"))], [2015], "lacks week 7 of 2016"),
        (scaled(ROWS, 1 - in_weeks(ROWS, 2016, 30, 30)), [2015], "too few or too many deaths in week 30 of 2016"),
        (scaled(ROWS, 1 - 0.6 * in_weeks(ROWS, 2016, 21, 25)), [2015], "too many deaths in weeks 21-25 of 2016"),
        (scaled(ROWS, 1 + 9 * in_weeks(ROWS, 2016, 20, 20)), [2015], "too many deaths in week 20 of 2016"),
        (in_one_group("D85p", 1 - in_weeks(ROWS, 2016, 9, 10)), [2015], "too many deaths in weeks 9-10 of 2016"),
        (in_one_group("D15_64", 1 - 0.3 * (ROWS["Year"] == 2014)), [], "deaths at ages 15-64 are 70% of the annual"),
        (in_one_group("D15_64", 1 - 0.3 * (ROWS["Year"] == 2016)), [2015], "mortality at ages 15-64 would be"),
        (ROWS.assign(Sex=ROWS["Sex"].where(ROWS["Year"] < 2016, ROWS["Sex"].map(OTHER))), [2015], "not believable"),
        (ROWS[~in_weeks(ROWS, 2014, 9, 9)], [], "cannot be checked against the annual data"),
        (scaled(EARLY, 1 - 0.3 * (in_weeks(EARLY, 2016, 46, 52) | (EARLY["Year"] == 2017))), [2015], "registered late"),
        (scaled(ROWS, 0.88), [], "88% of the annual ones, so they seem to be those of another territory"),
        (scaled(ROWS, 0.99 ** (ROWS["Year"] - 2012)), [2015], "drift from 101.0% of the annual ones in 2011 to 98.0%"),
        (scaled(ROWS, 1 + (ROWS["Year"] > 2015)), [2015], "which is not believable"),
        (ROWS[ROWS["Sex"] == "m"], [], "has no female deaths"),
        (ROWS.assign(CountryCode="BEL"), [], "do not cover NLD"),
        (weeks((2014, 52)), [], "end no later than the annual data of NLD"),
        (weeks((2015, 50)), [], "ends with week 50 of 2015"),
    ],
)
def test_a_year_is_kept_out_with_the_reason(rows, years, reason):
    data = extended(2014, rows)
    assert added(data) == years
    assert reason in " ".join(data.notes)


def test_a_holiday_and_a_wave_of_the_pandemics_size_keep_no_year_out():
    factors = 1 - 0.5 * in_weeks(ROWS, 2015, 53, 53) + 1.3 * in_weeks(ROWS, 2016, 14, 19)
    assert added(extended(2014, scaled(ROWS, factors))) == [2015, 2016]


def test_a_missing_week_of_the_year_so_far_is_named():
    males = extended(2014, ROWS[~in_weeks(ROWS, 2017, 10, 10)]).get("NLD", "male")
    assert "do not show 2017 so far: NLD lacks week 10 of 2017" in " ".join(males.notes)


def test_rates_alone_are_not_extended():
    rates = truth().to_frame().query("year <= 2014").drop(columns=["deaths", "exposure"])
    assert "only a population's own deaths and exposures" in " ".join(mortality.read(rates, ROWS).notes)


def test_the_error_grows_with_the_years_ahead_and_with_a_wandering_gap():
    steady, wandering = (
        extended(2014, scaled(ROWS, 1 + size * (ROWS["Year"] % 2))).get("NLD", "male").provisional_errors
        for size in (0, 0.01)
    )
    assert steady == pytest.approx({2015: 0.004, 2016: 0.004 * 2**0.5}, rel=0.03)
    assert wandering[2015] == pytest.approx(np.hypot(0.004, 0.01), rel=0.05)


def test_every_way_to_give_the_weeks_reads_alike(tmp_path):
    rates = {name.replace("D", "R"): 0.01 for name in (*GROUPS, "DTotal")}
    pooled = ROWS.assign(**rates, Split=0, SplitSex=0, Forecast=1)
    names = ["0-14", "15-64", "65-74", "75-84", "85+", "Total"]
    own = pooled.set_axis([*pooled.columns[:4], *names, *names, *pooled.columns[-3:]], axis=1)
    files = {
        "all/data.csv": annual(2014).to_csv(index=False),
        "all/stmf.csv": "# HMD\n# Last modified: 2017-09-01\n" + pooled.to_csv(index=False),
        "countries/NLDstmfout.csv": own.to_csv(index=False),
        "countries/old.csv": weeks((2016, 9)).to_csv(index=False),
        "excel.csv": pooled.sample(frac=1, random_state=0).to_csv(index=False, sep=";", decimal=","),
    }
    data, expected = write(tmp_path, files) / "all/data.csv", extended(2014, ROWS).get("NLD", "male")
    given = [mortality.read(data, weekly=tmp_path / name) for name in ("all/stmf.csv", "countries", "excel.csv")]
    for each in (mortality.read(data.parent), *given):
        assert each.get("NLD", "male").deaths == pytest.approx(expected.deaths)
    assert added(mortality.read(data.parent, weekly="none")) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROWS.to_csv(index=False)[:-60], "ends in the middle of a row"),
        (ROWS.assign(D85p=ROWS["D85p"].where(ROWS.index != 3, 9)).to_csv(index=False), "line 5.*is not the sum"),
        (pd.concat([ROWS, scaled(ROWS[:1], 2)]).to_csv(index=False), "repeats that of an earlier row"),
        (ROWS.drop(columns="D65_74").to_csv(index=False), "lacks some of the columns"),
        (ROWS.replace({"Week": {9: 54}}).to_csv(index=False), "not a whole number from 1 to 53"),
        (annual(1976).to_csv(index=False), "has no weekly deaths"),
    ],
    ids=range(6),
)
def test_a_damaged_file_is_refused_by_name(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"w\.csv.*{cause}"):
        mortality.read(annual(2014), weekly=write(tmp_path, {"w.csv": text}) / "w.csv")


def test_the_years_are_marked_in_frames_words_and_plots(pyplot):
    data = extended(2014, ROWS)
    males, frame = data.get("NLD", "male"), data.to_frame()
    assert frame["provisional"].equals(frame["year"] > 2014)
    assert "2015-2016 provisional" in repr(males)
    assert males.select(years=(0, 2015)).provisional_years.tolist() == [2015]
    projection = mortality.project(males, "lc-rwd", paths=20)
    assert "2015-2016 are provisional" in str(projection.summary())
    for ax in (males.plot("trends"), projection.plot()):
        assert "Provisional" in [text.get_text() for text in ax.get_legend().get_texts()]
