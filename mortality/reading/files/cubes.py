"""Parse the two formats in which statistical offices publish a cube of figures: PX and JSON-stat."""

import json
import re
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pyarrow as pa

from mortality.errors import InputError
from mortality.reading import limits
from mortality.reading.files.decoding import decode
from mortality.reading.limits import check_limit
from mortality.reading.messages import NotATable, parsing

_PX_START = re.compile(rb"(\xef\xbb\xbf)?\s*(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGE|CREATION-DATE|DECIMALS|MATRIX) ?=")
_PX_ENTRY = re.compile(r'\s*([A-Z][A-Z0-9_-]*)\s*(?:\[([\w-]+)\])?\s*(?:\(((?:"[^"]*"|[^")])*)\))?\s*=')
_PX_VALUE = re.compile(r'((?:"[^"]*"|[^";])*);')
_PX_CODE_PAGE = re.compile(rb'CODEPAGE ?= ?"([\w-]+)"')


@dataclass(frozen=True)
class Dimension:
    """A dimension's `role` is `time`, `geo`, `metric` or empty. A metric has `units` and `dates` for its labels."""

    code: str
    name: str
    codes: list[str]
    labels: list[str]
    role: str
    units: list[str]
    dates: list[str]


@dataclass(frozen=True)
class Cube:
    """A cube's `figures` are texts, in the order in which the last dimension changes fastest."""

    code: str
    title: str
    source: str
    dimensions: list[Dimension]
    figures: Any
    unit: str = ""
    date: str = ""

    def spread(self, dimension: Dimension, texts: list[str]) -> Any:
        """Return, for each figure, the one of a dimension's `texts` that belongs to it."""
        later = self.dimensions[self.dimensions.index(dimension) + 1 :]
        which = np.arange(len(self.figures)) // prod(len(each.labels) for each in later) % len(texts)
        return pa.array(texts, pa.string()).take(which)


def is_px(data: bytes) -> bool:
    return bool(_PX_START.match(data))


def is_json(data: bytes) -> bool:
    return bool(re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', data))


def px_cube(data: bytes, name: str, encoding: str | None) -> Cube:
    """Parse a PX file, in English if that is among its languages."""
    declared = _PX_CODE_PAGE.search(data[:2000])
    text, _ = decode(
        data, name, encoding or (declared[1].decode().replace("utf-8", "cp1252") if declared else "cp1252")
    )
    entries: dict[tuple[str, str, str], list[str]] = {}
    at = 0
    while (entry := _PX_ENTRY.match(text, at)) and entry[1] != "DATA" and (value := _PX_VALUE.match(text, entry.end())):
        entries[entry[1], entry[2] or "", ",".join(_px_texts(entry[3] or ""))] = _px_texts(value[1])
        at = value.end()
    if not entry or entry[1] != "DATA":
        line = text.count("\n", 0, at) + 2
        raise InputError(f"{name}, line {line}: the PX file breaks off before its DATA. Download it again.")
    if any(key[0] == "KEYS" for key in entries):
        raise InputError(f"{name} is a sparse PX file, with KEYS. Download the table from PX-Web as PX or CSV.")
    language = "en" if ("STUB", "en", "") in entries or ("HEADING", "en", "") in entries else ""

    def texts(keyword: str, of: str = "") -> list[str]:
        return entries.get((keyword, language, of), [])

    def one(keyword: str, of: str = "") -> str:
        return " ".join(texts(keyword, of))

    dimensions = []
    for own in (*texts("STUB"), *texts("HEADING")):
        labels = texts("VALUES", own)
        role = "metric" if own == one("CONTVARIABLE") else "time" if texts("TIMEVAL", own) else ""
        units, dates = ([one(keyword, label) for label in labels] for keyword in ("UNITS", "REFPERIOD"))
        dimensions.append(Dimension(own, own, labels, labels, role or "geo" * bool(texts("MAP", own)), units, dates))
    size = _checked_size(name, dimensions)
    figures = re.sub('[",;]', " ", text[entry.end() :]).split()
    if len(figures) != size or not text.rstrip().endswith(";"):
        raise InputError(
            f"{name} has {len(figures):,} figures where its variables call for {size:,} and a semicolon. "
            "It may be cut short: download it again."
        )
    # One to six points stand for the reasons why a figure is missing.
    plain = pa.array(["0" if each == "-" else each if each.strip(".") else "" for each in figures], pa.string())
    code, title = " ".join(entries.get(("MATRIX", "", ""), [])), one("TITLE") or one("DESCRIPTION") or one("CONTENTS")
    return Cube(code, title, one("SOURCE"), dimensions, plain, one("UNITS"), one("REFPERIOD"))


def _px_texts(value: str) -> list[str]:
    """Split a list of quoted texts. Two with no comma between them are one long text."""
    return [text.strip() for text in re.findall(r'"([^"]*)"', re.sub(r'"\s*\n\s*"', "", value))]


def json_stat_cubes(data: bytes, name: str) -> list[Cube]:
    """Parse a dataset of JSON-stat 2, or a bundle of version 1."""
    with parsing(name, "JSON"):
        root = json.loads(data, parse_float=str, parse_int=str, parse_constant=lambda _: None)
    found = [root, *root.values()] if isinstance(root, dict) else []
    if not (datasets := [each for each in found if isinstance(each, dict) and {"dimension", "value"} <= each.keys()]):
        raise NotATable(f"{name} is JSON, but not JSON-stat. Download the table as JSON-stat, PX or CSV.")
    with parsing(name, "JSON-stat"):
        return [_json_stat_cube(dataset, name) for dataset in datasets]


def _json_stat_cube(dataset: dict[str, Any], name: str) -> Cube:
    about, extension = dataset["dimension"] | dataset, dataset.get("extension") or {}
    roles = {code: role for role, codes in (about.get("role") or {}).items() for code in codes or []}
    dimensions = []
    for code in about["id"]:
        own = dataset["dimension"][code]
        labels, units = (own["category"].get(key) or {} for key in ("label", "unit"))
        index = own["category"].get("index") or list(labels)
        codes = index if isinstance(index, list) else sorted(index, key=lambda each: int(index[each]))
        dates = (own.get("extension") or {}).get("refperiod") or {}
        dimensions.append(
            Dimension(
                code,
                own.get("label") or code,
                codes,
                [labels.get(each) or each for each in codes],
                roles.get(code, ""),
                [units.get(each, {}).get("base") or units.get(each, {}).get("label") or "" for each in codes],
                [dates.get(each) or "" for each in codes],
            )
        )
    size, values = _checked_size(name, dimensions), dataset["value"]
    if isinstance(values, dict):  # Missing figures are left out.
        values = (
            [values.get(str(position)) for position in range(size)] if max(map(int, values), default=0) < size else []
        )
    if len(values) != size:
        raise InputError(f"{name} does not have the {size:,} figures that its dimensions call for. Download it again.")
    code = extension.get("id") or (extension.get("px") or {}).get("tableid") or ""
    figures = pa.array(values, pa.string()).fill_null("")
    return Cube(code, dataset.get("label") or "", dataset.get("source") or "", dimensions, figures)


def _checked_size(name: str, dimensions: list[Dimension]) -> int:
    size = prod(len(each.labels) for each in dimensions)
    if not size or not dimensions:
        raise InputError(f"{name} does not list the values of all its variables. Download it again.")
    check_limit(name, size, limits.MAX_ROWS, "rows")
    check_limit(name, size * len(dimensions), limits.MAX_CELLS, "cells")
    return size
