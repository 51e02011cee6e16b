"""Lays out a run's results for a terminal of 80 columns or more."""

from rich import box
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from mortality.catalogue import BASELINE, RECOMMENDED, by_family
from mortality.report.overview import Overview, overviews
from mortality.report.remarks import PERCENTAGES, Remark, said_once
from mortality.report.rows import Row
from mortality.report.scores import Scoreboard, scoreboards
from mortality.report.text import figure, measure_name, one_line, percentage, signed, span
from mortality.support.phrases import counted
from mortality.tables.run_result import RunResult

_FEW_POPULATIONS, _MAX_REMARKS = 6, 6
_STYLES = {"failed": "red", "skipped": "yellow", "blank": "yellow", "warning": "yellow", "note": ""}


def comparison_table(result: RunResult, show_models: bool = False) -> RenderableType:
    """Shows a row for each population, after every model's if asked, or else a backtest's scores."""
    populations = overviews(result.tables)
    if result.info.kind == "backtest":
        boards = scoreboards(result.tables["backtest"])
        scores = _scores(boards[0], populations) if boards else _nothing_scored(result)
        remarks, more = _shortlist([each.no_results for each in populations])
        names = ["; ".join(populations[int(at)].label for at in each.subjects) for each in remarks]
        return Group(*scores, *(_remark(each, f"{name}: ") for each, name in zip(remarks, names, strict=True)), *more)
    year = result.info.settings.valuation_year or "the year after the data"
    footnote = (
        f"Medians and 95% intervals for those aged 65 in {year}, at {percentage(result.info.settings.interest)} "
        "interest. A range runs from the lowest model's median to the highest."
    )
    if show_models:
        return Group(*(part for each in populations for part in _every_model(each)), _text(footnote, "dim"))
    return Group(*_recommended_models(populations), _text(f"{footnote} {_other_models(populations)}", "dim"))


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


def _remark(remark: Remark, prefix: str = "") -> Text:
    return _text(f"{remark.kind.capitalize()}: {prefix}{remark.message}", _STYLES[remark.kind])


def _listed(remarks: list[tuple[object, Text]]) -> Table:
    """Lays out remarks beside the numbers that the table above them cites."""
    grid = Table.grid(Column(style="yellow"), Column(overflow="fold"), padding=(0, 1))
    for number, remark in remarks:
        grid.add_row(str(number), remark)
    return grid


def _every_model(population: Overview) -> list[RenderableType]:
    """Shows one population: its recommended figures, a table of all its models, and each remark once."""
    label, marked = _text(population.label, "bold"), population.marked_warnings
    unmarked = [each for each in population.no_results + population.warnings if each not in marked]
    remarks = [_remark(each, f"{_subjects(each, population)}: " * bool(each.subjects)) for each in unmarked]
    if (recommended := population.recommended) is None:
        return [label, *remarks, Text()]
    headline = _text(f"Quote {recommended['model']}", "bold")
    if recommended["e65"] is not None:
        headline += Text.assemble(
            ": life expectancy ", _estimate(recommended, "e65"), ", annuity ", _estimate(recommended, "annuity65")
        )
    table = _table("Model", "Years", "Break", "Life expectancy", "Annuity")
    table.add_row(*_model_cells(recommended, population), style="bold")
    for title, models in population.families.items():
        table.add_section()
        table.add_row(_text(title, "bold italic"), "", "", _range(models, "e65"), _range(models, "annuity65"))
        for model in models:
            table.add_row(*_model_cells(model, population))
    spread = population.row["annuity_spread_percent"]
    summary = ("" if spread is None else f"Spread {spread:.1f}%. ") + population.assumptions
    own = _listed([(number, _remark(each)) for number, each in enumerate(marked, 1)])
    return [label, headline.append("."), table, _text(summary), *remarks, own, Text()]


def _subjects(remark: Remark, population: Overview) -> str:
    """Names a remark's subjects, or the models that it spares if they are fewer."""
    spared = [each["model"] for each in population.models if each["model"] not in remark.subjects]
    if len(spared) + len(remark.subjects) > len(population.models) or len(spared) + 1 >= len(remark.subjects):
        return ", ".join(remark.subjects)
    return f"every model but {', '.join(spared)}" if spared else "every model"


