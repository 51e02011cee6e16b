"""A reproduction as Markdown: a section for each table, with its notes beneath."""

import numpy as np
import pandas as pd

from mortality.papers.reproduce.papers import PAPERS

_SHOWN = ["country", "sex", "figure", "published", "computed", "difference"]


def to_markdown(frame: pd.DataFrame) -> str:
    """Of any rows of `reproduce_paper`, from one paper or several."""
    lines: list[str] = []
    for paper, tables in frame.groupby("paper", sort=False):
        lines += [f"## {paper}", "", PAPERS[str(paper)].citation, ""]
        for table, rows in tables.groupby("table", sort=False):
            notes = [note for note in rows["note"].dropna().unique() if note]
            lines += [f"### {table}", "", _line([*_SHOWN, "note"]), _line(["---"] * 3 + ["---:"] * 3 + ["---"])]
            for row in rows.to_dict("records"):
                mark = f"({notes.index(row['note']) + 1})" if row["note"] in notes else ""
                cells = [str(row[name]) for name in _SHOWN[:3]] + [_number(row[name]) for name in _SHOWN[3:]]
                lines.append(_line([*cells, mark]))
            lines.append("")
            if notes:
                lines += [*(f"{number}. {note}" for number, note in enumerate(notes, 1)), ""]
    return "\n".join(lines)


def _line(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _number(value: float) -> str:
    if pd.isna(value):
        return ""
    return np.format_float_positional(value, precision=5, fractional=False, trim="-")
