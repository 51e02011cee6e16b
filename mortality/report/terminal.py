"""Lays out a run's results for a terminal of 80 columns or more."""

from rich import box
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from mortality.catalogue import BASELINE, by_family
from mortality.report.overview import Overview, Remark, overviews
from mortality.report.rows import Row
from mortality.report.scores import Scoreboard, scoreboards
from mortality.report.text import figure, measure_name, one_line, percentage, signed, span
from mortality.support.phrases import counted
from mortality.tables.run_result import RunResult

_MAX_POPULATIONS_IN_FULL = 6
_MAX_SKIPS = 6
_STYLES = {"failed": "red", "skipped": "yellow", "blank": "yellow", "warning": "yellow"}


def comparison_table(result: RunResult) -> RenderableType:
    """Shows every model of a few populations, only the recommended model of many, or a backtest's scores."""
    populations = overviews(result.tables)
    if result.info.kind == "backtest":
        boards = scoreboards(result.tables["backtest"])
        scores = _scores(boards[0], populations) if boards else _nothing_scored(result)
        return Group(*scores, *_no_results(populations))
    if in_full := len(populations) <= _MAX_POPULATIONS_IN_FULL:
        parts = [part for population in populations for part in _every_model(population)]
    else:
        parts = [_recommended_models(populations), *_no_results(populations)]
    year = result.info.settings.valuation_year or "the year after the data"
    ranges = "Beside a family is the range of its medians. " if in_full else ""
    footnote = (
        f"Medians and 95% intervals for those aged 65 in {year}, at "
        f"{percentage(result.info.settings.interest)} interest. {ranges}The spread is the range of the models' "
        "annuity values. A name marked ! has a warning in the report."
    )
    return Group(*parts, _text(footnote, "dim"))


def _text(content: str, style: str = "") -> Text:
    """Wraps text so that rich does not read it as markup."""
    return Text(one_line(content), style)


def _table(first: str, *others: str) -> Table:
    columns = [Column(first, overflow="fold"), *(Column(title, justify="right", overflow="fold") for title in others)]
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)


def _estimate(model: Row, measure: str) -> Text:
    """Formats a measure's median and its 95% interval."""
    if model[measure] is None:
        return Text(figure(None))
    limits = f" {figure(model[f'{measure}_lo'])}-{figure(model[f'{measure}_hi'])}"
    return Text.assemble(figure(model[measure]), (limits, "dim"))


def _flagged(name: str, has_warning: bool) -> Text:
    return _text(name).append("!" * has_warning, "yellow")


def _remark(remark: Remark, prefix: str = "") -> Text:
    return _text(f"{remark.kind.capitalize()}: {prefix}{remark}", _STYLES[remark.kind])


def _every_model(population: Overview) -> list[RenderableType]:
    """Shows one population: its recommended figures and their warnings, and then a table of all its models."""
    label, no_results = _text(population.label, "bold"), map(_remark, population.no_results)
    warnings = [_remark(remark) for remark in population.main_remarks if remark.kind == "warning"]
    if (recommended := population.recommended) is None:
        return [label, *no_results, *warnings, Text()]
    headline = _text(f"Quote {recommended['model']}", "bold")
    if recommended["e65"] is not None:
        headline += Text.assemble(
            ": life expectancy ", _estimate(recommended, "e65"), ", annuity ", _estimate(recommended, "annuity65")
        )
    table = _table("Model", "Years", "Break", "Life expectancy", "Annuity")
    table.add_row(*_model_cells(recommended), style="bold")
    for title, models in population.families.items():
        table.add_section()
        table.add_row(_text(title, "bold italic"), "", "", _range(models, "e65"), _range(models, "annuity65"))
        for model in models:
            table.add_row(*_model_cells(model))
    spread = population.row["annuity_spread_percent"]
    summary = ("" if spread is None else f"Spread {spread:.1f}%. ") + population.assumptions
    return [label, headline.append("."), *warnings, table, _text(summary), *no_results, Text()]


def _model_cells(model: Row) -> list[Text | str]:
    name = _flagged(model["model"], bool(model["warning"]))
    if model["status"] != "ok":
        return [name, _text(model["status"], _STYLES[model["status"]])]
    years, break_year = span(model["first_year"], model["last_year"]), str(model["break_year"] or "")
    return [name, years, break_year, _estimate(model, "e65"), _estimate(model, "annuity65")]


def _range(models: list[Row], measure: str) -> Text:
    """Formats the lowest and the highest of the models' medians."""
    medians = [model[measure] for model in models if model[measure] is not None]
    return _text(f"{figure(min(medians))} to {figure(max(medians))}" if len(medians) > 1 else "", "italic")


def _recommended_models(populations: list[Overview]) -> Table:
    table = _table("Population", "Model", "Life expectancy", "Annuity", "Spread")
    for population in populations:
        name, model = _flagged(population.label, bool(population.main_remarks)), population.recommended
        if model is None:
            status = "failed" if population.row["status"] == "failed" else "skipped"
            table.add_row(name, _text(status, _STYLES[status]))
        else:
            spread = figure(population.row["annuity_spread_percent"], 1, "%")
            table.add_row(name, _text(model["model"]), _estimate(model, "e65"), _estimate(model, "annuity65"), spread)
    return table


def _no_results(populations: list[Overview]) -> list[Text]:
    """Lists every failure and the first few skipped models. Populations with the same reason share a line."""
    affected: dict[Remark, list[str]] = {}
    for population in populations:
        for remark in population.no_results:
            affected.setdefault(remark, []).append(population.label)
    lines = {remark: _remark(remark, f"{'; '.join(labels)}: ") for remark, labels in affected.items()}
    failures = [line for remark, line in lines.items() if remark.kind == "failed"]
    skips = [line for remark, line in lines.items() if remark.kind != "failed"]
    if len(skips) > _MAX_SKIPS:
        skips[_MAX_SKIPS:] = [_text(f"The report and comparison.csv give {len(skips) - _MAX_SKIPS} more.", "yellow")]
    return failures + skips


def _nothing_scored(result: RunResult) -> list[RenderableType]:
    notes = result.tables["notes"]
    reasons = notes[notes["level"] != "repair"].drop_duplicates(["subject", "message"]).head(_MAX_SKIPS)
    lines = [f"{row.subject}: {row.message}" for row in reasons.itertuples()]
    return [_text(line, "yellow") for line in ["No forecast could be scored.", *lines]]


def _scores(board: Scoreboard, populations: list[Overview]) -> list[RenderableType]:
    table = _table(
        "Model", "Forecasts", *(f"Coverage,\n{sex}" for sex in board.sexes), "Bias", "CRPS", f"vs\n{BASELINE}"
    )
    rows = {row["model"]: row for row in board.rows}
    for names in by_family(rows).values():
        table.add_section()
        for row in (rows[name] for name in names):
            table.add_row(
                _text(row["model"]),
                f"{row['forecasts']:,}",
                *(figure(row[f"coverage_{sex}"], 0, "%") for sex in board.sexes),
                signed(row["bias"]),
                figure(row["crps"], 3),
                signed(row["crps_change"], 0, "%"),
            )
    simulated = sum(bool(population.row["simulated"]) for population in populations)
    title = f"{measure_name(board.measure)}: backtest of {counted(len(populations), 'population')}"
    footnote = (
        "Coverage is the share of outcomes inside the 90% interval. Bias is the forecast less the outcome. CRPS is the "
        "error of the whole forecast distribution; lower is better. All origins and horizons are pooled."
    )
    return [_text(title + (f" ({simulated} simulated)" if simulated else ""), "bold"), table, _text(footnote, "dim")]
