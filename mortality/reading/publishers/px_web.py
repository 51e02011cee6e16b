"""Recognise downloads from PX-Web, which serves the tables of the Nordic, Baltic and many other offices.

A download is named by its table and the time. It rarely dates its populations, so each office's date is listed here.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mortality.data.countries import code_for
from mortality.reading.files.cubes import Cube, Dimension
from mortality.reading.files.sheet import Cells
from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.layouts.vocabulary import fold, parse_meaning, timing_in

_STAMPED = re.compile(r"_\d{8}-\d{6}")
_TITLED = re.compile(r'"[^"\n]+ by [^"\n]+"\n\n"')
# Each office is known by the codes of its tables or by its name.
_OFFICES = (
    (r"^(BE0101\w\w|0000\w{4})(_|$)|Statistics Sweden|\bSCB\b", "Statistics Sweden. CC0.", "Sweden", "december"),
    (r"^MAN\d{5}|Statistics Iceland|Hagstofa", "Statistics Iceland. CC BY 4.0.", "Iceland", "january"),
    (r"Statistics Norway|Statistisk sentralbyr", "Statistics Norway.", "Norway", "january"),
    (r"Statistics Denmark|Danmarks Statistik", "Statistics Denmark.", "Denmark", "january"),
    (r"Statistics Finland|Tilastokeskus", "Statistics Finland.", "Finland", "december"),
    (r"^px-x-\d|\b(BFS|OFS|FSO)\b", "Swiss Federal Statistical Office.", "Switzerland", "december"),
)
_WHOLE_COUNTRY = re.compile(r"(the )?whole country|(hela )?riket|hele landet|all denmark|koko maa|schweiz\b.*|total")
_PLACE = re.compile(r"region|area|[ck]anton|county|municipal|kommun|omrade|alue|landsdel|provinc|fylke")
_DIMENSIONS = re.compile(r",? (by|after|efter|etter|nach|selon|por|muuttujina) ")


def recognise(table: Table) -> Metadata | None:
    stem = table.file.path.stem
    is_known = any(re.match(office[0], stem) for office in _OFFICES)
    if is_known or _STAMPED.search(stem) or _TITLED.match(table.start):
        title = table.lines[0]
        metadata = _metadata(table.file.name, stem, title)
        # The first line may be a header, whose words are not the table's subject.
        return replace(metadata, measure=metadata.measure if " by " in fold(title) else None, dash_is_zero=True)
    return None


def _metadata(name: str, origin: str, title: str) -> Metadata:
    """Return what a table's title implies, with the office that its code or source (`origin`) names."""
    office = next((office for office in _OFFICES if re.search(office[0], origin)), None)
    _, credit, country, timing = office or ("", "", "", None)

    def clean_label(key: str, label: str) -> str:
        """Remove the code before a label, as in `00 Sweden`."""
        text = re.sub(r"^\w*\d\w* +(?=\D)" if key != "age" else r"^\d+[+-]? +(?=\d)", "", label)
        if key == "country":
            return country if country and _WHOLE_COUNTRY.fullmatch(fold(text)) else code_for(text) or label
        return label if key == "year" else text

    by_birth = (
        f"{name} goes by year of birth: its ages are those reached by the end of each year, so its "
        "people are half a year younger than usual, and age 0 is half a cohort. They are read as they stand."
    )
    return Metadata(
        credit=credit,
        country=country,
        measure=parse_meaning(_DIMENSIONS.split(title)[0]).measure,  # The subject comes first.
        timing=None if "november" in fold(title) else timing,
        clean_label=clean_label,
        notes=(by_birth,) if re.search("year of birth|fodelsear", fold(title)) else (),
    )


def cube_table(cube: Cube, name: str, sheet: str | None) -> tuple[Cells, Metadata | None]:
    """Lay a cube out with a row for each figure. Eurostat's is laid out as its CSV files are, and recognised so."""
    if re.search(r"\b(e|euro)stat\b", fold(cube.source)):
        columns = {each.code: cube.spread(each, each.codes) for each in cube.dimensions}
        return _cells(cube, name, sheet, {"dataflow": pa.repeat(cube.code, len(cube.figures))} | columns), None
    metadata = _metadata(name, f"{cube.code}_ {cube.source.partition(',')[0]}", cube.title)
    is_census = metadata.country == "Denmark" and metadata.measure in ("population", "january")
    columns = {each.name: cube.spread(each, _labels(each, is_census)) for each in cube.dimensions}
    if _is_scaled(cube.unit):
        columns["unit of all figures"] = pa.repeat(cube.unit, len(cube.figures))
    metrics = [each for each in cube.dimensions if each.role == "metric"]
    dates = [cube.date, *(text for each in metrics if len(each.labels) == 1 for text in (*each.dates, *each.labels))]
    places = [each for each in cube.dimensions if each.role == "geo" or _PLACE.match(fold(each.name))]
    roles = {each.name: "year" for each in cube.dimensions if each.role == "time"}
    roles |= {each.name: "measure" for each in metrics if len(each.labels) > 1}
    return _cells(cube, name, sheet, columns), replace(
        metadata,
        credit=metadata.credit or cube.source[:200],
        timing=next(filter(None, map(timing_in, dates)), metadata.timing),
        columns=roles | {each.name: "country" for each in places[:1]},
        title=cube.title,
    )


def _is_scaled(unit: str) -> bool:
    return bool(parse_meaning(unit).per or parse_meaning(unit).scale)


def _labels(dimension: Dimension, is_census: bool) -> list[str]:
    """Return the labels, each with its unit if that is like `per 1,000`. Denmark counts as each quarter starts."""
    quarters = [re.fullmatch(r"(\d{4})[QK]([1-4])", label) for label in dimension.labels]
    if is_census and all(quarters):
        return [f"{each[1]}-{3 * int(each[2]) - 2:02}-01" for each in quarters if each]
    pairs = zip(dimension.labels, dimension.units, strict=True)
    return [f"{label} ({unit})" if _is_scaled(unit) and not _is_scaled(label) else label for label, unit in pairs]


def _cells(cube: Cube, name: str, sheet: str | None, labels: dict[str, Any]) -> Cells:
    columns = [
        pa.concat_arrays([pa.array([title]), texts]) for title, texts in [*labels.items(), ("value", cube.figures)]
    ]
    # Both formats always have a decimal point, so the figures count as stored numbers.
    typed = np.arange(len(columns) * len(columns[0])) > len(labels) * len(columns[0])
    return Cells.from_columns(name, columns, sheet=sheet, typed=typed, lines=np.arange(len(columns[0])))
