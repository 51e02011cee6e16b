"""Ratings recover planted effects and R's rate ratios, and a book is valued on them."""

import numpy as np
import pandas as pd
import pytest

import mortality
from mortality.actuarial.ratings import AGES
from mortality.forecast.arguments import with_settings
from mortality.forecast.rating import ratings_of
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import ReadOptions
from mortality.stages.book import book_tables
from mortality.valuation.book import prepare_book
from mortality.valuation.result import run_off_tables
from tests.funds import nation
from tests.members import best_estimates_of, errors, extract, united_kingdom

NATION = nation()
LAST_YEAR = int(NATION.populations[0].years[-1])
QUICK = {"model": "lc-rwd", "paths": 250, "recalibrations": 0, "bootstrap": "none"}


@pytest.fixture(scope="module")
def records():
    return extract(NATION, lives=12_000, size=-0.3, works=0.4)[0]


@pytest.fixture(scope="module")
def fund(records):
    return mortality.read(records, rate_by="section", pension_increase=0)


def valued(book, fund, **settings):
    return mortality.value(book, fund, reference=NATION, **QUICK | settings)


@pytest.mark.parametrize(("fade", "size"), [("by 100", -0.3), ("never", -0.17)])
def test_a_planted_effect_of_size_is_valued_within_its_error(real_data, fade, size):
    kingdom = united_kingdom(real_data)
    tables = best_estimates_of(kingdom)
    design = {"lives": 60_000, "size": size, "fade": fade, "increase": 0.02}
    rated, by_lives, stated = errors(kingdom, tables, **design)
    assert by_lives < -0.03
    assert abs(rated) < min(0.015, 3 * stated)


def test_no_effect_is_found_where_there_is_none(real_data):
    path, usa = real_data / "records/census_dat.csv", mortality.read(real_data / "hmd", countries="USA")
    fund = mortality.read(path)
    row = mortality.value(path, fund, reference=usa, **QUICK).to_frame().iloc[0]
    assert abs(row["rating_effect"]) < min(2 * row["rating_sd"], 0.005 * row["best_estimate"])
    for sex in ("female", "male"):
        table = mortality.project(fund.get("census_dat", sex), reference=usa).ratings
        assert ((table["rating65_lo90"] < 1) & (table["rating65_hi90"] > 1)).all()


@pytest.mark.parametrize(
    ("name", "country", "factors"),
    [
        ("oldmort", "SWE", {"civ": "unmarried", "ses": "middle", "region": "town"}),
        ("census_dat", "USA", {"product": "a", "inc_guar": "FALSE"}),
    ],
)
@pytest.mark.parametrize("has_reference", [True, False])
def test_rate_ratios_agree_with_rs(real_data, reference, name, country, factors, has_reference):
    data = mortality.read(real_data / f"records/{name}.csv", rate_by=list(factors))
    given = {"reference": mortality.read(real_data / "hmd", countries=country)} if has_reference else {}
    years = {"years": "1860-1900"} if name == "oldmort" else {}
    table = mortality.project(data.get(name, "male"), "lc-rwd", **given, **years).ratings
    ratios = dict(zip(table["factor"] + table["level"], table["rate_ratio"], strict=True))
    theirs = [each for each in reference("records.json")[name]["poisson_gompertz"] if each["term"] in ratios]
    assert len(theirs) == len(table[table["factor"] != "pension"]) - len(factors)
    for each in theirs:
        base = next(factor + level for factor, level in factors.items() if each["term"].startswith(factor))
        assert abs(np.log(ratios[each["term"]] / ratios[base] / each["ratio"])) < 0.5 * each["log_se"]


