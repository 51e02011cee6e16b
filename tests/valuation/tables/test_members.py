from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortality import InputError
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import ReadOptions
from mortality.valuation.pensions import FEMALE, MALE
from mortality.valuation.tables.members import read_members


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", options=None, **terms):
        (tmp_path / "book.csv").write_bytes(text.encode(encoding))
        return read_members(tmp_path / "book.csv", date(2020, 1, 1), BookTerms(**terms), ReadOptions(**options or {}))

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "age,sex,amount,start_age,escalation,spouse_share\n60,F,1200.5,65,0.025,\n70,m,30000,,,0.5\n",
        "Pensioners at 1 January\r\n\r\nName;Age;Gender;Annual pension (€);NRA;Increase;Spouse's share\r\n"
        "Zoë;60;Woman;1.200,50;65;2,5%;0%\r\n;;;;;;\r\nAl;70;Male;30.000,00;;0;50 %\r\nTotal;;;31.200,50;;;\r\n",
        'AGE\tSex\tPension p.a.\tstartAge\tEscalation (%)\tSpouse %\n60\tf\t"£1,200.50"\t65\t2.5\t0\n'
        "AGE\tSex\tPension p.a.\tstartAge\tEscalation (%)\tSpouse %\n70\tM\t£30,000\t0\t0\t50\n\nSource: payroll\n",
    ],
)
def test_a_book_reads_alike_however_it_was_saved(read, text, encoding):
    members = read(text, encoding).pensions
    assert members.sexes.tolist() == [FEMALE, MALE]
    columns = (members.ages, members.amounts, members.start_ages, members.escalations, members.spouse_shares)
    assert np.array(columns).tolist() == [[60, 70], [1200.5, 30000], [65, 0], [0.025, 0], [0, 0.5]]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_workbooks_and_parquet_keep_their_dates(tmp_path, suffix):
    frame = pd.DataFrame({"Date of birth": pd.to_datetime(["1950-01-01", "1960-07-02"]), "Sex": "F", "Amount": 1.234})
    path = tmp_path / f"book.{suffix}"
    frame.to_excel(path, index=False) if suffix == "xlsx" else frame.to_parquet(path)
    members = read_members(path, date(2020, 1, 1), BookTerms(), ReadOptions()).pensions
    assert (members.ages.tolist(), members.amounts.tolist()) == ([70, 59.5], [1.234, 1.234])


@given(
    st.lists(st.dates(date(1905, 1, 1), date(2000, 1, 1)), max_size=5),
    st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d", "%Y/%m/%d 00:00"]
    ),
)
def test_dates_in_any_one_style_give_the_same_ages(days, style):
    days = [*days, date(1950, 12, 31)]
    frame = pd.DataFrame({"born": [day.strftime(style) for day in days], "sex": "M", "amount": 1})
    expected = [(date(2020, 1, 1) - day).days / 365.25 for day in days]
    assert read_members(frame, date(2020, 1, 1), BookTerms(), ReadOptions()).pensions.ages == pytest.approx(
        expected, abs=0.005
    )


