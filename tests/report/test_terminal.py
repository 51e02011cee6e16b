import io
import re

import pytest
from rich.console import Console

from mortality.report.terminal import comparison_table
from tests.report.samples import forecast, hostile_population, model, no_result, population, rows_for, run_of


def printed(result, width=80):
    output = io.StringIO()
    Console(file=output, width=width, color_system=None).print(comparison_table(result))
    return output.getvalue()


def flowing(text):
    return " ".join(text.split())


@pytest.mark.parametrize("width", [80, 120])
def test_each_model_has_one_unbroken_line(every_model, width):
    text = printed(run_of(every_model), width)
    assert "Simulated country, male (simulated)" in text
    for row in every_model["comparison"].itertuples():
        figures = f"{row.e65:.2f} {row.e65_lo:.2f}-{row.e65_hi:.2f} +{row.annuity65:.2f} {row.annuity65_lo:.2f}-"
        assert re.search(rf"^{row.model}!? +{row.first_year}-{row.last_year} .*{figures}", text, re.MULTILINE)


def test_missing_figures_come_with_their_reasons():
    blank = model("ensemble", e65=None, annuity65=None, reason="Age 65 is not in the data.")
    models = [no_result("lc-rwd", "failed", "No fit."), no_result("lc-arima", "skipped", "Too few years."), blank]
    text = flowing(printed(run_of(population("CAN", models=models))))
    assert "Failed: lc-rwd: No fit. Skipped: lc-arima: Too few years. Blank: ensemble: Age 65 is not" in text
    assert not re.search("nan|None|<NA>", text)


def test_many_populations_show_the_recommended_model_and_every_failure():
    failed = [population(f"BAD{n}", models=[no_result("ensemble", "failed", f"Cause {n}.")]) for n in range(8)]
    skips = [population(f"FEW{n}", models=[no_result("ensemble", "skipped", f"{n} years.")]) for n in range(8)]
    text = flowing(printed(run_of(population("CAN"), *failed, *skips)))
    assert "CAN, female ensemble 22.00 21.00-23.00 17.00 16.50-17.50 5.9%" in text
    assert "lc-rwd" not in text
    assert all(f"Failed: BAD{n}, female: ensemble: Cause {n}." in text for n in range(8))
    assert "give 2 more" in text


def test_a_backtest_shows_scores_by_model():
    rows = [forecast("lc-rwd", 1.0, held=False), forecast("ensemble", 0.75)]
    text = flowing(printed(run_of(population("CAN", models=[], backtest=rows), kind="backtest")))
    assert "lc-rwd 1 0% -2.50 1.000 0% ensemble 1 100% -0.50 0.750 -25%" in text


def test_a_backtest_without_forecasts_says_why():
    note = {"level": "remark", "subject": "backtest from 1900", "message": "There is no data for 1900."}
    text = printed(run_of(population("CAN", models=[]), rows_for("CAN", notes=[note]), kind="backtest"))
    assert text.splitlines() == ["No forecast could be scored.", "backtest from 1900: There is no data for 1900."]


@pytest.mark.parametrize("others", [0, 8])
def test_users_text_is_neither_markup_nor_control_codes(others):
    text = printed(run_of(hostile_population(), *(population(f"P{n}") for n in range(others))), 200)
    assert "[red]*a*[/x]" in text
    assert "\x1b" not in text


def test_what_to_quote_leads_and_the_rest_follow_by_family():
    models = [model("lc-rwd", 16.0), model("lc-arima", 16.5), model("plat"), model("retired"), model("ensemble")]
    lines = [flowing(line) for line in printed(run_of(population("CAN", models=models))).splitlines()]
    assert lines[1] == "Quote ensemble: life expectancy 22.00 21.00-23.00, annuity 17.00 16.50-17.50."
    firsts = [line.split()[0] for line in lines[4:] if line][:8]
    assert firsts == ["ensemble", "Lee-Carter", "lc-rwd", "lc-arima", "Cohort", "plat", "Other", "retired"]
    assert any(line.startswith("Lee-Carter") and line.endswith("16.00 to 16.50") for line in lines)