def test_a_planted_factor_is_found_and_the_funds_deaths_are_kept(fund):
    ratings = ratings_of(fund.get("frame", "male"), Assumptions())
    staff, works = ratings.effects[-2:]
    assert works - staff == pytest.approx(0.4, abs=0.12)
    for sex in ratings.sexes:
        own = ratings.groups["sex"] == sex
        ages, expected = ratings.groups["age"][own], ratings.groups["expected"][own]
        logs = [
            np.interp(age, AGES, ratings.log_ratios(sex, row))
            for age, row in zip(ages, ratings.membership[own], strict=True)
        ]
        assert expected @ np.exp(logs) == pytest.approx(expected.sum(), rel=1e-3)


def test_each_members_value_is_that_of_their_own_rates(records, fund, tmp_path):
    """Three men of 70 differ only in their classes. Their annuities are worked out from the fund's table."""
    book = pd.DataFrame(
        {"age": 70, "sex": "M", "amount": [2000.0, 8000, 60_000], "section": ["works", "staff", "staff"]}
    )
    valued(book, fund, member_values=tmp_path / "each.csv")
    ours = pd.read_csv(tmp_path / "each.csv")["best_estimate"] / book["amount"]
    male = fund.get("frame", "male")
    projection = mortality.project(male, "lc-rwd", reference=NATION, paths=250, bootstrap="none", horizon=51)
    paths = (
        next(projection.paths())
        .query("age - 70 == year - @LAST_YEAR - 1")
        .pivot(index="path", columns="age", values="q")
    )
    ratings = ratings_of(projection._model.population, Assumptions())
    effects = dict(zip(ratings.terms["level"], ratings.effects, strict=True))  # The later bands are the men's.
    bands, typical = ratings.effects[(ratings.terms["sex"] == "male").to_numpy()], male.members.classes.typical_pensions
    for (_, member), annuity in zip(book.iterrows(), ours, strict=True):
        rating = np.interp(np.log(member["amount"]), np.log(typical), bands) + effects[member["section"]]
        ratios = np.exp(ratings.fades * (rating - ratings.centres("male", ratings.estimates)))[70:]
        alive = np.cumprod((1 - paths.to_numpy()) ** ratios, axis=1).mean(axis=0)
        assert annuity == pytest.approx(1 + alive @ 1.025 ** -np.arange(1, 52), rel=1e-3)
    assert ours[0] < 0.93 * ours[1] < 0.9 * ours[2]


def test_the_ratings_error_is_in_the_distribution(records, fund):
    row = valued(records, fund).to_frame().iloc[0]
    plain = valued(records, mortality.read(records.assign(amount=1)), table_percent=100).to_frame().iloc[0]
    assert pd.isna(plain["rating_effect"])
    assert row["best_estimate"] - row["rating_effect"] == pytest.approx(plain["best_estimate"], rel=2e-4)
    assert row["level_sd"] == pytest.approx(np.hypot(plain["level_sd"], row["rating_sd"]), rel=0.15)
    assert row["rating_sd"] > 0.5 * plain["level_sd"]


def test_a_members_tranches_are_rated_as_one_pension(records, fund):
    halves = pd.concat([records.assign(amount=records["amount"] * share) for share in (0.2, 0.8)])
    assert valued(halves, fund).best_estimate == pytest.approx(valued(records, fund).best_estimate, rel=1e-9)


def test_none_rates_nobody_and_values_by_amounts(records, fund):
    unrated = valued(records, mortality.read(records, rate_by="none", pension_increase=0))
    assert unrated.rating_effect == 0
    assert "valued on the experience by amounts" in " ".join(unrated.notes)
    assert unrated.best_estimate == pytest.approx(valued(records, fund).best_estimate, rel=0.015)


def test_a_book_unlike_the_records_is_warned_of(records, fund):
    book = records[records["death date"].isna()].drop(columns=["entry date", "death date"])
    assert valued(book, fund).best_estimate == pytest.approx(valued(records, fund).best_estimate, rel=1e-9)
    assert "times that in the member records" in " ".join(
        valued(book.assign(amount=book["amount"] / 12), fund).warnings
    )
    assert "has no column 'section'" in " ".join(valued(book.drop(columns="section"), fund).warnings)
    assert "rare or absent" in " ".join(valued(book.assign(section="new"), fund).warnings)


