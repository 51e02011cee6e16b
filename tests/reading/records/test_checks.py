"""Faults that are planted in member records are counted, and never quoted."""

import re

import numpy as np
import pandas as pd
import pytest

import mortality
from mortality import InputError
from mortality.reading.inspection import inspect_sources
from mortality.settings.read_options import ReadOptions
from tests.funds import nation
from tests.members import extract

NATION = nation()


@pytest.fixture(scope="module")
def sound():
    return extract(NATION, lives=8000)[0]


def males(records, **options):
    data = mortality.read(records, **options)
    return data.get(data.countries[0], "male")


def said(population):
    return " ".join([*population.notes, *population.members.classes.warnings])


def test_sound_records_have_no_fault_and_keep_their_period(sound):
    read = males(sound, pension_increase=0)
    assert not read.members.classes.warnings
    assert not re.search("records? with|cut|starts then", said(read))
    assert read.deaths.sum() == (sound["death date"].notna() & (sound["sex"] == "M")).sum()
    assert (len(read.years), read.members.classes.shares_of(read.years).min()) == (10, 1)


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"birth date": "1940-02-30"}, "a date that does not exist"),
        ({"birth date": None}, "no birth date"),
        ({"sex": "?"}, "a sex that is blank or unknown"),
        ({"entry date": None}, "no entry date"),
        ({"entry date": "1890-05-05"}, "an entry before birth"),
        ({"death date": "1950-05-05"}, "an exit or a death before entry"),
        ({"death date": "2150-05-05"}, "a death in the future"),
        ({"birth date": "1880-05-05", "death date": None}, "a survivor aged 110 or more"),
    ],
)
def test_an_impossible_record_is_left_out_and_counted(sound, change, finding):
    faulty = sound.copy()
    for column, cell in change.items():
        faulty.loc[10:16, column] = cell
    read, without = males(faulty, pension_increase=0), males(sound.drop(range(10, 17)), pension_increase=0)
    assert f"7 records with {finding} (first on row 11): left out." in read.notes
    assert read.checksum == without.checksum
    assert not [cell for cell in change.values() if cell and len(cell) > 1 and cell in said(read)]


def test_many_faults_warn_and_then_refuse_with_their_counts(sound):
    def with_faults(count):
        faulty = sound.copy()
        faulty.loc[: count - 1, "entry date"], faulty.loc[count : count + 4, "birth date"] = None, None
        return faulty

    assert "2.6% of the records" in " ".join(males(with_faults(200)).members.classes.warnings)
    with pytest.raises(InputError, match=r"5 records with no birth date.*1,000 records with no entry date"):
        males(with_faults(1000))


def test_a_second_policy_adds_amounts_and_no_lives(sound):
    second = sound.iloc[::4].assign(**{"death date": None})  # The death is recorded on the first policy alone.
    plain, doubled = males(sound, pension_increase=0), males(pd.concat([sound, second]), pension_increase=0)
    np.testing.assert_allclose([doubled.deaths, doubled.exposures], [plain.deaths, plain.exposures], rtol=1e-12)
    assert doubled.amounts.deaths.sum() == pytest.approx(
        plain.amounts.deaths.sum() + sound.iloc[::4].dropna().query("sex == 'M'")["amount"].sum()
    )
    assert "2,000 records with the identifier, sex and birth date of an earlier one" in said(doubled)
    assert f"{sound.iloc[::4]['death date'].count()} records with days after the death" in said(doubled)


def test_a_code_that_many_share_is_no_identifier(sound):
    renamed = sound.drop(columns="id").assign(**{"scheme no": sound["id"] % 3})
    assert males(renamed).checksum == males(sound).checksum


def test_the_files_order_changes_nothing(sound):
    shuffled = sound.sample(frac=1, random_state=1)
    one, other = (males(each, rate_by="section").members for each in (sound, shuffled))
    assert one.checksum == other.checksum


@pytest.mark.parametrize(("column", "option"), [("first", "study_start"), ("last", "study_end")])
def test_months_without_their_deaths_are_cut_or_warned_of(sound, column, option):
    died, last = pd.to_datetime(sound["death date"]), int(NATION.populations[0].years[-1])
    if column == "first":  # The system has dropped those who died in the first four years.
        faulty, edge = sound[~(died.dt.year < last - 5)], pd.Timestamp(last - 5, 1, 1)
    else:  # Two thirds of the last half year's deaths are not yet known.
        edge = pd.Timestamp(last, 6, 30)
        faulty = sound.assign(**{"death date": sound["death date"].mask((died > edge) & (sound["id"] % 3 > 0))})
    read = males(faulty, pension_increase=0)
    assert abs(pd.Timestamp(getattr(read.members.classes, option)) - edge).days <= 62
    assert f"--{option.replace('_', '-')} sets another day" in said(read)
    kept = males(faulty, pension_increase=0, **{option: last - 9 if column == "first" else last})
    assert len(kept.years) == 10
    assert "so the mortality is too low" in " ".join(kept.members.classes.warnings)


