import pandas as pd
import pytest

from mortality import InputError
from mortality.settings.read_options import ReadOptions
from mortality.valuation.tables.curve import read_curve


@pytest.fixture
def read(tmp_path):
    def read(content):
        if isinstance(content, str):
            (tmp_path / "curve.csv").write_text(content)
            content = tmp_path / "curve.csv"
        return read_curve(content, ReadOptions())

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
        ("term,forward rate\n1,0.01\n", "no column is recognised for the rate"),
        ("months,rate\n12,0.01\n", "no column is recognised for the term"),
    ],
)
def test_a_fault_is_named_by_its_place(read, text, message):
    with pytest.raises(InputError, match=f"curve.csv.*{message}"):
        read(text)