def test_those_in_the_fund_on_the_day_are_valued(records, fund):
    day, died = f"{LAST_YEAR - 2}-07-01", records["death date"].fillna("9999")
    earlier = valued(records, fund, valuation_date=day)
    assert (
        earlier.reconciliation.query("valued")["lives"].sum() == ((records["entry date"] <= day) & (died >= day)).sum()
    )
    # The same fund as a study writes it, with an exit on every row and one spell a year.
    study = records.assign(
        exit=died.clip(upper=f"{LAST_YEAR}-12-31"), status=np.where(died < "9", "death", "other")
    ).drop(columns="death date")
    is_long = (study["entry date"] < f"{LAST_YEAR - 5}") & (study["exit"] > f"{LAST_YEAR - 4}")
    before = study[is_long].assign(exit=f"{LAST_YEAR - 5}-06-30", status="other")
    spells = pd.concat(
        [before, study.assign(**{"entry date": study["entry date"].mask(is_long, f"{LAST_YEAR - 5}-07-01")})]
    )
    assert valued(spells, fund).best_estimate == pytest.approx(valued(records, fund).best_estimate, rel=1e-9)
    assert mortality.value(spells, NATION, **QUICK).reconciliation.query("valued")["lives"].sum() == (died > "9").sum()


def in_yearly_spells(records, **columns):
    spells = []
    for year in range(LAST_YEAR - 9, LAST_YEAR + 1):
        first, last, died = f"{year}-01-01", f"{year}-12-31", records["death date"].fillna("9999")
        own = records.assign(exit=died.clip(upper=last), **{"entry date": records["entry date"].clip(lower=first)})
        spells.append(
            own.assign(**{"death date": own["death date"].where(died <= last)})[own["exit"] >= own["entry date"]]
        )
    return pd.concat(spells).assign(**columns)


@pytest.mark.parametrize("columns", [{}, {"status": "pensioner"}])
@pytest.mark.parametrize("day", [None, f"{LAST_YEAR - 3}-01-01"])
def test_yearly_spells_are_valued_once(records, fund, columns, day):
    spells = in_yearly_spells(records, **columns)
    own = mortality.read(spells, rate_by="section", pension_increase=0)
    ours, whole = valued(spells, own, valuation_date=day), valued(records, fund, valuation_date=day)
    assert ours.reconciliation.query("valued")["lives"].sum() == whole.reconciliation.query("valued")["lives"].sum()
    assert ours.best_estimate == pytest.approx(whole.best_estimate, rel=2e-3)
    assert ("without the increases between those days" in " ".join(ours.warnings)) == bool(day)


def test_a_closed_row_that_is_valued_beside_a_later_one_is_warned_of(records, fund):
    is_long = (records["entry date"] < f"{LAST_YEAR - 7}") & records["death date"].isna()
    before = records[is_long].assign(exit=f"{LAST_YEAR - 6}-06-30")
    after = records.assign(**{"entry date": records["entry date"].mask(is_long, f"{LAST_YEAR - 5}-07-01")})
    rejoined = pd.concat([before, after])
    twice, once = valued(rejoined.assign(status="pensioner"), fund), valued(rejoined, fund)
    assert f"the status exited. {is_long.sum():,} rows" in " ".join(twice.warnings)
    assert not once.warnings
    assert once.best_estimate == pytest.approx(valued(records, fund).best_estimate, rel=1e-9)


def prepared(book, fund, terms=None, **options):
    population, assumptions = with_settings(fund.get("frame", "male"), NATION, (), {"paths": 250, "models": "lc-rwd"})
    return prepare_book(book, None, population, assumptions, terms or BookTerms(), ReadOptions(**options))


