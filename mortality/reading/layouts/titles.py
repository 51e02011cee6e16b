"""What an HMD title line or file name says, and the credit that goes with it."""

import re
from dataclasses import dataclass
from datetime import date

from mortality.data.countries import code_for
from mortality.reading.layouts.vocabulary import understand
from mortality.reading.messages import WrongKind, printable

HMD_CREDIT = (
    "HMD. Human Mortality Database. Max Planck Institute for Demographic Research, University of California, "
    "Berkeley, and French Institute for Demographic Studies. www.mortality.org. CC BY 4.0."
)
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
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(r"last modified:? *(?:(\d{4})-(\d\d)-(\d\d)|(\d\d?)[ -]([a-z]{3})[a-z]*[ -](\d{4}|\d\d))", re.I)
_UNUSABLE = (
    (
        r"cohort",
        r"(?<![a-z])(c(mx|exposures|deaths)_\d|[fmb]ltcoh)",
        "a cohort file, whose Year is the year of birth",
    ),
    (r"lexis", r"_lexis", "a Lexis file, which splits each age and year by cohort"),
    (r"\dx(5|10)", r"_\dx(5|10)(?!\d)", "a multi-year file, which pools several calendar years"),
    (r"births|expectancy", r"(?<![a-z])(births\.txt|e0(per|coh))", "a file of births or life expectancies"),
)


@dataclass(frozen=True)
class Title:
    """`name` is empty in stacked files, whose rows name the population."""

    name: str
    kind: str
    measure: str | None
    sex: str | None
    released: date | None
    remark: str

    def credit(self, country: str) -> str:
        if derived := re.search(r"derived\b.*", self.remark, re.I):
            return f'Not an HMD file; its title says "{derived[0]}". Derived from: {HMD_CREDIT}'
        if "JMD" in self.remark:
            return _JMD_CREDIT
        if code_for(country) is None:
            return "A file in HMD's format for a population that HMD does not publish; credit its publisher."
        return HMD_CREDIT


def find_title(lines: list[str]) -> Title | None:
    for line in lines:
        # Splitting into cells may have put commas between the words.
        text = re.sub(r",(?: *,)+", ",", printable(line[:600])).strip('"#; ')
        if match := _TITLE.search(text):
            remark = text[match.end() :]
            return Title(
                name=text[: match.start()].strip(' ,;"'),
                kind=match[0].lower(),
                measure=_MEASURES[match[1].lower()],
                sex=understand(re.split("last modified|derived", remark, flags=re.I)[0]).sex,
                released=_release_date(remark),
                remark=remark,
            )
    return None


def _release_date(remark: str) -> date | None:
    if not (match := _DATE.search(remark)):
        return None
    try:
        if match[1]:
            return date(int(match[1]), int(match[2]), int(match[3]))
        year = int(match[6]) + (2000 if len(match[6]) == 2 else 0)
        return date(year, _MONTHS.index(match[5].lower()) + 1, int(match[4]))
    except ValueError:
        return None


def refuse_unusable(name: str, title: Title | None) -> None:
    """Goes by the title where there is one, since files get renamed."""
    file_name = name.rpartition("/")[2].lower()
    for in_title, in_name, kind in _UNUSABLE:
        if re.search(in_title, title.kind) if title else re.search(in_name, file_name):
            raise wrong_kind(name, kind)


def wrong_kind(name: str, kind: str) -> WrongKind:
    return WrongKind(
        f"{name} is {kind}. Use period data by single calendar year, such as Deaths_1x1.txt with Exposures_1x1.txt."
    )
