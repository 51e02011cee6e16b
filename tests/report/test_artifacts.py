import json
from base64 import b64decode
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from mortality.report.artifacts import charts, comparison_rows, warnings_markdown
from mortality.report.text import markdown, one_line
from tests.report.samples import HOSTILE, forecast, hostile_population, model, no_result, population, run_of, warning

SVG = "{http://www.w3.org/2000/svg}"


def image_of(uri):
    return ElementTree.fromstring(b64decode(uri.removeprefix("data:image/svg+xml;base64,")))


def test_rows_are_plain_scalars(every_model):
    failed = population("GBR_NP", models=[no_result("ensemble", "failed", "No *fit*.")])
    rows = comparison_rows(run_of(every_model, failed))
    assert {type(value) for row in rows for value in row.values()} == {str, int, float}
    assert json.loads(json.dumps(rows, allow_nan=False)) == rows
    assert [(row["country"], row["model"]) for row in rows if row["recommended"]] == [
        ("SIMULATED (simulated)", "ensemble")
    ]
    assert (rows[-1]["country"], rows[-1]["e65"], rows[-1]["reason"]) == ("GBR_NP", "", "No *fit*.")


def test_a_backtest_has_rows_of_scores():
    scored = population("CAN", models=[], backtest=[forecast("lc-rwd", 1.0), forecast("ensemble", 0.5)])
    rows = comparison_rows(run_of(scored, kind="backtest"))
    assert [(row["model"], row["crps vs baseline %"]) for row in rows] == [("lc-rwd", 0), ("ensemble", -50)]


def test_warnings_start_with_failures_and_say_each_message_once():
    warned = population("CAN", notes=[warning("lc-rwd", "An outlier."), warning("lc-arima", "An outlier.")])
    failed = population("BAD", models=[no_result("lc-rwd", "failed", "No fit."), model("ensemble")])
    assert warnings_markdown(run_of(warned, population("USA"), failed)).split("\n\n") == [
        "### BAD, female",
        "- **Failed:** lc-rwd: No fit.",
        "### CAN, female",
        "- **Warning:** lc-rwd, lc-arima: An outlier.",
    ]
    assert warnings_markdown(run_of(population("USA"))) == "No failures or warnings."


@pytest.mark.parametrize("text", [HOSTILE, "# a\n\n- b", "1. a", "- a", "---", "![a](b) `c` ~~d~~ _e_ &amp; \\"])
def test_escaped_text_renders_as_itself(text):
    opening, inline, _ = MarkdownIt().enable("strikethrough").parse(markdown(text))
    assert opening.type == "paragraph_open"
    assert [(token.type, token.content) for token in inline.children] == [("text", one_line(text))]


def test_users_text_is_escaped_in_the_warnings():
    rendered = MarkdownIt().render(warnings_markdown(run_of(hostile_population(), notes=[HOSTILE])))
    assert rendered.count("&lt;img") == 4
    assert "<img" not in rendered


def test_charts_skip_populations_without_a_fan_and_stop_at_the_limit(every_model, one_model):
    result = run_of(population("CAN"), every_model, one_model, hostile_population())
    (title, uri), (_, one_year) = charts(result, 2)
    assert title == "Simulated country, male (simulated): period life expectancy at 65, ensemble"
    observed = every_model["history"].query("series == 'e65_period'")
    heights = [float(dot.get("cy")) for dot in image_of(uri).iter(f"{SVG}circle")]
    assert len(heights) == len(observed)
    assert 0 < heights[-1] < heights[0] < 400
    assert len(image_of(one_year).findall(f"{SVG}polygon")) == 2
    assert one_line(HOSTILE) in image_of(charts(result, 9)[2][1]).find(f"{SVG}text").text
