"""Books as administrators keep them: each must read like its clean twin, or say what it cannot settle."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mortality import InputError, value
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import ReadOptions
from mortality.valuation.tables.members import read_members
from tests.funds import nation

ONE, TWO = "age,sex,amount|70,M,1200", "age,sex,amount|70,M,1200|60,F,600"
WED = "age,sex,amount,spouse share|70,M,1200,0.5|60,F,600,0"
GUARANTEED = "age,sex,amount,guarantee left|70,M,1200,4"


@pytest.fixture
def read(tmp_path):
    def read(text, **terms):
        (tmp_path / "book.csv").write_text(text.replace("|", "\n"))
        return read_members(tmp_path / "book.csv", date(2026, 1, 1), BookTerms(**terms), ReadOptions())

    return read


@pytest.mark.parametrize(
    ("text", "twin", "terms"),
    [
        ("age,sex,amount,Member status|70,M,1200,In payment|80,F,,Deceased pensioner|50,,5,Transferred out", ONE, {}),
        ("age,sex,amount,DOD|70,M,1200,31/12/9999|60,F,600,00/00/0000|80,F,5,13/02/2024", TWO, {}),
        ("age,sex,amount,status,Date of death|70,M,1200,Dead,2026-02-01|80,F,5,Pensioner,2025-12-31", ONE, {}),
        ("age,sex,amount,Deceased?|70,M,1200,N|80,F,5,Y", ONE, {}),
        ("age,sex,amount,Deceased|70,M,1200,|80,F,5,2020-01-31", ONE, {}),
        ("age,sex,amount,In force|70,M,1200,TRUE|80,F,5,FALSE", ONE, {}),
        ("age,sex,amount,status|70,M,1200,P|80,F,5,D", ONE, {"book_columns": "pensioner=P,dead=D"}),
        ("age,sex,amount,status|70,1,1200,1|80,2,5,2", ONE, {"book_columns": "male=1,female=2,pensioner=1,dead=2"}),
        ("age,sex,amount,Status,NPA|70,M,1200,Retired,65|60,F,600,Ill-health pensioner,65", TWO, {}),
        ("age,sex,amount,NRA,Date of retirement|70,M,1200,65,|60,F,600,65,2024-01-31", TWO, {}),
        ("age,sex,amount,status,NRD|45,M,9,Deferred pensioner,2046-01-01", "age,sex,amount,start age|45,M,9,65", {}),
        ("age,sex,amount,status,spouse share|70,M,1200,Pensioner,0.5|60,F,600,Widow,0.5", WED, {}),
        ("age,sex,Pension (per month)|70,M,100", ONE, {}),
        ("Alter,Geschlecht,Monatsrente|70,M,100", ONE, {}),
        ("age,sex,Quarterly amount|70,M,300", ONE, {}),
        ("age,sex,Annual pension,Monthly pension|70,M,1200,100", ONE, {}),
        ("age,sex,amount|70,M,100|Pensions are shown per month", ONE, {}),
        ("age,sex,amount|70,M,100", ONE, {"amounts_per": "month"}),
        ("age,sex,Instalment,Pay frequency|70,M,100,M|60,F,50,Monthly", TWO, {"frequency": 12}),
        (
            "age,sex,amount,freq|70,M,100,M|60,F,150,Q",
            "age,sex,pension pa,freq|70,M,1200,12|60,F,600,4",
            {"amounts_per": "payment"},
        ),
        ("name,age,sex,amount|A,70,M,1200|B,60,F,600|Scheme total,65,M,1800", TWO, {}),
        ("name,age,sex,amount|A,70,M,1200|Subtotal,70,M,1200|B Sum,60,F,600|Subtotal,60,F,600", TWO, {}),
        ("age,sex,Total pension,No. of lives|70,M,3600,3", "age,sex,amount,lives|70,M,1200,3", {}),
        ("age,sex,amount|70,H,1200|60,M,600", TWO, {}),
        ("edad,sexo,pension|70,V,1200|60,M,600", TWO, {}),
        ("leeftijd,geslacht,pensioen|70,M,1200|60,V,600", TWO, {}),
        ("age,sex,amount|70,V,1200|60,M,600", TWO, {"book_columns": "male=V"}),
        ("Age last birthday,sex,amount|70,M,1200", "age,sex,amount|70.5,M,1200", {}),
        ("age,sex,amount,Spouse|70,M,1200,1|60,F,600,0", WED, {"spouse_share": 0.5}),
        ("age,sex,amount,Marital status,Spouse %|70,M,1200,Married,50|60,F,600,Single,50", WED, {}),
        (
            "age,sex,Monthly pension,Spouse's pension|70,M,100,50|60,F,50,",
            WED,
            {"book_columns": "spouse_amount=Spouse's pension"},
        ),
        ("age,sex,amount,Spouse's pension|70,M,1200,600|60,F,600,0", WED, {}),
        ("age,sex,amount,spouse share,Partner DOB,Partner gender|70,M,1200,0.5,1959-01-01,F|60,F,600,0,,", WED, {}),
        ("age,sex,amount,Guarantee (months),Commencement date|70,M,1200,120,2020-01-01", GUARANTEED, {}),
        ("age,sex,amount,Guarantee period,start age|70,M,1200,10,64", GUARANTEED, {}),
        ("age,sex,amount,Guarantee end date|70,M,1200,2030-01-01", GUARANTEED, {}),
        ("age,sex,amount,Remaining guarantee years|70,M,1200,4", GUARANTEED, {}),
        ("age,sex,amount,% of table|70,M,1200,135", "age,sex,amount,mortality factor|70,M,1200,1.35", {}),
        ("Policy no,Surname,Postcode,age,sex,amount,Currency,Lump sum|7,Smith,1234,70,M,1200,EUR,0", ONE, {}),
        ("age,sex,Pension in payment,Frequency|70,M,1200,Annual|60,F,600,A", TWO, {}),
        (
            "age,sex,Pension,Count|70,M,3600,3",
            "age,sex,amount,lives|70,M,1200,3",
            {"book_columns": "total_amount=Pension"},
        ),
        ("age,sex,amount,start age|40,M,1,0", "age,sex,amount,status|40,M,1,pensioner", {}),
        ("age,sex,Pension (£000s)|70,M,1.2", ONE, {"book_columns": "amount=Pension (£000s)"}),
        ("Amounts in thousands|Over 1,000 members|age,sex,amount|70,M,1.2", ONE, {}),
        (
            "Section K: pensions over 10,000 in a fund of 5 million|age,sex,MO_BEN|70,M,100",
            ONE,
            {"book_columns": "amount=MO_BEN"},
        ),
        ("age,sex,amount,Status,Exit date|70,M,1200,Pensioner,2001-05-30|70,M,9,Exited,2001-05-30", ONE, {}),
        ("Personalnr,age,sex,amount,Date joined|1,70,M,1200,2001-05-30|2,60,F,600,2002-05-30", TWO, {}),
        ("age,sex,amount,Salary|70,M,1200,9", ONE, {"book_columns": "ignore=salary"}),
    ],
    ids=lambda each: each[:60] if isinstance(each, str) else "",
)
def test_an_extract_reads_like_its_clean_twin(read, text, twin, terms):
    own, clean = read(text, **terms), read(twin, frequency=terms.get("frequency", 1))
    for name, values in vars(own.pensions).items():
        np.testing.assert_allclose(values, getattr(clean.pensions, name), err_msg=name)
    assert own.table.warnings == []


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("dob,sex,amount|15/03/2025,F,1", "line 2, column 1: .*child.*2025"),
        ("dob,age,sex,amount|1950-01-31,70,F,1", "line 2, column 2: .*--valuation-date"),
        ("age,sex,amount,NRA|57,M,1,65", "line 2, column 4: .*early retirement.*start_age='NRA'"),
        ("age,sex,amount,status,start age|57,M,1,pensioner,65", "later start is not used"),
        ("age,sex,amount,status|57,M,1,pensioner|60,M,1,", "line 3, column 4: the status is blank"),
        ("age,sex,amount,Frequency|70,M,1,Monthly", "taken as yearly.*--amounts-per"),
        ("age,sex,Pension in payment,Frequency|70,M,1,Monthly", "taken as yearly.*--amounts-per"),
        ("age,sex,Pension,Count|70,M,1,3", "paid to each of the lives in 'Count'.*total_amount='Pension'"),
        ("age,sex,amount,NRA|70,M,1,65|40,M,1,", "line 3, column 3: .*paid at once to a member under 50"),
        ("age,sex,amount,Payment month|70,M,1,4", "not used: 'Payment month'"),
        ("Deferred members|age,sex,amount|58,M,1", "paid at once to a member under 70"),
        ("age,sex,amount,Exit date|70,M,1,|70,M,1,2001-05-30", "line 3, column 4: .*leaving service"),
        ("id,age,sex,amount|1,70,M,1|2,70,M,1|1,70,M,1", "line 4, column 4: .*repeats an earlier row"),
        ("id,age,sex,amount|1,70,M,10|Total,,,500", "line 3, column 4: .*no row is missing"),
        ("As at 31 December 2022|age,sex,amount|70,M,1", "--valuation-date 2022-12-31"),
        ("En 14 pagas|edad,sexo,Pensión mensual|70,H,1", "13 or 14 payments"),
        ("age,sex,amount,Plan,Category|70,M,1,Joint 50%,P|70,M,2,Single,D", "not used: 'Plan' and 'Category'"),
        (
            "age,sex,amount,Status name,Deceased member x,Initial pension|70,M,1,Dead,Y,2",
            "'Status name', .* and 'Initial",
        ),
        ("Monthly payroll|age,sex,amount|70,M,1", "taken as yearly.*--amounts-per"),
        ("age,sex,Payment,Frequency|70,M,1,Monthly", "--frequency 1.*--amounts-per payment"),
        ("age,sex,amount|70,M,1|60,V,1", "as in Dutch"),
        ("age,sex,amount,guarantee|70,M,1,10", "all its length left.*guarantee_left='guarantee'"),
        ("age,sex,amount|70,M,11|70,M,22|70,M,44|70,M,77", "line 5, column 3: .*may be a total"),
        ("age,sex,amount,status,spouse age,spouse share|70,M,1,dead,60,.5|70,M,1,alive,,", "status dependant"),
        ("age,sex,amount,Type|70,M,1,Pensioner|60,M,1,Dead", "not used: 'Type'. .*ROLE=NAME.*ignore=NAME"),
        ("age,sex,amount,Currency|70,M,1,EUR|60,M,1,JPY", "not used: 'Currency'"),
        ("age,sex,amount,Bridging pension|70,M,1,5", "'Bridging pension' .an end to the payments, which cannot be"),
        ("age,sex,amount," + ",".join(f"x{n}" for n in range(20)) + "|70,M,1" + ",5" * 20, "'x0'.*'x12'.*'x19'"),
    ],
)
def test_what_could_change_the_value_and_is_not_settled_gets_one_warning(read, text, warning):
    (given,) = read(text).table.warnings
    assert re.search(warning, given), given


@pytest.mark.parametrize(
    "label", ["Widow (member died)", "Pensioner - spouse deceased", "Not deceased", "Pensioner - commuted part"]
)
def test_a_word_for_an_exit_among_others_drops_no_one(read, label):
    with pytest.raises(InputError, match=r"line 3, column 4: the status is not clearly"):
        read(f"age,sex,amount,status|70,M,1,Pensioner|70,F,1,{label}")


def test_a_heading_that_belies_its_role_is_warned_of(read):
    (warning,) = read("age,sex,amount,Loading %|70,M,1,50", book_columns="table_percent=Loading %").table.warnings
    assert "so that 150 is a loading of 50%" in warning


def test_another_sheet_of_members_is_warned_of(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sheet, columns in (("Men", "age sex amount"), ("Widows", "age amount note"), ("About", "a b c")):
            pd.DataFrame([[70, "M", 1]], columns=columns.split()).to_excel(book, sheet_name=sheet, index=False)
    (warning,) = read_members(tmp_path / "book.xlsx", date(2026, 1, 1), BookTerms(), ReadOptions()).table.warnings
    assert "but 'Widows' may hold members" in warning


def test_the_reconciliation_accounts_for_every_row(read):
    rows = "70,M,10,Pensioner,2,|80,M,40,Pensioner,1,|40,F,5,Deferred,1,65|90,F,7,Widow,1,|85,M,9,Dead,1,|Total,,81,,,"
    assert read(f"age,sex,amount,status,lives,NRA|{rows}").reconciliation.round(2).astype(object).fillna(
        0
    ).to_numpy().tolist() == [
        ["pensioner", "male", True, 2, 3, 60, 73.33],
        ["deferred", "female", True, 1, 1, 5, 40],
        ["dependant", "female", True, 1, 1, 7, 90],
        ["dead", "male", False, 1, 1, 9, 85],
        ["totals and notes", 0, False, 1, 0, 0, 0],
    ]


def best_estimate(book, **settings):
    quick = {"paths": 10, "bootstrap": "none", "valuation_year": 2026}
    return value(book, nation(), "lc-rwd", **quick, **settings).best_estimate


@pytest.mark.parametrize("case", ["01", "02a", "02b", "03a", "03b", "03c", "04", "06"])
def test_a_shared_case_has_the_value_of_its_twin(real_data, case):
    folder, settings = real_data / "books/small", {"sex": "male"} if case == "01" else {}
    (book,) = (each for each in folder.glob(f"{case}-*") if "right" not in each.name)
    twin = folder / f"{'03' if case == '06' else case[:2]}-right.csv"
    assert best_estimate(book, **settings) == pytest.approx(best_estimate(twin, **settings), rel=1e-12)


@pytest.mark.parametrize(
    ("book", "curve", "message"),
    [
        ("books/small/07-spouse-flag.csv", None, "--spouse-share"),
        ("books/small/09-deferred-without-age.csv", None, "line 2"),
        ("curves/small/08-book.csv", "curves/small/08c-curve-fwd.csv", "forward rates"),
        ("curves/small/08-book.csv", "curves/small/08d-curve-mths.csv", "ends at 10 years"),
        ("curves/small/08-book.csv", "curves/daily-treasury-rates.csv", "par yields"),
    ],
)
def test_a_shared_case_is_refused(real_data, book, curve, message):
    with pytest.raises(InputError, match=message):
        best_estimate(real_data / book, curve=curve and real_data / curve)


def test_lifelibs_model_points_need_no_option_and_their_other_terms_are_named(real_data):
    members = read_members(
        Path(real_data, "books/lifelib/model_point_table.csv"), date(2026, 1, 1), BookTerms(), ReadOptions()
    )
    terms = pd.DataFrame(vars(members.pensions))
    names = "ages amounts frequencies arrears escalations guarantees overlaps spouse_shares spouse_ages table_factors"
    assert terms.loc[[3, 4, 7], names.split()].to_numpy().tolist() == [
        [65, 5400, 4, True, 0.03, 10, True, 0.5, 62, 1],
        [65, 6657, 12, False, 0, 0, False, 0, 0, 1],
        [65, 7900, 12, True, 0, 0, False, 0, 0, 1.35],
    ]
    for term in ("proportion", "escalation_type", "vp_pct", "vp_basis", "mort_basis", "death_mth_1", "start_year"):
        assert f"'{term}'" in members.table.warnings[-1]
    assert "policy_id" not in members.table.warnings[-1]
