"""The papers by name, and the comparison of all of one paper's tables."""

import pandas as pd

from mortality.data.dataset import Dataset
from mortality.errors import InputError
from mortality.papers.reproduce import boerger_schupp, chan_li_cheung, kingdom, li_chan, wiratama
from mortality.papers.reproduce.paper import Paper

COLUMNS = ["paper", "table", "country", "sex", "figure", "published", "computed", "difference", "note"]
PAPERS: dict[str, Paper] = {
    "chan-li-cheung-2008": chan_li_cheung.PAPER,
    "wiratama-kim-ko-2019": wiratama.PAPER,
    "li-chan-2007": li_chan.PAPER,
    "kingdom-2008": kingdom.PAPER,
    "boerger-schupp-2015": boerger_schupp.PAPER,
}


def reproduce_paper(key: str, dataset: Dataset) -> pd.DataFrame:
    """One row per printed figure. One that the data cannot give has a blank `computed`, and the reason in `note`."""
    if key not in PAPERS:
        raise InputError(f"There is no paper {key!r}. Choose from: {', '.join(PAPERS)}.")
    frame = pd.concat([table.compare(dataset) for table in PAPERS[key].tables], ignore_index=True)
    return frame.assign(paper=key, difference=frame["computed"] - frame["published"])[COLUMNS]
