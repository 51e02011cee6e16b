"""Projected q in XTbML, the format of the Society of Actuaries' table service."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import pandas as pd

from mortality.data.countries import code_for, name_for
from mortality.errors import InputError
from mortality.support.atomic import replace_file
from mortality.support.phrases import without_control_codes

SUFFIXES = (".xml", ".xtbml")
_Label = tuple[str, str | None]  # A table's population and model in words, and the HMD code of its nation.
Content = Literal["table", "base", "scale"]
# The type's code and name, the table's title, and how to use it.
_CONTENTS = {
    "table": ("3", "Generational Mortality", "Projected q", "By age and calendar year, {first}-{last}."),
    "base": ("84", "Population Mortality", "Base q", "For {first}. Apply the improvement scale from the year after."),
    "scale": ("22", "Projection Scale", "Improvement scale", "q(x, t) = q(x, t - 1) (1 - scale(x, t)), to {last}."),
}
# ACORD's code for the nation of each HMD population, which XTbML uses.
_NATIONS = {
    **{"USA": 1, "CAN": 2, "RUS": 7, "GRC": 30, "NLD": 31, "BEL": 32, "FRA": 33, "ESP": 34, "HUN": 36, "ITA": 39},
    **{"CHE": 41, "AUT": 43, "GBR": 44, "DNK": 45, "SWE": 46, "NOR": 47, "POL": 48, "DEU": 49, "CHL": 56, "AUS": 61},
    **{"NZL": 64, "JPN": 81, "KOR": 82, "PRT": 351, "LUX": 352, "IRL": 353, "ISL": 354, "FIN": 358, "BGR": 359},
    **{"LTU": 370, "LVA": 371, "EST": 372, "BLR": 375, "UKR": 380, "HRV": 385, "SVN": 386, "CZE": 420, "SVK": 421},
    **{"HKG": 852, "TWN": 886, "ISR": 972},
}
_NATION_NAMES = {1: "United States of America", 33: "France", 44: "United Kingdom", 49: "Germany"}
_NATION_NAMES |= {64: "New Zealand", 82: "Korea"}
_AXES = {"Age": ("3", "Age"), "Year": ("2", "Ordinal Date")}


def write_xtbml(
    frames: Iterable[pd.DataFrame], path: Path, scale: Path | None = None, reference: str | None = None
) -> int:
    """Write the whole table, or with `scale` a base table and its improvement scale. Return the number of figures.

    A fund's nation is that of its `reference`.
    """
    grids = _grids(frames, reference)
    contents: dict[Path, Content] = {path: "table"} if scale is None else {path: "base", scale: "scale"}
    if any(each.suffix.lower() not in SUFFIXES for each in contents) or (scale and scale.resolve() == path.resolve()):
        raise InputError(f"{scale or path}: an XTbML table and its scale need names of their own, ending in .xml.")
    for target, document in {each: _document(grids, content) for each, content in contents.items()}.items():
        try:
            replace_file(target, partial(Path.write_bytes, data=document))
        except OSError as error:
            raise InputError(
                f"{target}: cannot be written ({error.strerror}). Close it, or choose another name."
            ) from None
    return sum(grid.size for grid in grids.values())


def _grids(frames: Iterable[pd.DataFrame], reference: str | None) -> dict[_Label, pd.DataFrame]:
    """Pivot the rows of an export to grids of q."""
    grids = {}
    for frame in frames:
        if "path" in frame:
            raise InputError("XTbML holds tables, not simulated paths. Export those to .parquet or .csv.")
        for _, rows in frame.groupby(["country", "sex", "model", "quantile"], sort=False):
            country, sex, model, level = rows.iloc[0][["country", "sex", "model", "quantile"]]
            name = f"{country} {sex}, {model}{'' if level == 0.5 else f', quantile {level:g}'}"
            grids[name, code_for(country) or code_for(reference or "")] = rows.pivot(
                index="age", columns="year", values="q"
            )
    return grids


def _document(grids: Mapping[_Label, pd.DataFrame], content: Content) -> bytes:
    """Build a document with a `Table` for each named grid of q, ages by years.

    `base` is the first year's q, and `scale` the improvement rates that lead from it to the others.
    """
    code, kind, title, usage = _CONTENTS[content]
    if content == "scale" and any(grid.shape[1] < 2 for grid in grids.values()):
        raise InputError("An improvement scale needs two projected years or more. Run with a longer --horizon.")
    name = f"{title}: {'; '.join(label for label, _ in grids)}"
    root = Element("XTbML")
    about = SubElement(root, "ContentClassification")
    _add_children(about, TableIdentity=0, ProviderDomain="none", ProviderName="mortality-trends")
    _add_children(about, TableReference="Projected with mortality-trends. Not a table of the Society of Actuaries.")
    SubElement(about, "ContentType", tc=code).text = kind
    _add_children(about, TableName=name, TableDescription=name)
    _add_children(about, Comments="Each Table is one population's; none is a select table.", KeyWord=kind)
    for (label, country), grid in grids.items():
        description = f"{title}: {label}. {usage.format(first=grid.columns[0], last=grid.columns[-1])}"
        if content == "scale":
            grid = (1 - grid / grid.shift(axis=1)).iloc[:, 1:]
        root.append(_table(grid, description, country, by_year=content != "base"))
    indent(root)
    # ASCII with character references is also UTF-8, and reads alike in every code page.
    return b'<?xml version="1.0" encoding="utf-8"?>\n' + bytes(tostring(root, "us-ascii")) + b"\n"


def _table(grid: pd.DataFrame, description: str, country: str | None, by_year: bool) -> Element:
    table = Element("Table")
    about, values = SubElement(table, "MetaData"), SubElement(table, "Values")
    _add_children(about, ScalingFactor=0)
    SubElement(about, "DataType", tc="2").text = "Floating Point"
    nation = _NATIONS[country[:3]] if country else 0
    SubElement(about, "Nation", tc=str(nation)).text = _NATION_NAMES.get(nation) or name_for(country or "Unknown")
    _add_children(about, TableDescription=description)
    for name, labels in {"Age": grid.index, **({"Year": grid.columns} if by_year else {})}.items():
        axis = SubElement(about, "AxisDef", id=name)
        SubElement(axis, "ScaleType", tc=_AXES[name][0]).text = _AXES[name][1]
        _add_children(axis, AxisName=name, MinScaleValue=labels[0], MaxScaleValue=labels[-1], Increment=1)
    lines = [(SubElement(values, "Axis", t=str(age)), row) for age, row in grid.iterrows()] if by_year else []
    for parent, line in lines or [(values, grid.iloc[:, 0])]:
        axis = SubElement(parent, "Axis")
        for label, figure in line.items():
            SubElement(axis, "Y", t=str(label)).text = f"{figure:z.14f}"  # no exponent, which some readers refuse
    return table


def _add_children(parent: Element, **texts: object) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = without_control_codes(str(text))
