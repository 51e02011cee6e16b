import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymort import MortXML

import mortality
from mortality import InputError, standard_basis
from mortality.export.files import write_export
from mortality.settings.run import load_settings
from tests.bases import AGES, annuity_by_hand, both_sexes, soa, table
from tests.funds import nation

Q = table().set_index("age")["qx"]
YEARS = np.arange(2011, 2031)
SCALE = pd.DataFrame(0.02 - 0.0001 * AGES[:, None] - 0.001 * (YEARS - 2011), AGES, YEARS).rename_axis("age")


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(50, 150), st.integers(-3, 3), st.integers(25, 100), st.integers(2012, 2040))
def test_the_percentage_the_shift_and_the_scale_combine_as_the_manual_says(percent, shift, age, year):
    def q_of(x, y):
        rates = SCALE.loc[x, np.clip(np.arange(min(y, 2015) + 1, max(y, 2015) + 1), None, 2030)]
        factor, base = np.prod(1 - rates) ** np.sign(y - 2015), Q[min(x + shift, 120)]
        return 1 if base == 1 else min(base * factor * percent / 100, 1)

    basis = standard_basis(table(), SCALE, 2015, sex="male", percent=percent, age_shift=shift)
    assert basis.annuity(age, valuation_year=year).median == pytest.approx(annuity_by_hand(q_of, age, year), rel=1e-4)


def in_long_form(frame):
    return frame.reset_index().melt("age", var_name="year", value_name="improvement")


def as_the_soas_workbook(path):
    with pd.ExcelWriter(path := path / "mp.xlsx") as writer:
        for sheet, rates in (("Female", SCALE / 2), ("Male", SCALE)):
            labelled = rates.rename(index={20: "≤ 20"}, columns={2030: "2030+"}).rename_axis(None)
            labelled.to_excel(writer, sheet_name=sheet, startrow=1)
    return path


def written(frame, path, **options):
    frame.to_csv(path, **options)
    return path


@pytest.mark.parametrize(
    "layout",
    [
        lambda folder: in_long_form(SCALE),
        lambda folder: pd.concat([in_long_form(SCALE).assign(sex="M"), in_long_form(SCALE / 2).assign(sex="F")]),
        lambda folder: in_long_form(100 * SCALE).rename(columns={"improvement": "Improvement (%)"}),
        lambda folder: written(SCALE, folder / "scale.csv", sep=";", decimal=","),
        lambda folder: written(SCALE.map("{:.4%}".format), folder / "scale.csv"),
        as_the_soas_workbook,
    ],
)
def test_a_scale_reads_alike_in_every_layout(layout, tmp_path):
    plain, other = (standard_basis(both_sexes(), each, 2015).get("male") for each in (SCALE, layout(tmp_path)))
    assert other.annuity(40).median == pytest.approx(plain.annuity(40).median, rel=1e-12)


def test_a_flat_rate_and_a_scale_by_age_may_differ_by_sex():
    by_age = pd.DataFrame({"age": AGES, "Females": 0.01, "Males": 0.02})
    for scale in (by_age, {"female": 0.01, "male": "2%"}):
        basis = standard_basis(both_sexes(), scale, 2015)
        assert basis.get("female").best_estimate(2).query("age == 70")["improvement"].iloc[1] == pytest.approx(0.01)
        expected = annuity_by_hand(lambda x, y: 1 if x == 120 else Q[x] * 0.98 ** (y - 2015), 65, 2015)
        assert basis.get("male").annuity(65).median == pytest.approx(expected, rel=1e-5)
    with pytest.raises(InputError, match="several sexes"):
        basis.annuity(65)


@pytest.mark.parametrize("files", [("all.xml",), ("base.xml", "scale.xml"), ("all.csv",), ("all.xlsx",)])
def test_our_own_export_reads_back_as_the_same_annuity(files, tmp_path):
    tables = {each.sex: mortality.project(each, paths=10).best_estimate("all") for each in nation()}
    rows = (each.assign(country="NATION", sex=sex, model="ensemble") for sex, each in tables.items())
    write_export(rows, *(paths := [tmp_path / name for name in files]))
    first = tables["male"]["year"].min()
    basis = standard_basis(*paths, base_year=first if len(files) > 1 else None)
    for sex, own in tables.items():
        q = own.set_index(["age", "year"])["q"]
        for age in (30, 65, 90):
            expected = annuity_by_hand(lambda x, y, q=q: q[x, y], age, first)
            assert basis.get(sex).annuity(age).median == pytest.approx(expected, rel=1e-6)
    assert basis.warnings == []