def test_a_study_period_cuts_both_deaths_and_exposure(sound):
    last = int(NATION.populations[0].years[-1])
    whole, part = males(sound), males(sound, study_start=last - 3, study_end=last - 1)
    cut = whole.select(years=(last - 3, last - 1))
    pd.testing.assert_frame_equal(
        *(each.to_frame().query("exposure > 0").reset_index(drop=True) for each in (cut, part))
    )
    with pytest.raises(InputError, match="has no deaths from"):
        males(sound, study_start=last + 1)


def test_heaped_birthdays_are_counted(sound):
    heaped = sound.assign(
        **{"birth date": sound["birth date"].mask(sound["id"] % 4 == 0, sound["birth date"].str[:5] + "01-01")}
    )
    assert "25% of the birth dates seem to be 1 January" in said(males(heaped))


def test_leaving_service_does_not_end_observation(sound):
    left = pd.to_datetime(sound["entry date"]) + pd.Timedelta(days=1)
    alive = sound["death date"].isna() | (pd.to_datetime(sound["death date"]) > left)
    with_service = sound.assign(
        **{"date left": left.where(alive), "status": np.where(sound["death date"].isna(), "pensioner", "dead")}
    )
    assert males(with_service).checksum == males(sound).checksum


def test_the_years_before_a_pension_starts_are_no_exposure(sound):
    joined = sound.rename(columns={"entry date": "retirement date"}).assign(**{"date joined": "1975-04-01"})
    assert males(joined).checksum == males(sound).checksum


@pytest.mark.parametrize("increase", [0.0, 0.03])
def test_frozen_pensions_are_found_and_revalued(increase):
    """The effect of size is strong and never fades, which by itself makes the long dead look poorer."""
    design = {"lives": 30_000, "size": -0.3, "fade": "never"}
    frozen, truth = (
        extract(NATION, increase=increase, **design)[0],
        males(extract(NATION, **design)[0], pension_increase=0),
    )
    given, estimated = males(frozen, pension_increase=increase), males(frozen)
    by_column = males(frozen.assign(escalation=increase))
    for each, tolerance in ((given, 1e-4), (by_column, 1e-4), (estimated, 0.04)):
        assert each.amounts.deaths.sum() == pytest.approx(truth.amounts.deaths.sum(), rel=tolerance)
    assert ("seem to be frozen" in said(estimated)) == bool(increase)
    assert not given.members.classes.warnings
    assert "Check --pension-increase" in said(males(frozen, pension_increase=0.03 - increase))


def test_the_estimated_increase_does_not_depend_on_how_pensions_are_split_into_rows():
    whole = extract(NATION, lives=20_000, increase=0.03)[0]
    is_split = whole["death date"].isna() & (whole["id"] % 3 == 0)
    halves = whole.assign(amount=whole["amount"] / (1 + is_split))
    one, two = males(whole), males(pd.concat([halves, halves[is_split]]))
    assert "seem to be frozen" in said(one)
    assert two.amounts.deaths.sum() == pytest.approx(one.amounts.deaths.sum(), rel=1e-6)


def test_a_part_years_payments_are_not_taken_for_small_pensions(sound):
    elapsed = (pd.to_datetime(sound["death date"]).dt.day_of_year / 366).fillna(1)
    read = males(sound.assign(amount=sound["amount"] * elapsed))
    assert read.amounts is None
    assert "what was paid in the year of death" in " ".join(read.members.classes.warnings)
    assert males(extract(NATION, lives=8000, size=-0.45, increase=0.05)[0]).amounts is not None


def test_the_dead_without_an_escalation_have_the_mean_of_the_living():
    frozen = extract(NATION, lives=3000, increase=0.03)[0]
    blank = frozen.assign(escalation=np.where(frozen["death date"].isna(), 0.03, np.nan))
    np.testing.assert_allclose(
        males(blank).amounts.deaths, males(frozen, pension_increase=0.03).amounts.deaths, rtol=1e-5
    )


def test_amounts_that_the_dead_lack_are_not_used(sound):
    read = males(sound.assign(amount=sound["amount"].where(sound["death date"].isna(), 0)))
    assert read.amounts is None
    assert "100% of the dead have no 'amount'" in said(read)


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ("state", "changes when a member dies"),
        ("id", "has too many values"),
        ("sex", "is always allowed"),
        ("sektion", "Did you mean section"),
    ],
)
def test_a_column_that_cannot_rate_is_refused(sound, column, cause):
    with pytest.raises(InputError, match=cause):
        males(sound.assign(state=np.where(sound["death date"].isna(), "open", "closed")), rate_by=column)


