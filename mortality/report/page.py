"""The report: an HTML file that needs no network.

The summary, scores, changes and settings are plain HTML. The scripts in `assets` draw each population on demand.
"""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from importlib.resources import files

import pandas as pd

from mortality.catalogue import BASELINE, CATALOGUE, RECOMMENDED, by_family
from mortality.papers.studies import STUDIES
from mortality.report import provenance
from mortality.report.book_section import book_section
from mortality.report.overview import Overview, overviews
from mortality.report.payload import pack, population_payloads
from mortality.report.rows import PopulationKey, Row, by_population, records
from mortality.report.scores import HEADLINE_MEASURE, scoreboards
from mortality.report.templating import environment
from mortality.report.text import measure_name
from mortality.tables.run_result import RunResult

# They share one scope, and the last one starts the page.
_SCRIPTS = (
    "dom",
    "data",
    "charts",
    "models",
    "forecasts",
    "trend",
    "fit",
    "backtest",
    "studies",
    "outlook",
    "population",
    "main",
)
_STYLES = ("screen", "phone", "print")


def render_report(result: RunResult, payloads: list[str] | None = None, pages: Sequence[str] = ()) -> str:
    """It holds each population's payload or, for a large run, the address of the page that does."""
    populations = overviews(result.tables)
    template = environment().get_template("report.html")
    return template.render(
        info=result.info,
        is_backtest=result.info.kind == "backtest",
        facts=provenance.run_facts(result.info),
        populations=populations,
        book=book_section(result),
        boards=scoreboards(result.tables["backtest"]),
        origins=_scored_origins(result),
        changes=_recommended_changes(result, populations),
        changed_findings=_changed_findings(result, populations),
        credits=provenance.credits(result),
        sources=provenance.sources(result),
        settings=provenance.settings_rows(result.info),
        baseline=BASELINE,
        ensemble=RECOMMENDED,
        context=_script_context(result, populations) | {"pages": pages},
        payloads=population_payloads(dict(result.tables)) if payloads is None else payloads,
        plotly=_packed_plotly(),
        style="\n".join(_asset(f"{name}.css") for name in _STYLES),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )


def _scored_origins(result: RunResult) -> dict[PopulationKey, list[int]]:
    scored = by_population(result.tables["backtest"][["country", "sex", "origin"]].drop_duplicates())
    return {key: sorted(row["origin"] for row in rows) for key, rows in scored.items()}


def _recommended_changes(result: RunResult, populations: list[Overview]) -> list[tuple[Overview, list[Row]]]:
    """Where the previous run lacks the recommended model, the first model that both runs have stands in."""
    changes, chosen = by_population(result.tables["changes"]), []
    for population in populations:
        if rows := changes.get(population.key):
            quoted = [row for row in rows if row["model"] == population.row["recommended"]]
            chosen.append((population, quoted or [row for row in rows if row["model"] == rows[0]["model"]]))
    return chosen


def _changed_findings(result: RunResult, populations: list[Overview]) -> list[tuple[Overview | None, list[Row]]]:
    """What changed alike in all of several populations, such as a setting, is listed once, under None."""
    frame, finding = result.tables["changed_findings"], ["finding", "previous", "current"]
    compared = pd.concat([frame, result.tables["changes"]])[["country", "sex"]].drop_duplicates()
    is_shared = frame.groupby(finding, dropna=False)["country"].transform("size") >= max(len(compared), 2)
    own = by_population(frame[~is_shared])
    groups = [(None, records(frame[is_shared].drop_duplicates(finding)))]
    return [group for group in (*groups, *((each, own.get(each.key, [])) for each in populations)) if group[1]]


def _script_context(result: RunResult, populations: list[Overview]) -> dict[str, object]:
    measures = {
        measure for table in ("measures", "backtest", "changes") for measure in result.tables[table]["measure"].unique()
    }
    settings = result.info.settings
    return {
        "kind": result.info.kind,
        "baseline": BASELINE,
        "ensemble": RECOMMENDED,
        "headlineMeasure": HEADLINE_MEASURE,
        "interest": f"{100 * settings.interest:g}%",
        "significance": f"{settings.significance:.0%}",
        "verdict": settings.verdict,
        "testAdjusted": settings.test_adjusted,
        "models": {name: model.summary for name, model in CATALOGUE.items()},
        "families": {name: title for title, names in by_family(CATALOGUE).items() for name in names},
        "measures": {measure: measure_name(measure) for measure in sorted(measures | {HEADLINE_MEASURE})},
        "studies": {name: {"title": each.title, "at": each.at, "model": each.model} for name, each in STUDIES.items()},
        "populations": [_listed(each) for each in populations],
    }


def _listed(population: Overview) -> dict[str, object]:
    quoted = population.recommended
    return {
        "title": population.title,
        "label": population.label,
        "name": population.row["name"] or population.row["country"],
        "sex": population.row["sex"],
        "e65": quoted and [quoted[name] for name in ("e65", "e65_lo", "e65_hi")],
        "soundSpread": population.sound_spread,
        "leading": [asdict(remark) for remark in population.leading],
    }


def _asset(name: str) -> str:
    return (files("mortality.report") / "assets" / name).read_text(encoding="utf-8")


@cache
def _packed_plotly() -> str:
    return pack((files("plotly") / "package_data" / "plotly.min.js").read_bytes())
