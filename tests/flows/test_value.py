import duckdb
import pandas as pd
import pytest
from pymort import MortXML

import mortality
from mortality_flows.cli import running
from mortality_flows.cli.parser import build_parser
from tests.flows.commands import QUICK
from tests.funds import book_of, fund_of, nation
from tests.members import extract
from tests.populations import write_table

SECRETS = ("Beeblebrox", "1951-07-23", "987654")
TERMS = {"frequency": 12, "valuation_year": 2022, "paths": 250, "recalibrations": 10}
FLAGS = [f"--{name.replace('_', '-')}={each}" for name, each in TERMS.items()]
ITEMS = ("--by=section", "--member-values=each.csv")


@pytest.fixture
def folder(tmp_path):
    data = nation()
    write_table(tmp_path / "nation.csv", *data)
    write_table(tmp_path / "fund.csv", *(fund_of(each, years=1) for each in data))
    book = book_of(20, name=SECRETS[0], born=SECRETS[1], spouse_share=0.5).drop(columns="age")
    book.loc[0, ["born", "amount"]] = "1975-01-01", float(SECRETS[2])  # too young for CBD
    book.assign(status=["pensioner"] * 18 + ["dead"] * 2, section=["<b>[red]", "B"] * 10, GMP=100).to_csv(
        tmp_path / "book.csv", index=False
    )
    return tmp_path


@pytest.mark.filterwarnings("ignore:::pymort")
def test_a_fund_goes_from_its_two_files_to_a_report_and_keeps_its_members_to_itself(prefect, folder):
    sources = ("fund.csv", "nation.csv", "--reference", "NATION")
    output = prefect.run(
        folder, "value", "book.csv", *sources, *QUICK, *FLAGS, "--runner=thread", "--out=book-out", *ITEMS
    )
    values = pd.read_csv(folder / "book-out/valuation.csv").set_index("model")
    assert values["status"].to_dict() == {"lc-rwd": "ok", "cbd-rwd": "ok"}
    assert "younger ages have ensemble's" in values.loc["cbd-rwd", "reason"]

    fund, reference = (mortality.read(folder / name) for name in sources[:2])
    own = mortality.value(folder / "book.csv", fund, "lc-rwd", reference=reference, **TERMS).to_frame().iloc[0]
    for name in ("best_estimate", "run_off_995", "longevity_shock", "one_year_var"):
        assert values.loc["lc-rwd", name] == pytest.approx(own[name], rel=1e-9)
    for name in ("each.csv", "book-out/breakdown.csv"):
        assert pd.read_csv(folder / name)["best_estimate"].sum() == pytest.approx(own["best_estimate"])
    assert pd.read_csv(folder / "book-out/reconciliation.csv").groupby("valued")["rows"].sum().tolist() == [2, 18]
    report = (folder / "book-out/report.html").read_text()
    assert f"{own['best_estimate']:,.0f}" in output
    assert len(output.splitlines()) < 70
    assert f"{own['best_estimate']:,.0f}" in report
    assert ("&lt;b&gt;[red]" in report, "<b>[red]" in output) == (True, True)
    assert output.count("'GMP'") == report.split('id="book"')[1].count("GMP&#39;. Say") == 1

    flow_run = prefect.flow_run_in("book-out")
    assert ("book, lc-rwd: value", "book, lc-rwd 1/1: recalibrate a year on") in prefect.edges_of(flow_run)
    kept = [output, report, flow_run, *(prefect.of_flow_run(kind, flow_run) for kind in ("task_runs", "artifacts"))]
    kept.append(prefect.api("logs/filter", {"logs": {"flow_run_id": {"any_": [flow_run["id"]]}}}))
    with duckdb.connect(folder / "mortality.duckdb", read_only=True) as notebook:
        assert notebook.table("valuation").shape[0] == 2
        for schema, name in notebook.sql("SELECT schema_name, table_name FROM duckdb_tables()").fetchall():
            kept.append(notebook.table(f"{schema}.{name}").df().to_csv(float_format="%.2f"))
    assert [secret for secret in (*SECRETS[:2], f"{SECRETS[2]}.0") if secret in str(kept)] == []

    prefect.run(folder, "export", "base.xml", "--improvement-scale", "scale.xml")
    assert [len(MortXML.from_path(folder / name).Tables) for name in ("base.xml", "scale.xml")] == [2, 2]


def test_one_extract_is_both_experience_and_book_and_only_cells_are_kept(prefect, folder):
    records = extract(nation(), lives=3000)[0].assign(name=SECRETS[0])
    records.loc[records["death date"].isna().idxmax(), ["birth date", "amount"]] = SECRETS[1], float(SECRETS[2])
    records["section"] = records["section"].replace("works", "<b>works")
    records.to_csv(folder / "members.csv", index=False)
    options = ("--reference=NATION", "--rate-by=section", "--pension-increase=0", "--recalibrations=10", "--paths=250")
    output = prefect.run(folder, "value", "members.csv", "nation.csv", *QUICK, *options, "--runner=thread", "--out=own")

    fund, reference = mortality.read(folder / "members.csv", rate_by="section", pension_increase=0), nation()
    own = mortality.value(folder / "members.csv", fund, "lc-rwd", reference=reference, paths=250, recalibrations=10)
    values, wanted = pd.read_csv(folder / "own/valuation.csv").set_index("model").loc["lc-rwd"], own.to_frame().iloc[0]
    for name in ("best_estimate", "run_off_995", "one_year_var", "rating_effect", "rating_sd"):
        assert values[name] == pytest.approx(wanted[name], rel=1e-6)
    ratings = mortality.project(fund.get("members", "male"), "lc-rwd", reference=reference).ratings
    stored = pd.read_csv(folder / "own/details/ratings.csv").query("sex == 'male'")
    assert stored["rating65"].tolist() == pytest.approx(ratings["rating65"].tolist())
    assert "3,000 member records" in output
    assert f"{own.rating_effect:,.0f}" in (folder / "own/report.html").read_text()

    flow_run = prefect.flow_run_in("own")
    kept = [output, flow_run, *(prefect.of_flow_run(kind, flow_run) for kind in ("task_runs", "artifacts"))]
    kept.append(prefect.api("logs/filter", {"logs": {"flow_run_id": {"any_": [flow_run["id"]]}}}))
    kept += [each.read_text() for each in (folder / "own").rglob("*.csv")]
    assert [secret for secret in (*SECRETS[:2], f"{SECRETS[2]}.0") if secret in str(kept)] == []
    on_disk = b"".join(each.read_bytes() for each in folder.glob("mortality.duckdb*/**/*") if each.is_file())
    on_disk += (folder / "mortality.duckdb").read_bytes()
    assert [secret for secret in SECRETS[:2] if secret.encode() in on_disk] == []

    prefect.run(folder, "value", "members.csv", "--repeat=1", "--runner=thread", "--out=again")
    assert (folder / "again/valuation.csv").read_text() == (folder / "own/valuation.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nation.csv", "--by", "name"], "would show single members"),
        (["fund.csv", "nation.csv"], "Choose one with --countries"),
        (["nation.csv", "--valuation-year", "1972"], "book.csv, line 2, column 4: the birth date gives an age"),
        (["fund.csv", "nation.csv", "--reference", "NATION", "--funds", "FUN"], "Did you mean FUND?"),
    ],
)
def test_bad_input_stops_it_before_any_work(folder, monkeypatch, arguments, message):

    monkeypatch.chdir(folder)
    with pytest.raises(mortality.InputError, match=message):
        running.run(vars(build_parser().parse_args(["value", "book.csv", *arguments])))
    assert not (folder / "mortality.duckdb").exists()
