"""Whole runs, as a user starts them."""

import json
from itertools import pairwise

import duckdb
import numpy as np
import pandas as pd

from mortality.catalogue import find_models
from mortality.data.companions import with_companions
from mortality.settings.run import Settings
from mortality.stages.population import analyse
from tests.flows.commands import QUICK, comparison, wait_for
from tests.populations import population, with_deaths_scaled, write_table


def test_the_demo_writes_the_whole_contract(prefect, tmp_path):
    output = prefect.run(tmp_path, "demo", "--out", "demo-out", "--paths", 50, "--workers", 1, fresh=True)
    out, rows = tmp_path / "demo-out", comparison(tmp_path / "demo-out")
    assert len(rows) == 6 * len(find_models([]))
    assert rows.loc[rows["status"] != "skipped", "e65"].between(10, 30).all()
    assert "simulated" in output
    assert len(output.splitlines()) < 70
    funds = pd.read_csv(out / "details/credibility.csv")
    assert funds["country"].tolist() == ["SIMULATED-FUND"] * 2
    assert funds["level"].between(0.72, 0.88).all()
    assert len(pd.read_csv(out / "book.csv")) == pd.read_csv(out / "members.csv")["death date"].isna().sum() > 5000
    assert set(pd.read_csv(out / "details/ratings.csv")["factor"]) == {"pension", "section"}
    assert json.loads((out / "run.json").read_text())["seed"] == 1
    assert "SIMULATED" in (out / "report.html").read_text()
    with duckdb.connect(out / "demo.duckdb", read_only=True) as notebook:
        for name in ("comparison", "parameters", "tests", "outliers", "backtest"):
            written = pd.read_csv(out / f"{name}.csv")
            assert list(written.columns[:2]) == ["country", "sex"]
            assert notebook.table(name).shape == written.shape != (0, written.shape[1])

    flow_run = prefect.flow_run_in("demo-out")
    assert flow_run["state_type"] == "COMPLETED"
    stages = {f"USA male: {stage}" for stage in ("fit", "outliers", "tests", "bootstrap and project")}
    wait_for(lambda: stages <= {run["name"] for run in prefect.of_flow_run("task_runs", flow_run)}, "task history", 30)
    assert {each["type"] for each in prefect.of_flow_run("artifacts", flow_run)} == {
        "table",
        "markdown",
        "image",
        "progress",
    }


def test_the_graph_has_an_edge_from_each_stage_to_the_next(prefect, tmp_path):
    odd = "Łódź/{0} 5%"
    write_table(tmp_path / "data.csv", population(odd, "female"), population(odd, "male", seed=2))
    arguments = ("--models", "lc-rwd", "--paths", 1250, "--workers", 1, "--out", "graph")
    output = prefect.run(tmp_path, "run", "data.csv", *arguments, env={"PYTHONIOENCODING": "cp1252"})
    assert "\\u0141" in output

    flow_run, expected = prefect.flow_run_in("graph"), {("comparison: save", "report: write")}
    for sex in ("female", "male"):
        label = f"{odd} {sex}"
        line = ["data: ingest", *(f"{label}: {stage}" for stage in ("fit", "outliers", "tests", "calibrate"))]
        summary, backtest = f"{label}: summarise", f"{label} from 2004: backtest"
        for shard in ("1/2", "2/2"):
            expected |= set(pairwise([*line, f"{label} {shard}: bootstrap and project", summary, "comparison: save"]))
        expected |= {(line[-1], summary), ("data: ingest", backtest), (backtest, "comparison: save")}
        tags = [set(each["tags"]) for name, each in prefect.tasks_of(flow_run).items() if name.startswith(label)]
        assert tags == [{odd, sex}] * 8
    assert prefect.edges_of(flow_run) == expected
    assert flow_run["name"] == f"main: {odd} (run 1)"


def test_a_groups_common_trend_is_one_task_that_every_fit_needs(prefect, tmp_path):
    both = [population(name, years=(1990, 2019), seed=seed) for seed, name in enumerate(("AAA", "BBB"))]
    write_table(tmp_path / "data.csv", *both)
    settings = Settings(models="li-lee", group="AAA,BBB", paths=20, backtest=False)
    arguments = ("--models", "li-lee", "--group", "AAA,BBB", "--paths", 20, "--no-backtest", "--runner", "thread")
    prefect.run(tmp_path, "run", "data.csv", *arguments, "--out", "group")
    flow_run, common = prefect.flow_run_in("group"), "group: common trend"
    around = {edge for edge in prefect.edges_of(flow_run) if common in edge}
    assert around == {("data: ingest", common), (common, "AAA female: fit"), (common, "BBB female: fit")}
    assert prefect.tasks_of(flow_run)[common]["tags"] == []
    alone = [
        analyse(each, settings)["comparison"]["e65"].item()
        for each in with_companions(both, both, None, settings.group)
    ]
    assert list(comparison(tmp_path / "group")["e65"]) == alone


