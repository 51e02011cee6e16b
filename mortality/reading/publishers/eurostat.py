"""Recognise Eurostat's bulk TSV, its SDMX-CSV, and the CSV files and workbooks of its data browser.

Only its dataset's code says what a file holds. Populations are of 1 January.
"""

import re

from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.messages import WrongKind
from mortality.reading.publishers import sdmx

_CODE = re.compile(r"(?<![a-z])(demo|proj)_[a-z\d_]+")
_MEASURES = {"magec|mager": "deaths", "pjan|d2jan": "january", "mlexpec|mlifexp": "expectancy"}
_PACKED = re.compile(rb"(?:\xef\xbb\xbf)?\w+(?:,\w+)+(\\\w+) ?\t")
_COLUMNS = {
    **dict.fromkeys(("geo", "GEO", "GEO (Labels)", "Geopolitical entity (reporting)"), "country"),
    **dict.fromkeys(("indic_de", "INDIC_DE", "Demographic indicator"), "measure"),
    **dict.fromkeys(("AGE (Labels)", "AGE/TIME"), "age"),
    "DEATHRATE": "mx",
    "PROBDEATH": "qx",
    "LIFEXP": "life expectancy",
}
# DE is left out since it is West Germany until 1990, and FR since it includes the overseas departments.
_COUNTRIES = dict(
    re.findall(
        r"(\w+)=(\w+)",
        "AT=AUT BE=BEL BG=BGR BY=BLR CH=CHE CZ=CZE DE_TOT=DEUTNP DK=DNK EE=EST EL=GRC ES=ESP FI=FIN FX=FRATNP HR=HRV "
        "HU=HUN IE=IRL IS=ISL IT=ITA LT=LTU LU=LUX LV=LVA NL=NLD NO=NOR PL=POL PT=PRT RU=RUS SE=SWE SI=SVN SK=SVK "
        "UA=UKR UK=GBR_NP",
    )
)


def expand_bulk_tsv(data: bytes) -> bytes:
    """Split a bulk file's first column, named like `freq,unit,sex,age,geo\\TIME_PERIOD`, into one for each label."""
    packed = _PACKED.match(data)
    return data.replace(packed[1], b"", 1).replace(b",", b"\t") if packed else data


def recognise(table: Table) -> Metadata | None:
    header = sdmx.codes_in(table.head[0]).keys()
    code = _CODE.search(" ".join([*table.lines[:4], table.file.path.stem]).lower())
    has_columns = {"unit", "sex", "age", "geo"} <= header or {"geo", "indic_de"} <= header
    if not (has_columns or (code and any(name in _COLUMNS for row in table.head[:15] for name in row))):
        return None
    if code and code[1] == "proj":
        raise WrongKind(f"{table.file.name} holds Eurostat's projections. Use demo_magec with demo_pjan.")
    # A workbook has a sheet for each value of the dimensions that are not in its table.
    about = {row[0].strip(":"): row[-1] for cells in table.head[:12] if len(row := list(filter(None, cells))) == 2}
    return Metadata(
        credit="Eurostat. CC BY 4.0." if code or "time_period" in header else "",
        country=about.get("Geopolitical entity (reporting)") or about.get("GEO", ""),
        measure=next((measure for name, measure in _MEASURES.items() if code and re.search(name, code[0])), None),
        columns=_COLUMNS | sdmx.roles(table.head[0]),
        clean_label=_clean_label,
    )


def _clean_label(key: str, label: str) -> str:
    code = label.partition(":")[0].strip()  # As in `Y1:1 year`.
    return _COUNTRIES.get(code, code) if key == "country" else code or label