def test_options_settle_what_the_file_leaves_open(read):
    text = "Geb,G,Betrag,Remark\n01/07/1950,1,5,x\n"
    columns = "birth_date=Geb,sex=G,amount=Betrag,male=1"
    ages = [
        read(text, options={"date_order": order}, book_columns=columns).pensions.ages[0] for order in ("dmy", "mdy")
    ]
    assert ages == pytest.approx([69.5, 69.98], abs=0.01)
    members = read("year of birth,pension,Widow's amount\n1950,5,2\n", options={"sex": "male"}).pensions
    assert (members.ages[0], members.sexes[0], members.spouse_shares[0]) == (69.5, MALE, 0.4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,sex,amount\n60,M,1\n137,M,1\n", "line 3, column 1: the age is outside"),
        ("age,sex,amount\n60,M,1\n61,M,-137\n", "line 3, column 3: the amount is negative"),
        ("age,sex,amount\n60,M,(137)\n", "line 2, column 3: the amount is negative"),
        ("age,sex,amount\n60,M,1\n61,M,\n", "line 3, column 3: the amount is missing"),
        ("age,sex,amount\n60,M,1\n,,137\n", "line 3, column 1: the age is missing"),
        ("age,sex,amount\n60,M,1\n61,M,137x\n", "line 3, column 3: the amount is not a number"),
        ("age,sex,amount\n60,M,1,137\n", "line 2 has more cells"),
        ("age;sex;amount\n60;M;1.137\n", "line 2, column 3: the amount may have a decimal mark"),
        ("age,sex,amount\n60,137,1\n", "line 2, column 2: the sex is not female or male"),
        ("age,sex,amount,escalation\n60,M,1,3\n", "line 2, column 4: the escalation.*3% as 0.03"),
        ("age,sex,amount,spouse share\n60,M,1,50\n", "line 2, column 4: the spouse share"),
        ("age,sex,amount,spouse share\n60,M,1,#N/A\n", "line 2, column 4: the spouse share is a spreadsheet's error"),
        ("dob,sex,amount\n01/01/1950,M,1\n02/03/1950,M,1\n", "line 3, column 1: .*two ways.*--date-order"),
        ("dob,sex,amount\n13/01/1950,M,1\n01/13/1950,M,1\n", "line 3, column 1: the birth date does not exist"),
        ("dob,sex,amount\n13/01/50,M,1\n", "line 2.*four-digit year"),
        ("dob,sex,amount\n2050-01-01,M,1\n", "line 2.*gives an age that is outside"),
        ("age,sex,salary\n60,M,1\n", "no column is recognised for the amount"),
        ("edad,sexo,pension\n60,M,1\n", "line 2, column 2: the sex .*could be either"),
        ("age,sex,amount,status\n60,M,1,D\n", "line 2, column 4: the status is not clearly.*deferred=D"),
        ("age,sex,amount,status\n9,M,1,Child's pension\n", "line 2, column 4: the status is not clearly"),
        ("age,sex,amount,status\n60,F,1,Spouse of deceased\n", "line 2, column 4: the status is not clearly"),
        ("age,sex,amount,status\n60,M,1,Deceased\n", "every member has died or left"),
        ("age,sex,amount,status,NRA\n40,M,1,Preserved,\n", "line 2, column 4: the status .*no start age"),
        ("age,sex,amount,status\n40,M,1,Active\n70,M,1,Retired\n", "line 2, column 4: the status .*no start age"),
        ("age,sex,amount,Spouse\n60,M,1,0\n60,M,1,1\n", "line 3, column 4: .*--spouse-share"),
        ("age,sex,amount,Married (Y/N)\n60,M,1,Y\n", "line 2, column 4: .*--spouse-share"),
        ("age,sex,amount,Spouse DOB\n60,M,1,1960-01-31\n", "line 2, column 4: .*--spouse-share"),
        ("age,sex,amount,guarantee\n60,M,1,120\n", "line 2, column 4: the guarantee .*months"),
        ("age,sex,amount,Guaranteed\n60,M,1,1\n", "line 2, column 4: the guarantee may be a flag"),
        ("age,sex,amount,frequency\n60,M,1,3\n", "line 2, column 4: the frequency is not a usual one"),
        ("age,sex,amount,table %\n60,M,1,90\n60,M,1,0.9\n", "line 3, column 4: the table percent is outside"),
        ("age,sex,amount,lives\n60,M,1,\n", "line 2, column 4: the number of lives is missing"),
        ("age,sex,pension,benefit\n60,M,1,2\n", "'pension' and 'benefit' could both be the amount"),
        ("age,sex,amount\n", "no rows"),
        ("", "no column is recognised"),
    ],
)
def test_a_fault_is_named_by_its_place_and_never_quoted(read, text, message):
    with pytest.raises(InputError, match=f"book.csv.*{message}") as refusal:
        read(text)
    assert "137" not in str(refusal.value)
