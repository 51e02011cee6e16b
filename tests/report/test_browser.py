"""The report in Chromium, offline. Every test also fails on a console error or a request."""

import re

import pytest

import mortality
from mortality.forecast.arguments import with_settings
from mortality.report.page import render_report
from mortality.report.text import one_line
from mortality.settings.run import Settings
from mortality.stages.population import analyse
from tests.funds import nation
from tests.members import extract
from tests.report.samples import (
    HOSTILE,
    change,
    hostile_population,
    model,
    no_result,
    population,
    rows_for,
    run_of,
    warning,
)

ALL_DRAWN = "[...document.querySelectorAll('.part[open] .chart')].every((chart) => chart.querySelector('.main-svg'))"
NOT_A_FIGURE = re.compile(r"\b(NaN|undefined|Infinity|false)\b|\bnull\b(?![ ,.]*(hypothesis|in series|is rejected))")
PRIVATE_WORDS = (
    r"(?:calm|raw|\d+y|worth|unrest|doubt\w*|lasting sigma|lend|lender|ripple|swing|setback|pace|wander|chance)s?"
)
TEXT_UNDER_EVERY_CHOICE = """async (selectors) => {
    const found = selectors.map(() => new Set());
    const read = (selector, position) => {
        for (const node of document.querySelectorAll(selector)) {
            const walker = document.createTreeWalker(node, NodeFilter.SHOW_TEXT);
            while (walker.nextNode()) found[position].add(walker.currentNode.data);
        }
    };
    for (const menu of document.querySelectorAll("article select")) {
        for (const option of menu.options) {
            option.selected = true;
            menu.dispatchEvent(new Event("change"));
            dispatchEvent(new Event("beforeprint"));  // This draws every chart.
            await new Promise((resume) => setTimeout(resume));  // Plotly finishes drawing asynchronously.
            selectors.forEach(read);
        }
    }
    return found.map((texts) => [...texts].join("\\n"));
}"""


