"""Renders the report, an HTML file that needs no network.

The summary, scores, changes and settings are plain HTML. The scripts in `assets` draw each population on demand.
"""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import pandas as pd

from mortality.catalogue import BASELINE, CATALOGUE, RECOMMENDED, by_family
from mortality.papers.studies import STUDIES
from mortality.report import provenance
from mortality.report.basis_section import basis_section
from mortality.report.book_section import SENSITIVITIES, book_section
from mortality.report.overview import Overview, overviews
from mortality.report.payload import pack, population_payloads
from mortality.report.rows import PopulationKey, Row, by_population, records
from mortality.report.scores import HEADLINE_MEASURE, scoreboards
from mortality.report.templating import render_template
from mortality.report.text import measure_name, percentage
from mortality.tables.run_result import RunResult

_ASSETS = files("mortality.report") / "assets"
_STYLES = ("screen.css", "phone.css", "print.css")


def render_report(result: RunResult, payloads: list[str] | None = None, pages: Sequence[str] = ()) -> str:
    """Returns the report's HTML, which embeds `payloads` or, for a large run, lists the addresses of `pages`."""
    populations = overviews(result.tables)
    # The scripts share one scope. main.js starts the page, so it must come last.
    scripts = sorted(each.name for each in _ASSETS.iterdir() if each.name.endswith(".js") and each.name != "main.js")
    return render_template(
        "report.html",
        info=result.info,
        is_backtest=result.info.kind == "backtest",
        facts=provenance.run_facts(result.info),
        populations=populations,
        book=(book := book_section(result)),
        own_basis=basis_section(result, book),
        boards=scoreboards(result.tables["backtest"]),
        origins=_scored_origins(result),
        changes=_recommended_changes(result, populations),
        changed_findings=_changed_findings(result, populations),
        age_of_the_data=provenance.age_of_the_data(result),
        credits=provenance.credits(result),
        sources=provenance.sources(result),
        settings=provenance.settings_rows(result.info),
        sensitivities=SENSITIVITIES,
        baseline=BASELINE,
        ensemble=RECOMMENDED,
        context=_script_context(result, populations) | {"pages": pages},
        payloads=population_payloads(dict(result.tables)) if payloads is None else payloads,
        plotly=_packed_plotly(),
        style=_concatenated(_STYLES),
        script=_concatenated([*scripts, "main.js"]),
    )


def _scored_origins(result: RunResult) -> dict[PopulationKey, list[int]]:
    scored = by_population(result.tables["backtest"][["country", "sex", "origin"]].drop_duplicates())
    return {key: sorted(row["origin"] for row in rows) for key, rows in scored.items()}


def _recommended_changes(result: RunResult, populations: list[Overview]) -> list[tuple[Overview, list[Row]]]:
    """Picks each population's changes under its recommended model, or else the first model that both runs have."""
    changes, chosen = by_population(result.tables["changes"]), []
    for population in populations:
        if rows := changes.get(population.key):
            recommended = [row for row in rows if row["model"] == population.row["recommended"]]
            chosen.append((population, recommended or [row for row in rows if row["model"] == rows[0]["model"]]))
    return chosen


def _changed_findings(result: RunResult, populations: list[Overview]) -> list[tuple[Overview | None, list[Row]]]:
    """Groups the changed findings by population. Those that all populations share are listed once, under None."""
    frame, finding = result.tables["changed_findings"], ["finding", "previous", "current"]
    compared = pd.concat([frame, result.tables["changes"]])[["country", "sex"]].drop_duplicates()
    is_shared = frame.groupby(finding, dropna=False)["country"].transform("size") >= max(len(compared), 2)
    specific = by_population(frame[~is_shared])
    groups = [(None, records(frame[is_shared].drop_duplicates(finding)))]
    return [group for group in (*groups, *((each, specific.get(each.key, [])) for each in populations)) if group[1]]


def _script_context(result: RunResult, populations: list[Overview]) -> dict[str, object]:
    """Returns what the report's scripts read as `context`."""
    measures = {
        each for name in ("measures", "backtest", "changes") for each in result.tables[name]["measure"].unique()
    }
    settings = result.info.settings
    return {
        "kind": result.info.kind,
        "ensemble": RECOMMENDED,
        "headlineMeasure": HEADLINE_MEASURE,
        "interest": percentage(settings.interest),
        "significance": f"{settings.significance:.0%}",
        "verdict": settings.verdict,
        "testAdjusted": settings.test_adjusted,
        "models": {name: model.summary for name, model in CATALOGUE.items()},
        "families": {name: title for title, names in by_family(CATALOGUE).items() for name in names},
        "measures": {measure: measure_name(measure) for measure in sorted(measures | {HEADLINE_MEASURE})},
        "studies": {name: {"title": each.title, "at": each.at, "model": each.model} for name, each in STUDIES.items()},
        "populations": [_population_context(each) for each in populations],
    }


def _population_context(population: Overview) -> dict[str, object]:
    recommended = population.recommended or {}
    return {
        "title": population.title,
        "label": population.label,
        "name": population.row["name"] or population.row["country"],
        "sex": population.row["sex"],
        **{name: recommended.get(column) for name, column in (("median", "e65"), ("lo", "e65_lo"), ("hi", "e65_hi"))},
        "screenedSpread": population.screened_spread,
    }


def _concatenated(assets: Sequence[str]) -> str:
    return "\n".join((_ASSETS / name).read_text(encoding="utf-8") for name in assets)


@cache
def _packed_plotly() -> str:
    return pack((files("plotly") / "package_data" / "plotly.min.js").read_bytes())
