"""Builds a run's table, warnings and charts for the Prefect UI, which reads all text but a table's as Markdown."""

from base64 import b64encode

from mortality.report.fan_image import fan_image
from mortality.report.overview import Overview, overviews
from mortality.report.rows import Row, by_population
from mortality.report.scores import HEADLINE_MEASURE, scoreboards
from mortality.report.text import markdown, measure_name, one_line, span
from mortality.tables.packed import in_batches
from mortality.tables.run_result import RunResult

_FIGURES = ("break_year", "e65", "e65_lo", "e65_hi", "annuity65", "annuity65_lo", "annuity65_hi")


def comparison_rows(result: RunResult) -> list[Row]:
    """Returns a row for each population and model or, for a backtest, for each model's pooled scores."""
    if result.info.kind == "backtest":
        rows = [
            {"measure": measure_name(board.measure)}
            | {name: row[name] for name in ("model", "forecasts")}
            | {f"held % ({sex})": row[f"coverage_{sex}"] for sex in board.sexes}
            | {"bias": row["bias"], "crps": row["crps"], "crps vs baseline %": row["crps_change"]}
            for board in scoreboards(result.tables["backtest"])[:1]
            for row in board.rows
        ]
    else:
        rows = [
            {"country": model["country"] + " (simulated)" * bool(population.row["simulated"])}
            | {name: model[name] for name in ("sex", "model", "status")}
            | {"recommended": "yes" if model is population.recommended else ""}
            | {"years": span(model["first_year"], model["last_year"])}
            | {name: model[name] for name in (*_FIGURES, "reason")}
            for population in overviews(result.tables)
            for model in population.models + population.on_basis
        ]
    return [{name: _table_cell(value) for name, value in row.items()} for row in rows]


def warnings_markdown(result: RunResult) -> str:
    """Lists the run's warnings and notes, then each population's, with failed populations first."""
    populations = sorted(overviews(result.tables), key=lambda population: population.row["status"] != "failed")
    of_the_book = result.tables["notes"].query("subject == 'book' and level == 'warning'")["message"]
    run_notes = [*of_the_book, *result.info.warnings, *result.info.notes]
    sections = ["\n".join(f"- {markdown(note)}" for note in run_notes), *map(_warnings_section, populations)]
    return "\n\n".join(filter(None, sections)) or "No failures or warnings."


def charts(result: RunResult, limit: int) -> list[tuple[str, str]]:
    """Returns a Markdown title and an image URI for the life expectancy fans of the first `limit` populations."""
    tables = next(iter(in_batches(result.tables)))
    fans, history = (
        by_population(frame[frame["series"] == HEADLINE_MEASURE]) for frame in (tables["fans"], tables["history"])
    )
    images: list[tuple[str, str]] = []
    for population in overviews(tables):
        model = population.row["recommended"]
        fan = [row for row in fans.get(population.key, []) if row["model"] == model and None not in row.values()]
        if fan and len(images) < limit:
            title = f"{population.label}: {measure_name(HEADLINE_MEASURE).lower()}, {model}"
            image = fan_image(title, history.get(population.key, []), fan)
            images.append((markdown(title), f"data:image/svg+xml;base64,{b64encode(image.encode()).decode()}"))
    return images


def _table_cell(value: object) -> object:
    if isinstance(value, float):
        return round(value, 3)
    return one_line(value) if isinstance(value, str) else "" if value is None else value


def _warnings_section(population: Overview) -> str:
    lines = [
        f"- **{remark.kind.capitalize()}:** {markdown(str(remark))}"
        for remark in population.main_remarks + population.other_remarks
    ]
    return "\n".join([f"### {markdown(population.label)}", "", *lines]) if lines else ""
