"""Find section headings, which are rows like `Males`, `2020` or `Deaths` above a run of ages."""

import numpy as np

from mortality.reading.files.sheet import Cells
from mortality.reading.layouts.amounts import amounts_meaning
from mortality.reading.layouts.figures import looks_numeric
from mortality.reading.layouts.header import Layout
from mortality.reading.layouts.labels import axis_code
from mortality.reading.layouts.selection import Labels
from mortality.reading.layouts.titles import years_in
from mortality.reading.layouts.vocabulary import Vocabulary, parse_meaning
from mortality.support.arrays import Ints

_MAX_SECTIONS = 5_000
_MAX_HEADING_LENGTH = 60


def find_sections(
    cells: Cells, layout: Layout, others: Ints, data: Ints, words: Vocabulary
) -> tuple[dict[str, Labels], Ints]:
    """Return the labels that `data` rows get from headings among `others` ("" before the first), and those headings."""
    meanings = layout.figures.values()
    lacks = {
        "year": not layout.has_years,
        "sex": "sex" not in layout.keys and not any(meaning.sex in ("female", "male") for meaning in meanings),
        "measure": "measure" not in layout.keys and not any(meaning.measure for meaning in meanings),
    }
    found: dict[str, dict[int, str]] = {key: {} for key in lacks if lacks[key]}
    with_figures = set()
    for row in others[others < data[-1]][:_MAX_SECTIONS].tolist() if found and len(data) else []:
        texts = cells.row(row)
        figures = [text for column, text in enumerate(texts) if column in layout.figures and looks_numeric(text)]
        names = [text for text in texts if text and text not in figures] or figures
        if len(set(names)) == 1 and len(names[0]) <= _MAX_HEADING_LENGTH:
            for key, label in _heading_labels(names[0], words).items():
                has_figures = bool(figures) and names != figures
                if key in found and not (has_figures and label == "total"):
                    found[key][row] = label
                    with_figures |= {key} if has_figures else set()
    sections, used = {}, set[int]()
    for key, heads in found.items():
        # A row with figures may just as well be the sum of the block above it.
        if set(heads.values()) - {"total"} and (key not in with_figures or min(heads) < data[0]):
            sections[key] = (np.searchsorted(list(heads), data), ["", *heads.values()])
            used |= heads.keys()
    return sections, np.array(sorted(used), dtype=np.int64)


def _heading_labels(text: str, words: Vocabulary) -> dict[str, str]:
    """Return the year, sex and measure that a section heading names, if any."""
    if axis_code("year", text, words) >= 0:
        return {"year": text}
    years = years_in(text)
    rest = text.replace(years[0], "").strip(" ,:-") if len(years) == 1 else text.strip(":")
    meaning = words.column(rest) or amounts_meaning(rest, words)
    if not (meaning or words.sex(rest) or words.key(rest)):
        return {}
    labels = {"year": years[0]} if len(years) == 1 else {}
    if sex := words.sex(rest) if len(rest) > 1 else parse_meaning(rest).sex:
        labels["sex"] = sex
    return labels | ({"measure": rest} if meaning and meaning.measure else {})