def test_a_class_that_is_erased_at_death_is_refused(sound):
    with pytest.raises(InputError, match="changes when a member dies"):
        males(sound.assign(section=sound["section"].where(sound["death date"].isna())), rate_by="section")


@pytest.mark.parametrize(("no", "rates_nobody"), [(None, True), ("n/a", True), ("NS", False)])
def test_a_flag_needs_both_its_values(sound, no, rates_nobody):
    read = males(sound.assign(smoker=np.where(sound["id"] % 4 == 0, "S", no)), rate_by="smoker")
    assert ("rates nobody" in " ".join(read.members.classes.warnings)) == rates_nobody


def test_a_rare_level_is_not_named(sound):
    rare = sound.assign(
        section=sound["section"].mask(sound["id"] < 4, "Ms Smith's").mask(sound["id"] % 7 == 6, "WORKS ")
    )
    read = males(rare, rate_by="Section")
    assert read.members.classes.levels(0) == ["(other)", "staff", "works"]


def test_names_codes_and_formats_of_ones_own(sound, tmp_path):
    own = pd.DataFrame(
        {
            "Nr": sound["id"],
            "Kön": sound["sex"].map({"M": 1, "F": 2}),
            "Född": pd.to_datetime(sound["birth date"]).dt.strftime("%d.%m.%Y"),
            "Sedan": pd.to_datetime(sound["entry date"]).dt.strftime("%d %b %Y"),
            "Till": sound["death date"].fillna("9999-12-31"),
            "Orsak": np.where(sound["death date"].isna(), "L", "D"),
            "Monthly pension": sound["amount"] / 12,
        }
    )
    own.to_csv(tmp_path / "own.csv", sep=";", decimal=",", index=False)
    columns = "sex=Kön,birth_date=Född,entry_date=Sedan,exit_date=Till,status=Orsak,male=1,female=2,dead=D,active=L"
    read, plain = males(tmp_path / "own.csv", columns=columns), males(sound)
    assert read.checksum == plain.checksum
    np.testing.assert_allclose(read.amounts.exposures, plain.amounts.exposures, rtol=1e-5)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "csv.gz"])
def test_other_formats_give_the_same_cells(sound, tmp_path, suffix):
    some = sound.iloc[:1500]
    typed = some.astype({name: "datetime64[s]" for name in some if "date" in name})
    getattr(typed, {"xlsx": "to_excel", "parquet": "to_parquet", "csv.gz": "to_csv"}[suffix])(
        tmp_path / f"fund.{suffix}", index=False
    )
    read = males(tmp_path / f"fund.{suffix}")
    assert (read.country, read.checksum) == ("fund", males(some).checksum)


def test_a_book_is_no_source_and_in_a_folder_is_passed_over(sound, tmp_path):
    sound.drop(columns=["entry date", "death date"]).to_csv(tmp_path / "book.csv", index=False)
    with pytest.raises(InputError, match="no column is recognised for the entry date") as error:
        mortality.read(tmp_path / "book.csv")
    assert sound["birth date"][0] not in str(error.value)
    sound.rename(columns={"entry date": "start date"}).to_csv(tmp_path / "pensioners.csv", index=False)
    NATION.to_frame().to_csv(tmp_path / "nation.csv", index=False)
    assert mortality.read(tmp_path).countries == ("NATION",)


def test_an_option_for_records_is_refused_without_any():
    with pytest.raises(InputError, match=r"--pension-increase 0\.0 has nothing to act on"):
        mortality.read(NATION.to_frame(), pension_increase=0)


def test_the_dirty_file_loads_with_a_count_of_each_fault(real_data):
    shown = " ".join(str(inspect_sources([real_data / "records/freptfpermdis.csv.gz"], ReadOptions())).split())
    raw = pd.read_csv(real_data / "records/freptfpermdis.csv.gz")
    for count, fault in (
        ((raw["ExitDate"] < raw["EntryDate"]).sum(), "record with an exit or a death before entry"),
        (raw["ExitDate"].isna().sum(), "records with no exit date"),
        ((raw["ExitDate"] > "2009-12-31").sum(), "records with an exit or a death after the records end"),
        (raw["BirthDate"].str.endswith("-01-01").sum(), "records with the birthday 1 January"),
        (raw["PolicyID"].duplicated().sum(), "records with the identifier"),
    ):
        assert f"- {count:,} {fault}" in shown
    assert "Usable" in shown
