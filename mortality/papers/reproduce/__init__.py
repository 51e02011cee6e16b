"""Recompute five papers' tables from the user's HMD files, and set them beside the published figures."""

import numpy as np
import pandas as pd

from mortality.data.dataset import Dataset
from mortality.errors import InputError
from mortality.papers.reproduce import boerger_schupp, chan_li_cheung, kingdom, li_chan, wiratama
from mortality.papers.reproduce.paper import Paper

COLUMNS = ["paper", "table", "country", "sex", "figure", "published", "computed", "difference", "note"]
_SHOWN = ["country", "sex", "figure", "published", "computed", "difference"]
PAPERS: dict[str, Paper] = {
    "chan-li-cheung-2008": chan_li_cheung.PAPER,
    "wiratama-kim-ko-2019": wiratama.PAPER,
    "li-chan-2007": li_chan.PAPER,
    "kingdom-2008": kingdom.PAPER,
    "boerger-schupp-2015": boerger_schupp.PAPER,
}


def reproduce_paper(key: str, dataset: Dataset) -> pd.DataFrame:
    """Compare each published figure. If the data cannot give one, `computed` is blank and `note` says why."""
    if key not in PAPERS:
        raise InputError(f"There is no paper {key!r}. Choose from: {', '.join(PAPERS)}.")
    frame = pd.concat([table.compare(dataset) for table in PAPERS[key].tables], ignore_index=True)
    return frame.assign(paper=key, difference=frame["computed"] - frame["published"])[COLUMNS]


def to_markdown(frame: pd.DataFrame) -> str:
    """Format rows of `reproduce_paper` as Markdown, with a section for each table and its notes beneath."""
    lines: list[str] = []
    for paper, tables in frame.groupby("paper", sort=False):
        lines += [f"## {paper}", "", PAPERS[str(paper)].citation, ""]
        for table, rows in tables.groupby("table", sort=False):
            notes = [note for note in rows["note"].dropna().unique() if note]
            lines += [
                f"### {table}",
                "",
                _row([*_SHOWN, "note"]),
                _row(["---"] * 3 + ["---:"] * 3 + ["---"]),
            ]
            for row in rows.to_dict("records"):
                mark = f"({notes.index(row['note']) + 1})" if row["note"] in notes else ""
                cells = [str(row[name]) for name in _SHOWN[:3]] + [_number(row[name]) for name in _SHOWN[3:]]
                lines.append(_row([*cells, mark]))
            lines.append("")
            if notes:
                lines += [*(f"{number}. {note}" for number, note in enumerate(notes, 1)), ""]
    return "\n".join(lines)


def _row(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _number(value: float) -> str:
    if pd.isna(value):
        return ""
    return np.format_float_positional(value, precision=5, fractional=False, trim="-")
