import pandas as pd
import pytest

import mortality
from tests.bases import annuity_by_hand, both_sexes
from tests.flows.commands import wait_for
from tests.funds import book_of, nation
from tests.populations import write_table

QUICK = ("--models=lc-rwd", "--no-backtest", "--paths=50", "--runner=thread")
BASIS = ("--basis=data/<b>table.csv", "--basis-scale=0.01", "--basis-year=2010")


def test_a_run_keeps_its_basis_and_says_what_its_table_does_to_the_book(prefect, tmp_path):
    data, book = nation(), book_of(5)
    (tmp_path / "data").mkdir()
    write_table(tmp_path / "data/nation.csv", *data)
    both_sexes().to_csv(tmp_path / "data/<b>table.csv", index=False)  # It lies among the sources, and is no data.
    book.to_csv(tmp_path / "book.csv", index=False)
    year = int(data.populations[0].years[-1]) + 1
    prefect.run(tmp_path, "run", "data/nation.csv", *QUICK, f"--years=1900-{year - 9}")
    prefect.run(tmp_path, "export", "before.csv", "--horizon=all")

    output = prefect.run(
        tmp_path,
        "value",
        "book.csv",
        "data",
        "--recalibrations=0",
        *QUICK,
        *BASIS,
        "--out=basis-out",
        "--alert-percent=0.01",
    )
    change = pd.read_csv(tmp_path / "basis-out/details/book_changes.csv").iloc[0]
    q = pd.read_csv(tmp_path / "before.csv").set_index(["sex", "age", "year"])["q"]
    each = [
        row.amount * annuity_by_hand(lambda x, y, row=row: q[row.sex, x, y], row.age, year) for row in book.itertuples()
    ]
    assert (change["previous_run"], change["previous"]) == pytest.approx((1, sum(each)), rel=1e-6)
    assert "On the table of run 1" in output
    flow_run = prefect.flow_run_in("basis-out")

    def moves_of_the_book():
        moves = [each["payload"] for each in prefect.events_of(flow_run, "mortality.annuity-moved")]
        return [each for each in moves if each["measure"] == "book"]

    (move,) = wait_for(moves_of_the_book, "the book's event")
    assert move["change"] == pytest.approx(change["change"])

    basis = mortality.standard_basis(both_sexes(), 0.01, 2010)
    own = mortality.value(book, data, "lc-rwd", basis=basis, paths=50, recalibrations=0)
    values = pd.read_csv(tmp_path / "basis-out/valuation.csv").set_index("model")["best_estimate"]
    assert values[["basis", "basis-improved"]].tolist() == pytest.approx(own.on_basis["best_estimate"].tolist())
    report = (tmp_path / "basis-out/report.html").read_text()
    assert "Male: &lt;b&gt;table.csv, with base year 2010" in report
    assert pd.read_csv(tmp_path / "basis-out/details/populations.csv")["annuity_spread_percent"].isna().all()

    (tmp_path / "data/<b>table.csv").unlink()
    prefect.run(tmp_path, "value", "book.csv", "--repeat=2", "--runner=thread", "--no-reuse", "--out=again")
    for name in ("comparison.csv", "valuation.csv", "details/basis_gap.csv", "details/basis_experience.csv"):
        assert (tmp_path / "again" / name).read_text() == (tmp_path / "basis-out" / name).read_text()
    prefect.run(tmp_path, "run", "--repeat=2", "--basis-percent=male=80", "--runner=thread", "--out=lighter")
    gaps = pd.read_csv(tmp_path / "lighter/details/basis_gap.csv").query("measure == 'annuity65'").set_index("sex")
    lighter = mortality.standard_basis(both_sexes(), 0.01, 2010, percent={"male": 80}, valuation_year=year)
    assert gaps["basis"].to_dict() == pytest.approx({sex: lighter.get(sex).annuity().median for sex in lighter.sexes})
    difference = prefect.run(tmp_path, "diff", "1", "2")
    assert "your basis: none -> <b>table.csv" in difference
    assert "On the table of run 1" in difference
    prefect.run(tmp_path, "export", "improved.csv", "--run=2", "--models=basis-improved", "--horizon=all")
    improved = mortality.standard_basis(tmp_path / "improved.csv").get("male").annuity(65).median
    rows = pd.read_csv(tmp_path / "again/comparison.csv").set_index(["sex", "model"])
    assert improved == pytest.approx(rows.loc[("male", "basis-improved"), "annuity65"])