def test_running_tasks_show_their_tags_and_a_limit_on_one_applies(prefect, tmp_path):
    write_table(tmp_path / "data.csv", population("LIMITED"), population("FREE", seed=2))
    prefect.api("concurrency_limits/", {"tag": "LIMITED", "concurrency_limit": 10})
    prefect.run(tmp_path, "run", "data.csv", *QUICK, "--runner", "thread", "--out", "tagged")
    flow_run = prefect.flow_run_in("tagged")

    def all_events(name, count):
        return wait_for(lambda: len(events := prefect.events_of(flow_run, name)) >= count and events, name, 30)

    running = [each["payload"]["task_run"] for each in all_events("prefect.task-run.Running", 11)]
    for country in ("LIMITED", "FREE"):
        assert [each["tags"] for each in running if each["name"].startswith(country)] == [[country, "female"]] * 4
    slots = all_events("prefect.concurrency-limit.acquired", 4)
    assert [each["resource"]["prefect.resource.name"] for each in slots] == ["tag:LIMITED"] * 4


def test_failing_populations_cost_the_others_nothing(prefect, tmp_path):
    good, short = population(), population("SHORT", years=(2015, 2019))
    write_table(tmp_path / "data.csv", good, short, with_deaths_scaled(population("GAP", seed=3), [1990], 0))
    output = prefect.run(tmp_path, "run", "data.csv", *QUICK, "--out", "partly", "--runner", "thread", status=1)
    assert output.index("SHORT female has too few years") < output.index("Starting Prefect")
    rows = comparison(tmp_path / "partly").set_index("country")
    assert rows["status"].groupby("country").first().to_dict() == {"AAA": "ok", "GAP": "failed", "SHORT": "failed"}
    assert rows.loc["GAP", "reason"].str.contains("1990").all()
    alone = analyse(good, Settings(models="lc-rwd,cbd-rwd", backtest=False, paths=50))["comparison"]
    assert np.array_equal(rows.loc["AAA", "e65"], alone["e65"])

    flow_run = prefect.flow_run_in("partly")
    assert (flow_run["state_type"], flow_run["state"]["message"][:25]) == ("FAILED", "2 of 3 populations failed")
    failed = {name for name, each in prefect.tasks_of(flow_run).items() if each["state_type"] != "COMPLETED"}
    assert failed == {"SHORT female: fit", "GAP female: fit"}
    assert ("GAP female: fit", "comparison: save") in prefect.edges_of(flow_run)


def test_a_new_release_recomputes_only_what_changed_and_a_past_run_repeats(prefect, tmp_path):
    options = (*QUICK, "--runner", "thread")
    write_table(tmp_path / "data.csv", population(), population("BBB", seed=2, years=(1960, 2010)))
    prefect.run(tmp_path, "run", "data.csv", *options, "--out", "first")
    write_table(tmp_path / "data.csv", population(), population("BBB", seed=2))
    prefect.run(tmp_path, "run", "data.csv", *options, "--out", "second")

    flow_run = prefect.flow_run_in("second")
    tasks = prefect.tasks_of(flow_run)
    assert {name: each["state_name"] for name, each in tasks.items() if "AAA" in each["tags"]} == {
        "AAA female: bootstrap and project (reused)": "Cached"
    }
    assert prefect.edges_of(flow_run) >= {
        ("data: ingest", "AAA female: bootstrap and project (reused)"),
        ("AAA female: bootstrap and project (reused)", "comparison: save"),
        ("BBB female: bootstrap and project", "BBB female: explain the change"),
        ("BBB female: explain the change", "comparison: save"),
    }
    # The UI hides all edges above 500, and the server repeats an edge for each input of the task that it leaves.
    nodes = dict(prefect.api(f"flow_runs/{flow_run['id']}/graph-v2")["nodes"]).values()
    assert {len(node["children"]) for node in nodes if "female" in node["label"]} == {1}
    changes = pd.read_csv(tmp_path / "second/details/changes.csv").set_index("country")
    assert (changes.loc["AAA", "change"] == 0).all()
    assert changes.loc["BBB", "new_years"].equals(changes.loc["BBB", "change"])
    (event,) = wait_for(lambda: prefect.events_of(flow_run, "mortality.annuity-moved"), "the event", 30)
    assert (event["payload"]["country"], event["payload"]["previous_run"]) == ("BBB", 1)

    prefect.run(tmp_path, "run", "--repeat", 1, "--no-reuse", "--runner", "thread", "--out", "again")
    pd.testing.assert_frame_equal(comparison(tmp_path / "again"), comparison(tmp_path / "first"), check_exact=True)


