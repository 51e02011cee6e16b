from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mortality import InputError
from mortality.settings.read_options import ReadOptions
from mortality.valuation.tables.curve import read_curve


@pytest.fixture
def read(tmp_path):
    def read(content, name=None):
        if isinstance(content, str):
            (tmp_path / "curve.csv").write_text(content)
            content = tmp_path / "curve.csv"
        return read_curve(content, ReadOptions(), name, date(2026, 1, 1))

    return read


@pytest.mark.parametrize(
    "content",
    [
        "term,rate\n0,0\n1,-0.002\n60,0.03\n",
        "Risk-free rates\nMaturity (years);Spot rate\n60Y;3,0%\n1Y;-0,2%\n",
        "year yield\n1 -0.002\n60 0.03\n",
        pd.Series({1: -0.002, 60: 0.03}),
        pd.DataFrame({"tenor": [1, 60], "zero rate": [-0.002, 0.03]}),
    ],
    ids=range(5),
)
def test_a_curve_reads_alike_however_it_is_given(read, content):
    curve = read(content)
    assert (curve.terms.tolist(), curve.rates.tolist()) == ([1, 60], [-0.002, 0.03])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,rate\n1,0.1\n2,2.5\n", "line 3, column 2: the rate .* in percent"),
        ("term,rate\n1,0.01\n1,0.02\n", "line 3, column 1: the term is given twice"),
        ("term,rate\n1,0.01\n2,\n", "line 3, column 2: the rate is missing"),
        ("year,rate\n2025,0.01\n", "line 2.*from the valuation date"),
        ("Term,Fwd rate\n1,0.02\n10,0.03\n", "holds forward rates"),
        ("Forward curve\nterm,rate\n1,0.02\n10,0.03\n", "holds forward rates"),
        ("term,Par yield\n1,0.01\n", "holds par yields"),
        ("EUR swap rates\nterm,rate\n1,0.01\n", "holds par yields"),
        ("Date,3 Mo,6 Mo,1 Yr,2 Yr,5 Yr,10 Yr,30 Yr\n12/31/2025,4,4,4,4,4,4,4\n", "holds par yields"),
        ("term,inflation\n1,0.01\n", "no column is recognised for the rate"),
        ("date,1,5,60\n2025-06-30,2,3,4\n2025-09-30,2,3,4\n", "none for 2026-01-01.*--curve-name 2025-09-30"),
        ("date,1,5,60\n2025-12-31,2,x3,4\n", "line 2, column 3: the rate is not a number"),
    ],
)
def test_a_fault_is_named_by_its_place(read, text, message):
    with pytest.raises(InputError, match=f"curve.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Term,Spot rate (%)\n1,2\n2,2.5\n6,3\n", None),
        ("Spot rates in per cent\nTerm,Rate\n1,2\n2,2.5\n6,3\n", None),
        ("UFR 3.3%\nTerm (mths),Rate\n12,0.02\n24,0.025\n72,0.03\n", None),
        ("Tenor,Zero (bp),Forward (bp)\n12M,200,1\n2Y,250,1\n6 Yr,300,1\n", None),
        (f"t,discount factor\n0,1\n1,{1.02**-1}\n2,{1.025**-2}\n6,{1.03**-6}\n", None),
        (f"t,Spot (continuous)\n1,{np.log(1.02)}\n2,{np.log(1.025)}\n6,{np.log(1.03)}\n", None),
        ("term,EUR,GBP\n1,0.01,0.02\n2,0.01,0.025\n6,0.01,0.03\n", "gbp"),
        ("Date,1Y,2Y,6Y\n02/01/2026,9,9,9\n31/12/2025,2,2.5,3\n30/12/2025,9,9,9\n", None),
        ("Term,Spot %,Forward %,Discount factor\n1,2,9,9\n2,2.5,9,9\n6,3,9,9\n", None),
        ("6Y,Date,1Y,2Y\n3,2025-12-31,2,2.5\n", None),
        ("ccy,term,spot %,forward %\nEUR,1,2,7\nEUR,2,2.5,7\nEUR,6,3,7\n", None),
        ("years:;1;2;4;6\n2025-06-30;0,02;0,025;;0,03\n2025-12-31;0,1;0,1;0,1;0,1\n", "2025-06-30"),
        ("date,term,spot\n2025-12-31,1,0.02\n2025-12-31,2,0.025\n2025-12-31,6,0.03\n2024-12-31,1,0.1\n", None),
    ],
)
def test_headings_and_layouts_give_annual_spot_rates(read, text, name):
    curve = read(text, name)
    assert (curve.terms.tolist(), curve.warnings) == ([1, 2, 6], ())
    assert curve.rates == pytest.approx([0.02, 0.025, 0.03])


@pytest.mark.parametrize("first", [0, 1])
def test_yearly_forward_rates_compound_to_spot_rates(read, first):
    curve = read(f"year,1y forward %\n{first},2\n{first + 1},4\n")
    assert curve.rates == pytest.approx([0.02, (1.02 * 1.04) ** 0.5 - 1])


@pytest.mark.parametrize(("style", "rate", "warnings"), [("0.00%", 0.02, 0), ("General", 0.0002, 1)])
def test_a_workbooks_format_says_whether_a_small_rate_is_in_percent(read, tmp_path, style, rate, warnings):
    book = openpyxl.Workbook()
    for row in (["Term", "Spot rate (%)"], [60, 0.02]):
        book.active.append(row)
    book.active["B2"].number_format = style
    book.save(tmp_path / "curve.xlsx")
    curve = read(tmp_path / "curve.xlsx")
    assert (curve.rates[0], len(curve.warnings)) == (pytest.approx(rate), warnings)


def test_eiopas_workbook_needs_a_country(read, real_data):
    (path,) = (real_data / "curves").glob("EIOPA*.xlsx")
    with pytest.raises(InputError, match=r"Did you mean Euro.*--curve-name Euro.*United States"):
        read(path, "Euros")
    plain, adjusted = read(path, "euro"), read(path, "Euro with VA")
    assert (plain.rates[0], adjusted.rates[0], plain.terms[-1]) == (0.02592, 0.02732, 150)
    assert "curve is of 30 June 2026, and the book is valued on 1 January 2026" in plain.warnings[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Term,Rate,Spread\n60,0.03,0.005\n", "without 'Spread'"),
        ("UK implied real spot curve\nTerm,Rate\n60,0.01\n", "real or inflation rates"),
        ("Term,Rate\n1,0.11\n60,0.2\n", "above 10%"),
        ("Spot curve at 31 December 2019\nTerm,Rate\n60,0.03\n", "curve is of 31 December 2019"),
        ("Term,Fwd EUR,Fwd GBP\n1,0.03,0.04\n", "'Fwd EUR' alone, without 'Fwd GBP'"),
    ],
)
def test_a_curve_that_may_not_be_the_one_meant_is_warned_of(read, text, warning):
    (given,) = read(text).warnings
    assert warning in given
