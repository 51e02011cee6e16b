"""The consolidated table, for a terminal of 80 columns or more."""

from rich import box
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from mortality.catalogue import BASELINE
from mortality.report.overview import Overview, Remark, overviews
from mortality.report.rows import Row
from mortality.report.scores import Scoreboard, scoreboards
from mortality.report.text import figure, measure_name, one_line, signed, span
from mortality.results.run_result import RunResult
from mortality.support.phrases import counted

_FEW_POPULATIONS = 6
_MOST_SKIPS = 6
_STYLES = {"failed": "red", "skipped": "yellow", "blank": "yellow", "warning": "yellow"}


def comparison_table(result: RunResult) -> RenderableType:
    """Every model of a few populations, the recommended model of many, or a backtest's scores."""
    populations = overviews(result.tables)
    if result.info.kind == "backtest":
        boards = scoreboards(result.tables["backtest"])
        scores = _scores(boards[0], populations) if boards else _nothing_scored(result)
        return Group(*scores, *_setbacks(populations))
    if len(populations) <= _FEW_POPULATIONS:
        parts = [part for population in populations for part in _every_model(population)]
    else:
        parts = [_recommended_models(populations), *_setbacks(populations)]
    key = (
        "Medians and 95% intervals for those aged 65 in the first projected year, at "
        f"{100 * result.info.settings.interest:g}% interest. Spread: the range of the models' annuity values. "
        "! has a warning in the report."
    )
    return Group(*parts, _text(key, "dim"))


def _text(content: str, style: str = "") -> Text:
    """Unlike a plain string, this is never read as markup."""
    return Text(one_line(content), style)


def _table(first: str, *others: str) -> Table:
    columns = [Column(first, overflow="fold"), *(Column(title, justify="right", overflow="fold") for title in others)]
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)


def _estimate(model: Row, measure: str) -> Text:
    if model[measure] is None:
        return Text(figure(None))
    limits = f" {figure(model[f'{measure}_lo'])}-{figure(model[f'{measure}_hi'])}"
    return Text.assemble(figure(model[measure]), (limits, "dim"))


def _flagged(name: str, has_warning: bool) -> Text:
    return _text(name).append("!" * has_warning, "yellow")


def _remark(remark: Remark, place: str = "") -> Text:
    return _text(f"{remark.kind.capitalize()}: {place}{remark}", _STYLES[remark.kind])


def _every_model(population: Overview) -> list[RenderableType]:
    parts: list[RenderableType] = [_text(population.label, "bold")]
    if population.recommended:
        table = _table("Model", "Years", "Break", "Life expectancy", "Annuity")
        for model in population.models:
            name = _flagged(model["model"], bool(model["warning"]))
            if model["status"] != "ok":
                table.add_row(name, _text(model["status"], _STYLES[model["status"]]))
                continue
            table.add_row(
                name,
                span(model["first_year"], model["last_year"]),
                str(model["break_year"] or ""),
                _estimate(model, "e65"),
                _estimate(model, "annuity65"),
                style="bold" if model is population.recommended else None,
            )
        spread = population.row["annuity_spread_percent"]
        summary = f"Quote {population.recommended['model']}. " + ("" if spread is None else f"Spread {spread:.1f}%. ")
        parts += [table, _text(summary + (population.row["verdict"] or ""))]
    warnings = [remark for remark in population.leading if remark.kind == "warning"]
    return [*parts, *map(_remark, population.setbacks + warnings), Text()]


def _recommended_models(populations: list[Overview]) -> Table:
    table = _table("Population", "Model", "Life expectancy", "Annuity", "Spread")
    for population in populations:
        name, model = _flagged(population.label, bool(population.leading)), population.recommended
        if model is None:
            status = "failed" if population.row["status"] == "failed" else "skipped"
            table.add_row(name, _text(status, _STYLES[status]))
        else:
            spread = figure(population.row["annuity_spread_percent"], 1, "%")
            table.add_row(name, _text(model["model"]), _estimate(model, "e65"), _estimate(model, "annuity65"), spread)
    return table


def _setbacks(populations: list[Overview]) -> list[Text]:
    """Every failure, and the first few skips. Populations with the same one share a line."""
    places: dict[Remark, list[str]] = {}
    for population in populations:
        for remark in population.setbacks:
            places.setdefault(remark, []).append(population.label)
    lines = {remark: _remark(remark, f"{'; '.join(labels)}: ") for remark, labels in places.items()}
    failures = [line for remark, line in lines.items() if remark.kind == "failed"]
    skips = [line for remark, line in lines.items() if remark.kind != "failed"]
    if len(skips) > _MOST_SKIPS:
        skips[_MOST_SKIPS:] = [_text(f"The report and comparison.csv give {len(skips) - _MOST_SKIPS} more.", "yellow")]
    return failures + skips


def _nothing_scored(result: RunResult) -> list[RenderableType]:
    notes = result.tables["notes"]
    reasons = notes[notes["level"] != "repair"].drop_duplicates(["subject", "message"]).head(_MOST_SKIPS)
    lines = [f"{row.subject}: {row.message}" for row in reasons.itertuples()]
    return [_text(line, "yellow") for line in ["No forecast could be scored.", *lines]]


def _scores(board: Scoreboard, populations: list[Overview]) -> list[RenderableType]:
    table = _table("Model", "Forecasts", *(f"Held,\n{sex}" for sex in board.sexes), "Bias", "CRPS", f"vs\n{BASELINE}")
    for row in board.rows:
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
    key = (
        "Held: outcomes inside the 90% interval. Bias: forecast less outcome. CRPS: the error of the whole "
        "forecast distribution; lower is better. All origins and horizons are pooled."
    )
    return [_text(title + (f" ({simulated} simulated)" if simulated else ""), "bold"), table, _text(key, "dim")]
