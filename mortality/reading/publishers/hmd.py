"""Recognise the Human Mortality Database's files by their title lines and names, and credit them."""

import re
from collections.abc import Sequence
from datetime import date

from mortality.reading.files.table import Table
from mortality.reading.layouts.languages import ENGLISH_MONTHS
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.layouts.vocabulary import parse_meaning
from mortality.reading.messages import WrongKind, printable, wrong_kind

HMD_CREDIT = (
    "HMD. Human Mortality Database. Max Planck Institute for Demographic Research, University of California, "
    "Berkeley, and French Institute for Demographic Studies. www.mortality.org. CC BY 4.0."
)
_FORMAT_CREDIT = "A file in HMD's format for a population that HMD does not publish; credit its publisher."
_DERIVED_NOTE = "The files' titles say that they are derived from HMD's figures, not published by HMD."
_JMD_CREDIT = (
    "Japanese Mortality Database, National Institute of Population and Social Security Research. Not an HMD file."
)
_MEASURES = {
    "deaths": "deaths",
    "exposure to risk": "exposure",
    "exposures": "exposure",
    "death rates": "m",
    "life tables": "table",
    "population size": "january",
    "births": None,
    "life expectancy at birth": None,
    "life expectancy": None,
}
_GRID = r"\((?:period|cohort|[^()]*(?:lexis|\dx\d|abridged|\d-year)[^()]*)\)"
_TITLE = re.compile(rf"(?:^|(?<=[, ]))({'|'.join(_MEASURES)}) *({_GRID}|(?=[, ]*last modified))", re.I)
_DATE = re.compile(r"last modified:? *(?:(\d{4})-(\d\d)-(\d\d)|(\d\d?)[ -]([a-z]{3})[a-z]*[ -](\d{4}|\d\d))", re.I)
LEXIS_FILE = "a Lexis file, which splits each age and year by cohort"
# A pattern for the title, one for the file name, and what such a file is.
_UNUSABLE = (
    (
        r"cohort",
        r"(?<![a-z])(c(mx|exposures|deaths)_\d|[fmb]ltcoh)",
        "a cohort file, whose Year is the year of birth",
    ),
    (r"lexis", r"_lexis", LEXIS_FILE),
    (r"\dx(5|10)", r"_\dx(5|10)(?!\d)", "a multi-year file, which pools several calendar years"),
    (r"births|expectancy", r"(?<![a-z])(births\.txt|e0(per|coh))", "a file of births or life expectancies"),
)


def recognise(table: Table) -> Metadata | None:
    if any({"Week", "Sex", "Split", "SplitSex"} <= set(row) for row in table.head[:5]):
        raise WrongKind(
            f"{table.file.name} is HMD's weekly series (STMF) in another layout. Use its CSV file, stmf.csv."
        )
    metadata = read_title(table.top)
    refuse_unusable(table.file.name, metadata)
    if metadata is None and {"Female1", "Male1", "Female2", "Male2"} <= set(table.head[0]):
        # R's HMDHFDplus gives each year's opening count as 1, and its closing count as 2.
        return Metadata(columns={f"{sex}1": f"{sex} population 1 January" for sex in ("Female", "Male", "Total")})
    return metadata


def read_title(lines: Sequence[str]) -> Metadata | None:
    """Parse an HMD title. `title` is the kind of file, and `country` is empty if the rows name the population."""
    for line in lines:
        # Splitting into cells may have put commas between the words.
        text = re.sub(r",(?: *,)+", ",", printable(line[:600])).strip('"#; ')
        if match := _TITLE.search(text):
            remark = text[match.end() :]
            derived = re.search(r"derived\b.*", remark, re.I)
            credit = _JMD_CREDIT if "JMD" in remark else ""
            if derived:
                credit = f'Not an HMD file; its title says "{derived[0]}". Derived from: {HMD_CREDIT}'
            return Metadata(
                credit=credit or HMD_CREDIT,
                credit_outside_hmd=credit or _FORMAT_CREDIT,
                released=_release_date(remark),
                has_hmd_title=True,
                country=text[: match.start()].strip(' ,;"'),
                sex=parse_meaning(re.split("last modified|derived", remark, flags=re.I)[0]).sex,
                measure=_MEASURES[match[1].lower()],
                title=match[0].lower(),
                notes=(_DERIVED_NOTE,) if derived else (),
            )
    return None


def _release_date(remark: str) -> date | None:
    if not (match := _DATE.search(remark)):
        return None
    try:
        if match[1]:
            return date(int(match[1]), int(match[2]), int(match[3]))
        year = int(match[6]) + (2000 if len(match[6]) == 2 else 0)
        return date(year, ENGLISH_MONTHS.index(match[5].lower()) + 1, int(match[4]))
    except ValueError:
        return None


def refuse_unusable(name: str, title: Metadata | None) -> None:
    """Refuse a kind of HMD file that cannot be used. Its title is trusted over its name, since files get renamed."""
    file_name = name.rpartition("/")[2].lower()
    for in_title, in_name, kind in _UNUSABLE:
        if re.search(in_title, title.title) if title else re.search(in_name, file_name):
            raise wrong_kind(name, kind)