def test_a_start_that_the_experience_ignores_still_defers_the_pension(records, fund):
    book = records.assign(**{"retirement date": pd.to_datetime(records["birth date"]) + pd.DateOffset(years=70)})
    plain, ignoring = (
        run_off_tables(prepared(book, fund, **options).without_members(), "lc-rwd")["valuation"]["best_estimate"][0]
        for options in ({}, {"columns": ["ignore=retirement date"]})
    )
    assert ignoring == plain < 0.95 * valued(records, fund).best_estimate


def test_rows_that_are_valued_but_not_kept_are_warned_of(records, fund):
    others = ((records["section"] == "works") & records["death date"].isna()).sum()
    assert f"experience ({others:,}) are still valued" in " ".join(
        prepared(records, fund, keep=["Section=Staff"]).warnings
    )
    assert not prepared(records, fund, keep=["section=staff", "section=works"]).warnings


@pytest.mark.parametrize(("word", "of_living"), [(None, 0.1), ("Unknown", 0.1), ("not known", 0), ("#N/A", 0)])
def test_a_class_that_is_more_often_blank_for_the_dead_rates_nobody(records, fund, word, of_living):
    is_blank = np.random.default_rng(0).random(len(records)) < np.where(records["death date"].isna(), of_living, 0.4)
    patchy = records.assign(section=records["section"].mask(is_blank, word))
    ours = valued(patchy, mortality.read(patchy, rate_by="section", pension_increase=0))
    assert ours.best_estimate == pytest.approx(valued(records, fund).best_estimate, rel=0.004)
    assert "more than for the living" in " ".join(ours.warnings)


def test_totals_do_not_give_a_small_group_away(records, fund):
    is_chief = records["id"] == records["id"][records["death date"].isna()].iloc[0]
    book = records.assign(grade=np.where(is_chief, "chief", records["section"]), status=np.where(is_chief, "widow", ""))
    graded = prepared(book, fund, BookTerms(by=["grade"]))
    tables = book_tables(graded, {"lc-rwd": run_off_tables(graded.without_members(), "lc-rwd")}, {})
    assert sorted(tables["breakdown"]["group"]) == ["(other)", "staff"]
    assert tables["breakdown"]["best_estimate"].sum() == pytest.approx(tables["valuation"]["best_estimate"][0])
    assert tables["reconciliation"].query("valued")["yearly_amount"].isna().sum() == 2


def test_no_row_of_a_small_fund_rests_on_under_five_deaths():
    small = extract(NATION, lives=400)[0]
    small.loc[small["death date"].isna().idxmax() :, "section"] = small["section"].mask(
        small["death date"].isna() & (small["id"] % 5 == 0), "board"
    )
    projection = mortality.project(mortality.read(small, rate_by="section").get("frame", "male"), reference=NATION)
    experience, ratings = projection.member_experience, projection.ratings
    assert experience["actual"].min() >= 5
    assert experience.set_index("group").loc["board"].drop("by").isna().all()
    assert ratings.set_index("level").loc["board", ["deaths", "rate_ratio"]].isna().all()
    assert projection.relation.to_frame()["actual"].min() >= 5
    assert set(experience.query("by != 'section'").groupby("by")["actual"].sum()) == {projection.relation.actual.sum()}


def test_a_winter_at_the_end_does_not_set_the_level():
    """A large fund's extract ends in March, after a winter with a fifth more deaths than its year."""
    records = extract(NATION, lives=150_000, years=4, size=0)[0].drop(columns="amount")
    end, died = f"{LAST_YEAR}-03-31", records["death date"]
    extra = records[died.between(f"{LAST_YEAR}-04", f"{LAST_YEAR}-04-19")].index
    records.loc[extra, "death date"] = f"{LAST_YEAR}-03" + died[extra].str[7:]
    fund = mortality.read(records, study_end=end).get("frame", "male")
    relation = mortality.project(fund, "lc-rwd", reference=NATION).relation
    assert relation.to_frame()["ratio"].iloc[-1] > 1.1 * relation.level[0]
    assert abs(relation.drift[-1]) < 0.01
