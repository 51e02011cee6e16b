import gzip
import html
import json
import re
from base64 import b64decode

import pytest

from mortality.report.page import render_report
from mortality.report.payload import population_payloads
from tests.report.samples import change, copied, forecast, model, no_result, population, run_of, warning


def section(result, name):
    """Its text as a reader without JavaScript sees it."""
    markup = re.search(rf'<section id="{name}">(.*?)</section>', render_report(result), re.DOTALL)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def unpacked(*parts):
    return [json.loads(gzip.decompress(b64decode(each))) for each in population_payloads(run_of(*parts).tables)]


def test_the_summary_is_plain_html_and_leads_with_the_recommended_models_warnings():
    notes = [warning("lc-rwd", "About a rival."), warning("lc-rwd", "Shared."), warning("ensemble", "Shared.")]
    improvements = {"recent_pace": 0.004, "assumed_pace": 0.011, "long_run_pace": 0.014, "start_level": 98.2}
    outlook = [{"first_age": 65, "last_age": 89, "pace_first_year": 2010, "base_year": 2019} | improvements]
    canada = population("CAN", notes=notes, outlook=outlook, about={"name": "Canada", "simulated": True})
    text = section(run_of(canada), "summary")
    assert (
        "Canada, female simulated CAN · ensemble · valued in 2021 22.00 21.00 to 23.00 17.00 16.50 to 17.50 5.9% "
        "Death rates at 65-89 improved by 0.4% a year in 2010-2019. The projection starts 2% below 2019's rates, and "
        "assumes 1.1% a year for ten years and 1.4% in the long run. "
        "Shared. 1 on other models and tests lc-rwd: About a rival."
    ) in text


def test_the_second_spread_leaves_out_models_that_backtest_badly():
    models = [model("lc-rwd", 16.83), model("cbd-rwd", 12.0), model("ensemble", 17.0)]
    misses = {"lc-rwd": 0.4, "cbd-rwd": 0.9, "ensemble": 0.1}
    scored = [forecast(name, 1.0) | {"observed": 20.0, "median": 20.0 - miss} for name, miss in misses.items()]
    assert "5.9% 1.0% screened" in section(run_of(population("CAN", models=models, backtest=scored)), "summary")


def test_a_model_that_stands_in_for_the_ensemble_is_pointed_out():
    stand_in = population("CAN", models=[model("lc-rwd"), no_result("ensemble", "skipped", "Too few years.")])
    text = section(run_of(stand_in), "summary")
    assert "Skipped: ensemble: Too few years." in text
    assert "stands in for it" in text
    assert "stands in for it" not in section(run_of(population("CAN")), "summary")


def test_failures_show_with_their_reasons():
    whole = population("BAD", models=[no_result(name, "failed", "No deaths.") for name in ("lc-rwd", "ensemble")])
    unread = population("LOST", models=[], about={"status": "failed", "reason": "The worker died."})
    text = section(run_of(population("CAN"), whole, unread), "summary")
    assert "2 of 3 populations failed" in text
    assert "Failed: every model: No deaths." in text
    assert "Failed: The worker died." in text
    assert not re.search(r"nan|<NA>|None\b[^.]", text)


@pytest.mark.parametrize(("compared", "shown"), [(["lc-rwd", "ensemble"], "ensemble"), (["lc-rwd"], "lc-rwd")])
def test_changes_show_the_recommended_model_or_else_the_first(compared, shown):
    finding = {"previous_run": 6, "finding": "break year", "previous": None, "current": "1985"}
    result = run_of(population("CAN", changes=[change(name) for name in compared], changed_findings=[finding]))
    text = section(result, "changes")
    assert f"{shown} · since run 6 Annuity at 65 17.000 17.340 +0.340 +2.00% -0.011 +0.302 +0.049 0.000" in text
    assert "break year none 1985" in text


def test_a_finding_that_every_population_shares_is_listed_once():
    shared = {"finding": "setting interest", "previous": "0.02", "current": "0.025"}
    own = {"finding": "outliers in k", "previous": "none", "current": "2020"}
    result = run_of(population("CAN", changed_findings=[shared]), population("USA", changed_findings=[own, shared]))
    assert section(result, "changes").endswith(
        "Now All that were compared setting interest 0.02 0.025 USA, female outliers in k none 2020"
    )


def test_a_first_run_says_that_there_is_nothing_to_compare():
    assert "no earlier run" in section(run_of(population("CAN")), "changes")


def test_the_basis_has_credit_release_notes_settings_and_versions():
    result = run_of(population("CAN", about={"credit": "HMD, CC BY.", "released": "2025-05-19"}), notes=["Left out."])
    text = section(result, "basis")
    for part in ("Left out.", "HMD, CC BY.", "2025-05-19", "sources deaths.txt", "interest 0.025", "numpy 2.4.0"):
        assert part in text


@pytest.mark.parametrize(
    ("kind", "order"),
    [
        ("run", ["summary", "detail", "scores", "changes", "basis"]),
        ("backtest", ["scores", "summary", "detail", "basis"]),
    ],
)
def test_a_backtest_opens_on_its_scores(kind, order):
    result = run_of(population("CAN", backtest=[forecast("lc-rwd", 1.0), forecast("ensemble", 0.75)]), kind=kind)
    assert re.findall(r'<section id="(\w+)"', render_report(result)) == order
    assert "ensemble 100% -25% 0.750" in section(result, "scores")


def test_a_hundred_populations_stay_under_15_megabytes(every_model):
    """Each is packed on its own, so the size is linear in their number."""
    one, three = (
        len(render_report(run_of(*(copied(every_model, f"P{n}") for n in range(count)))).encode()) for count in (1, 3)
    )
    assert one + 99 * (three - one) / 2 < 15e6


def test_a_long_fan_is_thinned_but_keeps_its_ends():
    fan = [{"model": "lc-rwd", "series": "k", "year": year, "median": 1 / 3} for year in range(2021, 2221)]
    fans = unpacked(population("CAN", fans=fan))[0]["tables"]["fans"]
    assert (fans["year"][:2], fans["year"][-1], fans["median"][0]) == ([2021, 2025], 2220, 0.33333)


def test_residuals_keep_their_places_around_a_missing_year():
    cells = [(60, 1913, 2.5), (61, 1913, -1.0), (61, 1915, 0.04)]
    rows = [{"structure": "lc", "age": age, "year": year, "value": value} for age, year, value in cells]
    without, grid = (each["residuals"] for each in unpacked(population("CAN"), population("BEL", residuals=rows)))
    assert without is None
    assert (grid["first_age"], grid["first_year"], grid["unit"]) == (60, 1913, 0.1)
    assert grid["cells"] == [[25, None, None], [-10, None, 0]]


def test_past_forecasts_are_charted_for_another_measure_if_the_headline_was_not_scored():
    young = [forecast("lc-rwd", 1.0, measure=name) for name in ("log_m0", "log_m25")]
    parts = unpacked(population("A", backtest=young), population("B", backtest=[*young, forecast("lc-rwd", 1.0)]))
    assert [part["tables"]["backtest"]["measure"] for part in parts] == [["log_m0"], ["e65_period"]]