def _model_cells(model: Row, population: Overview) -> list[Text | str]:
    marks = ",".join(map(str, population.marks(model["model"])))
    name = _text(model["model"]).append(f" {marks}".rstrip(), "yellow")
    if model["status"] != "ok":
        return [name, _text(model["status"], _STYLES[model["status"]])]
    years, break_year = span(model["first_year"], model["last_year"]), str(model["break_year"] or "")
    return [name, years, break_year, _estimate(model, "e65"), _estimate(model, "annuity65")]


def _range(models: list[Row], measure: str, between: str = " to ") -> Text:
    """Formats the lowest and the highest of the models' medians."""
    medians = [model[measure] for model in models if model[measure] is not None]
    return _text(f"{figure(min(medians))}{between}{figure(max(medians))}" if len(medians) > 1 else "", "italic")


def _recommended_models(populations: list[Overview]) -> list[RenderableType]:
    """Shows a row for each population, and under them each thing to act on, once for all the rows that cite it."""
    to_act_on = [each.main_remarks + _caveats(each) for each in populations]
    remarks, more = _shortlist(to_act_on)
    table = _table("Population", "Life expectancy", "Annuity", "All models'\nannuities", "See")
    for position, population in enumerate(populations):
        cited = [str(number) for number, each in enumerate(remarks, 1) if str(position) in each.subjects]
        see = Text(",".join(cited) + "+" * (len(cited) < len(to_act_on[position])), "yellow")
        if (model := population.recommended) is None:
            status = "failed" if population.row["status"] == "failed" else "skipped"
            figures = [_text(status, _STYLES[status]), Text(), Text()]
        else:
            annuities = _range(population.models, "annuity65", "-")
            figures = [_estimate(model, "e65"), _estimate(model, "annuity65"), annuities]
        table.add_row(_text(" ".join(population.key)), *figures, see)
    listed = _listed([(number, _remark(each)) for number, each in enumerate(remarks, 1)])
    return [Text(), table, Text(), listed, *more]


def _caveats(population: Overview) -> list[Remark]:
    """Says where a row is not the recommended model's on real data."""
    model = population.row["recommended"]
    stand_in = [f"The figures are from {model}, not the recommended {RECOMMENDED}."] * (
        model not in (None, RECOMMENDED)
    )
    first = population.recommended and population.recommended["provisional_from"]
    of_the_data = ["The data is simulated."] * bool(population.row["simulated"])
    whose = "data" if population.row["provisional_from"] else "data of its reference or group"
    of_the_data += [f"The {whose} is provisional from {first}."] * bool(first)
    return [Remark("note", each) for each in stand_in + of_the_data]


def _shortlist(of_each: list[list[Remark]]) -> tuple[list[Remark], list[Text]]:
    """Returns the remarks to show, and a line for the rest: of many populations, only the first few of each kind.

    Failures are never left out. Each remark's subjects are the positions in `of_each` that have it. Only percentages
    may differ between them, since the ages and years in a remark are what to act on.
    """
    shown, left_out = [], 0
    for kind in _STYLES:
        pairs = [(str(at), str(each)) for at, remarks in enumerate(of_each) for each in remarks if each.kind == kind]
        found = said_once(kind, pairs, PERCENTAGES)
        limit = len(found) if kind in ("failed", "note") or len(of_each) <= _FEW_POPULATIONS else _MAX_REMARKS
        shown += found[:limit]
        left_out += len(found[limit:])
    return shown, [_text(f"+ The report gives {left_out} more.", "yellow")] * bool(left_out)


def _other_models(populations: list[Overview]) -> str:
    """Says what there is to know about the models behind the range."""
    remarks = [remark for each in populations for remark in each.other_remarks]
    skipped = dict.fromkeys(name for each in remarks if each.kind != "warning" for name in each.subjects)
    lacking = f"These models gave no figure for some population: {', '.join(skipped)}. " if skipped else ""
    return f"{lacking}--show-models prints every model{' and its warnings' * bool(remarks)}."


def _nothing_scored(result: RunResult) -> list[RenderableType]:
    notes = result.tables["notes"]
    reasons = notes[notes["level"] != "repair"].drop_duplicates(["subject", "message"]).head(_MAX_REMARKS)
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
