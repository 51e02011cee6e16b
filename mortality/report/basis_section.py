"""Formats the comparison with the user's own basis for the report and the terminal."""

from collections.abc import Callable
from dataclasses import dataclass

from rich.console import Group, RenderableType
from rich.text import Text

from mortality.actuarial.basis import BASIS, IMPROVED_BASIS
from mortality.report.book_section import BookSection, labelled_table
from mortality.report.rows import Row, by_population, records
from mortality.report.text import figure, measure_name, one_line, signed
from mortality.tables.run_result import RunResult

_BEYOND_THE_PATHS = 0.005


@dataclass(frozen=True)
class BasisSection:
    """`rows` has the formatted figures of each gap. `bases` and `missing` are sentences, and `fits` rows of totals."""

    rows: list[Row]
    bases: list[str]
    missing: list[str]
    fits: list[Row]


def basis_section(result: RunResult, book: BookSection | None) -> BasisSection | None:
    """Returns the comparison, or None if the run has no basis."""
    if not result.info.basis:
        return None
    tables = result.tables
    own = {name: tables["comparison"].query(f"model == '{name}'") for name in (BASIS, IMPROVED_BASIS)}
    improved = by_population(own[IMPROVED_BASIS])
    rows = []
    for gap in sorted(records(tables["basis_gap"]), key=lambda gap: gap["measure"] != "book"):
        shown: Callable[[float | None], str]
        if book and gap["measure"] == "book":
            value = next((each["best_estimate"] for each in book.on_basis if each["model"] == IMPROVED_BASIS), None)
            labels, shown = (gap["country"], "Value of the book"), book.money
        else:
            value = improved[gap["country"], gap["sex"]][0][gap["measure"]]
            labels, shown = (f"{gap['country']} {gap['sex']}", measure_name(gap["measure"])), figure
        parts = {"gap": gap["recommended"] - gap["basis"]} | {
            name: gap[name] for name in ("level", "improvement", "simulation")
        }
        rows.append(
            {"population": labels[0], "figure": labels[1], "model": gap["model"], "measure": gap["measure"]}
            | {"basis": shown(gap["basis"]), "ours": shown(gap["recommended"]), "improved": shown(value)}
            | {name: signed(100 * part / gap["basis"], 1, "%") for name, part in parts.items()}
            | {"position": _position(gap["share_below"])}
        )
    described = own[BASIS].query("status == 'ok'")[["sex", "process"]].drop_duplicates()
    lacking = [row for frame in own.values() for row in records(frame)] + (book.on_basis if book else [])
    warnings = tables["notes"].query(f"subject == '{BASIS}'")
    return BasisSection(
        rows,
        [f"{row['sex'].capitalize()}: {row['process']}." for row in records(described)],
        [
            *dict.fromkeys(
                f"{row['model']} has no figures. {row['reason']}" for row in lacking if row["status"] != "ok"
            ),
            *(f"{row['country']} {row['sex']}: {row['message']}" for row in records(warnings)),
        ],
        records(tables["basis_experience"].query("by == 'all'")),
    )


def _position(share: float) -> str:
    """Words the share of our paths that lie below the basis."""
    return "under 1%" if share < _BEYOND_THE_PATHS else "over 99%" if share >= 1 - _BEYOND_THE_PATHS else f"{share:.0%}"


def basis_table(section: BasisSection) -> RenderableType:
    """Lays out the annuities and the book for the terminal."""
    table = labelled_table(["Against your basis"], ["Basis", "Ours", "Gap", "Level", "Improve-\nment", "Paths\nbelow"])
    for row in section.rows:
        if row["measure"] != "e65":
            label = Text(one_line("The book" if row["measure"] == "book" else row["population"]))
            table.add_row(label, *(row[name] for name in ("basis", "ours", "gap", "level", "improvement", "position")))
    fits = [
        f"{row['country']} {row['sex']} fits {figure(row['percent'], 0, '%')} of the table by {row['weights']} (90% "
        f"interval {figure(row['percent_lo90'], 0, '%')} to {figure(row['percent_hi90'], 0, '%')})."
        for row in section.fits
    ]
    footnote = "A population's figure is the annuity at 65. The gap is split into today's level and future improvement."
    lines = [
        Text(one_line(each), style)
        for texts, style in ((fits, ""), (section.missing, "yellow"), ([footnote], "dim"))
        for each in texts
    ]
    return Group(Text(), table, *lines)