@pytest.fixture
def open_report(browser, tmp_path):
    problems, contexts = [], []

    def open_(result, link="", width=1366):
        path = tmp_path / "report.html"
        path.write_text(render_report(result), encoding="utf-8")
        contexts.append(browser.new_context(offline=True, viewport={"width": width, "height": 800}))
        page = contexts[-1].new_page()
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error))
        local = (path.as_uri(), "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(local) or problems.append(request.url))
        page.goto(path.as_uri() + link)
        page.wait_for_selector("article")
        return page

    yield open_
    for context in contexts:
        context.close()
    assert problems == []


def listed(page):
    return page.locator("#consolidated tbody tr:visible a bdi").all_inner_texts()


def part(page, title):
    return page.locator(".part", has=page.locator("h3", has_text=title))


def traces(page, title):
    chart = page.locator(f'.chart[aria-label="{title}"]')
    chart.scroll_into_view_if_needed()
    chart.locator(".main-svg").first.wait_for()
    return {trace["name"]: trace for trace in chart.evaluate("(chart) => JSON.parse(JSON.stringify(chart.data))")}


def test_sorting_and_filtering(open_report):
    page = open_report(
        run_of(
            population("Canada", "female", [model("ensemble", 17.0)]),
            population("Broken", "male", [no_result("ensemble", "failed", "No deaths in Canada.")]),
            population("Åland", "male", [model("ensemble", 9.5)]),
            population("Canada", "male", [model("ensemble", 15.0)]),
        )
    )
    page.get_by_role("button", name="Annuity").click()
    assert listed(page) == ["Åland, male", "Canada, male", "Canada, female", "Broken, male"]
    page.get_by_role("button", name="Annuity").click()
    assert listed(page) == ["Canada, female", "Canada, male", "Åland, male", "Broken, male"]

    for text, found in {"can male": ["Canada, male"], "aland": ["Åland, male"], "deaths": ["Broken, male"]}.items():
        page.fill("#filter", text)
        assert listed(page) == found
    assert page.inner_text("#filter-status") == "Filtered: 1 of 4 populations shown."
    page.fill("#filter", "")
    page.select_option("#filter-sex", "male")
    assert listed(page) == ["Canada, male", "Åland, male", "Broken, male"]
    page.check("#filter-flagged")
    assert listed(page) == ["Broken, male"]
    page.click("text=Broken, male")
    page.wait_for_selector("article >> text=No deaths in Canada.")


def test_a_populations_charts_show_its_own_figures(open_report, every_model):
    page = open_report(run_of(population("CAN"), every_model))
    page.click("#consolidated >> text=Simulated country, male")
    page.wait_for_selector("article h2 .tag")
    quoted = every_model["comparison"].set_index("model").loc["ensemble"]
    assert f"{quoted.annuity65_lo:.2f} to {quoted.annuity65_hi:.2f}" in page.inner_text("article .facts")
    fan = every_model["fans"].query("model == 'ensemble' and series == 'e65_period'")
    drawn = traces(page, "Period life expectancy at 65: ensemble")["ensemble"]
    assert drawn["y"] == pytest.approx(fan["median"].tolist(), rel=1e-4)

    swatch = page.locator(".legend").get_by_role("button", name="Trend before the shock").locator("i")
    assert swatch.evaluate("(node) => getComputedStyle(node).borderTopStyle") == "dashed"

    index = traces(page, "Index k, the level of mortality")
    assert index["Outlier"]["x"] == every_model["outliers"].query("index == 'k'")["year"].tolist()
    assert {"Adjusted", "HLT break, 1985", "lc-rwd", "lc-broken-trend"} <= set(index)
    assert "lc-time-varying" not in index
    page.locator(".legend").get_by_role("button", name="lc-arima").click()
    assert traces(page, "Index k, the level of mortality")["lc-arima"]["visible"] is False

    part(page, "Forecasts").locator("select").select_option("lc-time-varying")
    own = every_model["parameters"].query("structure == 'lc-moving' and parameter == 'k'")
    assert traces(page, "Index k: lc-time-varying")["Fitted"]["y"] == pytest.approx(own["value"].tolist(), rel=1e-4)


def test_every_part_prints_with_its_charts_and_fits_a_phone(open_report, every_model):
    page = open_report(run_of(every_model, rows_for("SIMULATED", "male", changes=[change("ensemble")])), width=390)
    closed = page.locator(".part:not([open])").count()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert (page.locator(".part[open]").count(), page.evaluate(ALL_DRAWN)) == (14, True)
    titles = page.locator("figcaption b").all_inner_texts()
    assert {
        "Residuals of Lee-Carter",
        "Variance regimes of k",
        "b over time",
        "Probability of each highest age",
    } <= set(titles)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator(".part:not([open])").count() == closed > 0

    every_choice = """(article) => [...article.querySelectorAll("select")].flatMap((menu) =>
        [...menu.options].map((option) => {
            option.selected = true;
            menu.dispatchEvent(new Event("change"));
            return [...menu.closest(".part").querySelectorAll("td, th, h4, figcaption")]
                .map((cell) => cell.textContent).join(" ");
        })).join(" ")"""
    assert not NOT_A_FIGURE.search(page.locator("article").evaluate(every_choice))


def test_sparse_populations_and_users_text_print_together(open_report, one_model):
    blank = population("YOUNG", models=[model("lc-rwd", e65=None, annuity65=None, reason="No age 65.")])
    result = run_of(one_model, blank, hostile_population(), notes=[HOSTILE], files=[HOSTILE])
    page = open_report(result, "#population-3")
    assert page.inner_text("article h2").startswith(HOSTILE[:40])
    assert one_line(HOSTILE)[:40] in page.inner_text("#consolidated")

    page.evaluate("() => { window.print = () => { window.printed = dispatchEvent(new Event('beforeprint')); }; }")
    page.click("#print-all")
    page.wait_for_function("() => window.printed")
    assert (page.locator("article").count(), page.evaluate(ALL_DRAWN)) == (3, True)
    assert not NOT_A_FIGURE.search(page.inner_text("main"))
    assert any(label.startswith(HOSTILE[:40]) for label in page.locator(".ytick").all_text_contents())
    assert (page.locator("img").count(), page.evaluate("window.hacked")) == (0, None)
    fitted = traces(page, "Index k1: cbd-rwd")["Fitted"]
    assert fitted["y"][fitted["x"].index(1992)] is None
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.wait_for_function("() => document.querySelectorAll('article').length === 1")


def test_a_warning_is_said_once_with_each_models_figure_in_a_column(open_report):
    effects = {"lc-rwd": "-3.4%", "plat": "-3.9%", "ensemble": "-3.5%"}
    notes = [warning(name, f"A shock is recent. It moves the annuity by {each}.") for name, each in effects.items()]
    canada = population("CAN", models=[*map(model, effects)], notes=[*notes, warning("plat", "Its own.")])
    article = open_report(run_of(canada)).locator("article")
    assert article.inner_text().count("A shock is recent. It moves the annuity by -3.5%.") == 1
    assert article.text_content().count("A shock is recent") == article.text_content().count("1 plat: Its own.") == 1
    cells = article.locator(".findings .remarks").locator("th, td").all_text_contents()
    assert cells == ["For", "It moves the annuity by …", *(text for pair in effects.items() for text in pair)]
    assert article.locator("th:has(sup:not(:empty))").all_text_contents() == ["plat1"]


def findings(page):
    return [" ".join(text.split()) for text in page.locator(".finding").all_inner_texts()]


def test_the_findings_give_the_runs_own_figures(open_report, every_model):
    trend, unit_root, bend, outliers, ages, changes = findings(open_report(run_of(every_model)))
    annuities = every_model["comparison"].set_index("model")["annuity65"]
    study = every_model["studies"].query("study == 'break-values' and quantity == 'annuity at 65' and at == 50")
    broken, unbroken = study["value"]
    assert "Yes. Death rates have followed a different trend since 1985." in trend
    assert f"{broken / unbroken - 1:.1%} higher ({broken:.2f} against {unbroken:.2f})" in trend
    assert f"({annuities['lc-trend']:.2f} against {annuities['lc-rwd']:.2f})" in unit_root
    assert f"({annuities['lc-broken-trend']:.2f} against {annuities['lc-outlier']:.2f})" in bend
    assert "Yes: 2003 (a one-off)." in outliers
    assert ["no like-for-like figure" in each for each in (unit_root, bend, ages, changes)] == [0, 0, 1, 1]
    assert "one change in the trend of older people's death rates since 1950, in about 1985" in changes


def test_the_findings_say_what_the_run_cannot_tell_and_whose_they_are(open_report, one_model):
    fund = rows_for("USA", credibility=[{"reference": HOSTILE, "actual": 9.0, "expected": 10.0, "dispersion": 1.0}])
    page = open_report(run_of(one_model, fund))
    assert ["This run cannot tell the effect" in each for each in findings(page)] == [True] * 6
    assert f"The fund takes its trend from {HOSTILE[:40]}" in part(page, "What the past shows").inner_text()


def test_a_backtest_report(open_report, every_model):
    tables = {name: every_model[name] for name in ("backtest", "backtest_scores")}
    page = open_report(run_of(population("SIMULATED", "male", models=[]), tables, kind="backtest"))
    page.select_option("#board-chooser", "Log death rate at 85, 10 years ahead")
    scored = every_model["backtest"].query("measure == 'log_m85' and horizon == 10").sort_values("crps", kind="stable")
    board = page.locator(".board:visible")
    board.get_by_role("button", name="CRPS").last.click()
    assert board.locator("tbody th").all_inner_texts() == scored["model"].tolist()
    assert page.locator(".part h3").all_inner_texts() == ["Backtest"]
    origin = scored["origin"].iloc[0]
    assert traces(page, f"Period life expectancy at 65 in {origin + 5}, forecast from {origin}")


def test_no_private_word_or_stored_name_reaches_the_reader(open_report, every_model):
    note = {"level": "repair", "subject": "lc-calm", "message": "A year is missing."}
    fit = {"structure": "plat-raw", "parameter": "a", "at": 60, "value": -4.0}
    extra = rows_for("SIMULATED", "male", changes=[change("ensemble")], notes=[note], parameters=[fit])
    page = open_report(run_of(every_model, extra))
    (text,) = page.evaluate(TEXT_UNDER_EVERY_CHOICE, ["header, nav, main"])

    for label in ("Recent trend, last 30 years, shock-adjusted", "Plat, not shock-adjusted", ": improvement rate"):
        assert label in text
    assert re.findall(rf".{{0,40}}\b(?:{PRIVATE_WORDS})\b.{{0,40}}", text, re.IGNORECASE) == []


def test_members_are_shown_by_lives_and_amounts_and_their_labels_stay_text(open_report):
    label = "<img src=x onerror='window.hacked=1'>"
    records = extract(nation(), lives=3000)[0].rename(columns={"section": label}).replace("works", label)
    fund = mortality.read(records, rate_by=[label], pension_increase=0).get("frame", "male")
    fund, _ = with_settings(fund, nation(), (), {})
    tables = analyse(fund, Settings(models=["lc-rwd"], paths=100, backtest=False))
    page = open_report(run_of(tables), "#population-1")
    bands = tables["member_experience"].query("by == 'pension'")
    drawn = traces(page, "Actual over expected by pension")
    assert drawn["By lives"]["y"] == pytest.approx(bands["ratio"].tolist(), rel=1e-5)
    assert drawn["By amounts"]["y"] == pytest.approx(bands["amounts_ratio"].tolist(), rel=1e-5)
    text = part(page, "Members by pension size").inner_text()
    assert f"{tables['ratings']['rating65'].iloc[0]:.0%}" in text
    assert label in text
    assert not NOT_A_FIGURE.search(text)
    assert (page.locator("img").count(), page.evaluate("window.hacked")) == (0, None)
