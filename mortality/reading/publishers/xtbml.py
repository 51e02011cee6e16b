"""Read XTbML, the Society of Actuaries' format for q and its improvement rates by age, or by age and year."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree

from mortality.reading.files.sheet import Cells
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.layouts.vocabulary import parse_meaning
from mortality.reading.messages import COHORT_TABLE, NotATable, WrongKind, parsing, printable, quote, wrong_kind

_MORTALITY = re.compile(r"mortality|life table|cso|group life", re.I)
_SCALE = "Projection Scale"
_BY_BIRTH = re.compile(r"generation table|g.n.ration \w+ \d|cohort|year of birth|birth year|born in", re.I)


def is_xtbml(data: bytes) -> bool:
    return b"<XTbML" in data[:1000]


def _parsed(data: bytes, name: str) -> tuple[ElementTree.Element, str, str]:
    """Return a file's root, its title and the kind of its content."""
    if b"<!ENTITY" in data:
        raise NotATable(f"{name} defines XML entities, which XTbML has no need of. Download it again.")
    with parsing(name, "XTbML"):
        root = ElementTree.fromstring(data)
    title, content = (printable(root.findtext(f".//{{*}}{tag}") or "") for tag in ("TableName", "ContentType"))
    return root, title, content


def is_scale(data: bytes, name: str) -> bool:
    return _SCALE in _parsed(data, name)[2]


def descriptions(data: bytes, name: str) -> list[str]:
    """Return what each table in a file says that it is."""
    return [
        printable(each.findtext(".//{*}TableDescription") or "") for each in _parsed(data, name)[0].findall("{*}Table")
    ]


def scales(data: bytes, name: str) -> list[tuple[Cells, str]]:
    """Return the cells of each improvement scale in a file, and the title that names its sex."""
    root, title, _ = _parsed(data, name)
    found, every = [], root.findall("{*}Table")
    for table in every:
        if set(axes := _axes(table, is_last=False)) - {"year"} != {"age"}:
            raise WrongKind(f"{name} has improvement rates by {' and '.join(axes)}. Choose a scale by age and year.")
        rows = [[*axes, "improvement"], *(row for values in table.findall("{*}Values") for row in _rows(values, []))]
        about = printable(table.findtext(".//{*}TableDescription") or title)
        found.append((Cells.from_rows(name, rows), title if len(every) == 1 and parse_meaning(title).sex else about))
    return found


def tables(data: bytes, name: str) -> list[tuple[Cells, Metadata]]:
    """Return the cells and metadata of each table in a file. Of a select table, only the ultimate rates are read."""
    root, title, content = _parsed(data, name)
    if not _MORTALITY.search(content):
        advice = "Give it as --basis-scale, with its table." if _SCALE in content else "Choose a mortality table."
        raise WrongKind(f"{name} is a table of the kind {quote(content)}, not of mortality. {advice}")
    if re.search(r"\b(scale|factors)\b", title, re.I) and not re.search("table|rates", title, re.I):
        raise WrongKind(f"{name} holds factors ({quote(title)}), not mortality. Choose a mortality table.")
    if _BY_BIRTH.search(title):
        raise wrong_kind(name, COHORT_TABLE)
    every = root.findall("{*}Table")
    numbered = ((number, _axes(table, table is every[-1])) for number, table in enumerate(every, 1))
    usable = {number: axes for number, axes in numbered if set(axes) - {"year"} == {"age"}}
    if not usable:
        raise WrongKind(f"{name} has only select rates, which go by duration. Choose a table by attained age.")
    notes = (f"{name}: ignored the select rates, which go by duration.",) if len(usable) < len(every) else ()
    found = []
    for number, axes in usable.items():
        table = every[number - 1]
        about = printable(table.findtext(".//{*}TableDescription") or title)
        rows = [[*axes, "qx"], *(row for values in table.findall("{*}Values") for row in _rows(values, []))]
        sexes = [parse_meaning(text).sex for text in (title, about)]
        sex = next(filter(None, sexes[::-1] if len(usable) > 1 else sexes), None)  # One title may name every table.
        metadata = Metadata(
            credit=printable(root.findtext(".//{*}ProviderName") or ""),
            country=(title if sex == "total" else re.sub(r"\W*\b(fe)?males?\b", "", title, flags=re.I)).strip()[:100],
            sex=sex,
            title=title,
            notes=notes,
        )
        found.append((Cells.from_rows(name, rows, sheet=f"table {number}" if len(usable) > 1 else None), metadata))
    return found


def _axes(table: ElementTree.Element, is_last: bool) -> list[str]:
    """Return a table's axes. An ultimate table, which follows its select rates, may declare its one duration too."""
    names = [(axis.findtext("{*}AxisName") or "").strip().lower() for axis in table.findall(".//{*}AxisDef")]
    first = next((row for values in table.findall("{*}Values") for row in _rows(values, [])), [])
    return ["age"] if is_last and len(first) == 2 and "age" in names else names


def _rows(element: ElementTree.Element, labels: list[str]) -> Iterator[list[str]]:
    for child in element:
        own = [*labels, child.attrib["t"]] if "t" in child.attrib else labels
        yield from _rows(child, own) if len(child) else [[*own, (child.text or "").strip()]]