def test_two_real_releases_show_changes_whose_parts_add_up(prefect, tmp_path, real_data):
    options = (*QUICK, "--countries", "CAN,USA", "--runner", "thread")
    for release in ("earlier-release", "hmd"):
        prefect.run(tmp_path, "run", real_data / release, *options, "--out", release)
    changes = pd.read_csv(tmp_path / "hmd/details/changes.csv")
    assert set(changes["country"] + " " + changes["sex"]) == {"CAN female", "CAN male", "USA female", "USA male"}
    assert (changes["new_years"] != 0).all()
    explained = changes["revised_data"] + changes["new_years"]
    assert np.allclose(explained, changes["current"] - changes["previous"], rtol=0, atol=1e-9)


def test_a_backtest_scores_each_origin_and_horizon(prefect, tmp_path):
    write_table(tmp_path / "data.csv", population())
    arguments = ("--origins", "1990,2005", "--horizons", "10,20", "--models", "lc-rwd", "--runner", "thread")
    assert "lc-rwd" in prefect.run(tmp_path, "backtest", "data.csv", *arguments, "--paths", 50, "--out", "scores")
    rows = pd.read_csv(tmp_path / "scores/backtest.csv").query("measure == 'e65_period'")
    assert rows[["origin", "horizon"]].to_numpy().tolist() == [[1990, 10], [1990, 20], [2005, 10]]
    assert (rows["observed"] - rows["median"]).abs().max() < 1


def test_two_runs_at_once_on_one_database_both_finish(prefect, tmp_path):
    for name in ("AAA", "BBB"):
        write_table(tmp_path / f"{name}.csv", population(name))
    options = (*QUICK, "--runner", "thread")
    with (
        prefect.start(tmp_path, "run", "AAA.csv", *options, "--out", "a") as first,
        prefect.start(tmp_path, "run", "BBB.csv", *options, "--out", "b") as second,
    ):
        first.finish()
        second.finish()
    with duckdb.connect(tmp_path / "mortality.duckdb", read_only=True) as notebook:
        runs = dict(notebook.execute("SELECT DISTINCT country, run FROM all_runs.comparison").fetchall())
    assert (sorted(runs), sorted(runs.values())) == (["AAA", "BBB"], [1, 2])


def test_a_lock_that_outlasts_the_wait_loses_no_result(prefect, tmp_path):
    write_table(tmp_path / "data.csv", *(population(name) for name in ("AAA", "BBB", "CCC")))
    arguments = ("run", "data.csv", *QUICK, "--paths", 2000, "--runner", "thread", "--workers", 1, "--lock-wait", 1)
    with prefect.start(tmp_path, *arguments, "--out", "locked") as run:
        wait_for(lambda: list(tmp_path.glob("*.checkpoints/[!.]*")), "the first checkpoint", longest_pause=0.05)
        with duckdb.connect(tmp_path / "mortality.duckdb", read_only=True):
            output = run.finish(status=2)
    assert "open in another program, such as a notebook" in output
    assert "nothing is lost" in output
    prefect.run(tmp_path, *arguments, "--out", "unlocked")
    pd.testing.assert_frame_equal(comparison(tmp_path / "locked"), comparison(tmp_path / "unlocked"), check_exact=True)
    tasks = prefect.tasks_of(prefect.flow_run_in("unlocked")).values()
    assert {each["state_name"] for each in tasks if "female" in each["tags"]} == {"Cached"}


def test_a_run_whose_report_cannot_be_written_is_saved_and_says_so(prefect, tmp_path):
    write_table(tmp_path / "data.csv", population())
    (tmp_path / "blocked/report.html").mkdir(parents=True)
    arguments = (*QUICK, "--runner", "thread", "--out", "blocked")
    output = prefect.run(tmp_path, "run", "data.csv", *arguments, status=1)
    assert ("Run 1 is saved" in output, "`mortality report 1`" in output) == (True, True)


def test_reproduce_prints_each_figure_beside_the_papers(prefect, tmp_path, real_data):
    assert "-4.447" in prefect.run(tmp_path, "reproduce", real_data / "hmd", "--out", "papers")
    figures = pd.read_csv(tmp_path / "papers/reproduction.csv")
    assert figures.dropna(subset=["published", "computed"])["paper"].nunique() == 5
