import io
import re

import pytest
from rich.console import Console

from mortality.report.book_section import book_section, book_table
from mortality.report.terminal import comparison_table
from tests.report.samples import forecast, hostile_population, model, no_result, population, rows_for, run_of, warning


def printed(result, width=80, show_models=False):
    output = io.StringIO()
    Console(file=output, width=width, color_system=None).print(comparison_table(result, show_models))
    return output.getvalue()


def flowing(text):
    return " ".join(text.split())


@pytest.mark.parametrize("width", [80, 120])
def test_each_model_has_one_unbroken_line(every_model, width):
    text = printed(run_of(every_model), width, show_models=True)
    assert "Simulated country, male (simulated)" in text
    for row in every_model["comparison"].itertuples():
        figures = f"{row.e65:.2f} {row.e65_lo:.2f}-{row.e65_hi:.2f} +{row.annuity65:.2f} {row.annuity65_lo:.2f}-"
        assert re.search(rf"^{row.model}( [\d,]+)? +{row.first_year}-{row.last_year} .*{figures}", text, re.MULTILINE)


def test_missing_figures_come_with_their_reasons():
    blank = model("ensemble", e65=None, annuity65=None, reason="Age 65 is not in the data.")
    models = [no_result("lc-rwd", "failed", "No fit."), no_result("lc-arima", "skipped", "Too few years."), blank]
    result = run_of(population("CAN", models=models))
    in_full, brief = flowing(printed(result, show_models=True)), flowing(printed(result))
    assert "Failed: lc-rwd: No fit. Skipped: lc-arima: Too few years. Blank: ensemble: Age 65 is not" in in_full
    assert "1,2 1 Failed: lc-rwd: No fit. 2 Blank: ensemble: Age 65 is not" in brief
    assert "gave no figure for some population: lc-arima." in brief
    assert not re.search("nan|None|<NA>", in_full + brief)


def test_many_populations_show_the_recommended_model_and_every_failure():
    failed = [population(f"BAD{n}", models=[no_result("ensemble", "failed", f"Cause {n}.")]) for n in range(8)]
    skips = [population(f"FEW{n}", models=[no_result("ensemble", "skipped", f"{n} years.")]) for n in range(8)]
    text = flowing(printed(run_of(population("CAN"), *failed, *skips)))
    assert "CAN female 22.00 21.00-23.00 17.00 16.50-17.50 16.00-17.00" in text
    assert "lc-rwd" not in text
    assert all(f"BAD{n} female failed {n + 1} " in text for n in range(8))
    assert all(f"{n + 1} Failed: ensemble: Cause {n}." in text for n in range(8))
    assert "FEW7 female skipped +" in text
    assert "+ The report gives 2 more" in text


def test_populations_share_a_warning_unless_it_names_other_years():
    effects = {"A": "2020 moves it by -3.5%", "B": "2020 moves it by -12.0%", "C": "2015 moves it by -3.5%"}
    parts = [population(name, notes=[warning("ensemble", f"{text}.")]) for name, text in effects.items()]
    text = flowing(printed(run_of(*parts, population("D", notes=[warning("lc-rwd", "A rival's.")]))))
    assert re.findall(r"(\w) female .*?16.00-17.00( \d(?= \w female))?", text) == [
        *(("A", " 1"), ("B", " 1"), ("C", " 2"), ("D", ""))
    ]
    assert "1 Warning: 2020 moves it by -12.0% to -3.5%. 2 Warning: 2015 moves it by -3.5%." in text
    assert "rival" not in text


def test_a_row_says_if_it_is_simulated_or_from_another_model():
    text = flowing(printed(run_of(population("CAN", models=[model("lc-rwd")], about={"simulated": True}))))
    assert "1 Note: The figures are from lc-rwd, not the recommended ensemble. 2 Note: The data is simulated." in text


def test_a_model_is_marked_only_for_what_is_its_own():
    names = ("lc-rwd", "lc-arima", "plat", "rh", "ensemble")
    notes = [warning(name, f"A shock of {n}%.") for n, name in enumerate(names[1:], 2)] + [warning("plat", "Own.")]
    text = printed(run_of(population("CAN", models=[*map(model, names)], notes=notes)), show_models=True)
    assert re.findall(r"^([\w-]+) (\d) +1950", text, re.MULTILINE) == [("plat", "1")]
    assert "Warning: every model but lc-rwd: A shock of 2% to 5%. 1 Warning: Own." in flowing(text)


def test_a_backtest_shows_scores_by_model():
    rows = [forecast("lc-rwd", 1.0, held=False), forecast("ensemble", 0.75)]
    text = flowing(printed(run_of(population("CAN", models=[], backtest=rows), kind="backtest")))
    assert "lc-rwd 1 0% -2.50 1.000 0% ensemble 1 100% -0.50 0.750 -25%" in text


def test_a_backtest_without_forecasts_says_why():
    note = {"level": "remark", "subject": "backtest from 1900", "message": "There is no data for 1900."}
    text = printed(run_of(population("CAN", models=[]), rows_for("CAN", notes=[note]), kind="backtest"))
    assert text.splitlines() == ["No forecast could be scored.", "backtest from 1900: There is no data for 1900."]


@pytest.mark.parametrize(("others", "show_models"), [(0, True), (0, False), (8, False)])
def test_users_text_is_neither_markup_nor_control_codes(others, show_models):
    text = printed(run_of(hostile_population(), *(population(f"P{n}") for n in range(others))), 200, show_models)
    assert "[red]*a*[/x]" in text
    assert "\x1b" not in text


def test_what_to_quote_leads_and_the_rest_follow_by_family():
    models = [model("lc-rwd", 16.0), model("lc-arima", 16.5), model("plat"), model("retired"), model("ensemble")]
    lines = [flowing(line) for line in printed(run_of(population("CAN", models=models)), 80, True).splitlines()]
    assert lines[1] == "Quote ensemble: life expectancy 22.00 21.00-23.00, annuity 17.00 16.50-17.50."
    firsts = [line.split()[0] for line in lines[4:] if line][:8]
    assert firsts == ["ensemble", "Lee-Carter", "lc-rwd", "lc-arima", "Cohort", "plat", "Other", "retired"]
    assert any(line.startswith("Lee-Carter") and line.endswith("16.00 to 16.50") for line in lines)


def test_a_book_shows_the_recommended_value_and_the_range_unless_every_model_is_asked_for():
    values = {"lc-rwd": 90000.0, "plat": 99000.0, "rh": 105000.0, "ensemble": 100000.0}
    rows = [{"model": name, "status": "ok", "valuation_year": 2021, "best_estimate": x} for name, x in values.items()]
    book = book_section(run_of(population("CAN"), rows_for("CAN", "total", valuation=rows)))
    shown = []
    for show_models in (False, True):
        Console(file=(output := io.StringIO()), width=80).print(book_table(book, show_models))
        shown.append(re.findall(r"^(\S+(?: model)?) +(\d+),000", output.getvalue(), re.MULTILINE))
    assert shown[0] == [("ensemble", "100"), ("Lowest model", "90"), ("Highest model", "105")]
    assert shown[1] == [("ensemble", "100"), ("lc-rwd", "90"), ("plat", "99"), ("rh", "105")]