@pytest.mark.parametrize(
    ("arguments", "keywords", "cause"),
    [
        ((soa(3610),), {}, "t3610.xml: is an improvement scale"),
        ((in_long_form(SCALE),), {"sex": "male"}, "is an improvement scale"),
        ((0 * SCALE + 0.01,), {"sex": "male"}, "does not rise with age"),
        ((soa(3534), soa(3534), 2012), {}, "is not an improvement scale"),
        ((soa(3534), table(), 2012), {}, "is a table of mortality"),
        ((soa(3534), table().rename(columns={"qx": "rate"}), 2012), {}, "rise with age"),
        ((soa(3534), soa(3610)), {}, "base_year. Its description says 2012"),
        ((table(),), {}, "does not say which sex"),
        (({"female": soa(3534)},), {}, "is for males"),
        ((soa(3534), soa(3609), 2012), {}, "scale has nothing for male"),
        (([soa(3534), soa(3532)],), {}, "both for males"),
        ((soa(3532),), {}, "ends at age 80"),
        ((soa(3534), 1.5, 2012), {}, "Write 1.5% as 0.015"),
        ((soa(3534), 100 * SCALE, 2012), {}, "seem to be percents"),
        ((soa(3534), soa(1441), 2012), {}, "most of its rates are negative"),
        ((soa(3534), 1 - (1 - 0 * SCALE - 0.01).cumprod(axis=1), 2012), {}, "or cumulative"),
        ((SCALE.rename_axis("Age / Year of birth"),), {"sex": "male"}, "is by year of birth"),
        ((soa(1577),), {}, "is by year of birth"),
        ((soa(3123),), {}, r"as t3123.xml#2\. 1: .*Employee.* 2: .*Healthy Annuitant"),
        ((soa(3534), SCALE, 2005), {}, "starts in 2011"),
        ((soa(3534), SCALE.drop(index=70), 2012), {}, "no figure at age 70"),
        ((table().drop(index=50),), {"sex": "male"}, "no figure at age 70"),
        ((soa(3534),), {"before_retirement": soa(3532)}, "together"),
        ((soa(3534),), {"before_retirement": soa(3532), "retirement_age": 45}, "do not meet at age 45"),
        ((soa(3534),), {"percent": 0.9}, "percentage from 10"),
    ],
)
def test_an_unusable_basis_is_refused_with_its_cause(arguments, keywords, cause):
    with pytest.raises(InputError, match=cause):
        standard_basis(*arguments, **keywords)


def test_another_base_year_than_the_files_and_a_table_that_ends_early_are_warned_of():
    assert "base year is 2012" in standard_basis(soa(3534), 0.01, 2014).warnings[0]
    short = pd.concat([table().assign(year=year) for year in range(2020, 2030)])
    assert "ends in 2029" in standard_basis(short, sex="male").warnings[0]


def test_a_table_that_stops_at_100_is_continued_on_its_curve():
    rates = 1 / (1 + np.exp(4.6 - 0.11 * (AGES - 65)))
    whole = pd.DataFrame({"age": AGES, "qx": -np.expm1(-rates)})
    long, short = (standard_basis(each, sex="male") for each in (whole, whole.query("age <= 100")))
    assert short.annuity(98).median == pytest.approx(long.annuity(98).median, rel=1e-9)
    assert "logistic" in short.notes[0]


def test_a_settings_file_gives_paths_from_its_own_folder(tmp_path):
    (tmp_path / "s.toml").write_text('basis = {male = "m.xml"}\nbasis_scale = ["female=0.01", "mp.xml"]')
    loaded = load_settings(tmp_path / "s.toml", {})
    assert (loaded.basis, loaded.basis_scale) == ([f"male={tmp_path}/m.xml"], ["female=0.01", f"{tmp_path}/mp.xml"])


def test_a_part_of_a_file_is_chosen_by_its_name_or_number(tmp_path):
    pd.DataFrame({"age": AGES, "S9PMA": Q.to_numpy(), "S9PFA": 0.5 * Q.to_numpy()}).to_csv(
        tmp_path / "s.csv", index=False
    )
    pd.DataFrame({"age": AGES, "low": 0.005, "high": 0.02}).to_csv(tmp_path / "mi.csv", index=False)
    chosen = standard_basis({"male": f"{tmp_path}/s.csv#S9PMA"}, f"{tmp_path}/mi.csv#high", 2015)
    assert chosen.annuity(65).median == pytest.approx(
        standard_basis(table(), 0.02, 2015, sex="male").annuity(65).median
    )
    assert chosen.notes == ["s.csv: columns not used: 'S9PFA'."]
    healthy = standard_basis(f"{soa(3123)}#2", base_year=2014).best_estimate(1).set_index("age")["q"]
    assert healthy[65] == pytest.approx(MortXML.from_id(3123).Tables[1].Values["vals"][65])


def test_a_scale_that_ends_young_says_that_its_last_age_continues():
    (note,) = standard_basis(table(), SCALE.loc[:70], 2015, sex="male").notes
    assert "ends at age 70, so its rates at that age are used at all older ages" in note


def test_a_scale_without_rows_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"empty\.csv: no table of improvement rates"):
        standard_basis(table(), written(SCALE[:0], tmp_path / "empty.csv"), 2015, sex="male")
