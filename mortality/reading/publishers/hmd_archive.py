"""Choose which HMD files to read from their first lines alone, since the full archive holds every grid."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from mortality.data.countries import code_for
from mortality.errors import InputError
from mortality.reading.files.decoding import decode_head
from mortality.reading.files.finding import TABLE_SUFFIXES, TEXT_SUFFIXES, InputFile
from mortality.reading.layouts.titles import name_from_path, split_stem
from mortality.reading.layouts.vocabulary import parse_meaning
from mortality.reading.messages import WrongKind, listing, wrong_kind
from mortality.reading.publishers.hmd import LEXIS_FILE, read_title, refuse_unusable
from mortality.reading.series.measures import DENOMINATORS, RATES, needed
from mortality.reading.series.request import Request, population_key
from mortality.support.phrases import counted

STACKED = ""
_HMD_NAME = re.compile(r"(deaths|exposures|mx|[fmb]ltper)_\dx\d|population5?\.txt", re.I)
_CODE_BOOK = re.compile(r"code[ _-]?(book|list)|dictionary|(^|\d_)meta[ _-]?data", re.I)
_HMD_HEADER = re.compile(r"^\s*(PopName\s+)?Year\s+Age\s+(Cohort\s+)?(Female\s+Male\s+Total|mx\s+qx)", re.M)


@dataclass(frozen=True)
class _HmdFile:
    file: InputFile
    measure: str
    sex: str | None
    abridged: bool
    chosen: bool = False


@dataclass
class Plan:
    """A plan sorts the input files. Its `remarks` say which files were chosen for each population key or `STACKED`."""

    to_read: list[InputFile] = field(default_factory=list)
    refused: list[tuple[InputFile, str, WrongKind]] = field(default_factory=list)
    ignored: dict[str, list[InputFile]] = field(default_factory=lambda: defaultdict(list))  # The keys are reasons.
    other_countries: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)


def make_plan(files: Sequence[InputFile], request: Request) -> Plan:
    plan = Plan()
    by_country: dict[str, list[_HmdFile]] = {}
    for file in files:
        if not (file.given_directly or _may_hold_table(file)):
            plan.ignored["not a kind of file that holds tables"].append(file)
        elif _CODE_BOOK.search(file.path.stem) and not file.given_directly:
            plan.ignored["a description of other files"].append(file)
        elif file.suffix in TEXT_SUFFIXES:
            _plan_text_file(file, request, plan, by_country)
        else:
            plan.to_read.append(file)
    for key, candidates in by_country.items():
        best = needed(candidates)
        plan.to_read += [candidate.file for candidate in best]
        if unused := [candidate.file for candidate in candidates if candidate not in best]:
            plan.ignored["a better grid or measure is there"] += unused
            plan.remarks[key] = (
                f"Used {listing(candidate.file.path.name for candidate in best)}, the best of "
                f"{counted(len(candidates), 'usable file')}, and not {listing(file.path.name for file in unused)}."
            )
    order = {file: position for position, file in enumerate(files)}
    plan.to_read.sort(key=order.__getitem__)
    return plan


def _may_hold_table(file: InputFile) -> bool:
    if file.suffix == ".json":
        with suppress(InputError):  # Most JSON files are no data, so a damaged one is passed over.
            return bool(re.search(rb'"(dimension|dataset|value)"\s*[:,}]', file.head()))
        return False
    return file.suffix in TABLE_SUFFIXES


def _plan_text_file(file: InputFile, request: Request, plan: Plan, by_country: dict[str, list[_HmdFile]]) -> None:
    """Ignore, refuse or queue a text file by its first lines, or add it to its country's HMD candidates."""
    try:
        head = decode_head(file.head())
    except InputError:
        head = ""  # Damage is reported when the file is read, so an unneeded damaged file does no harm.
    title, header = read_title(head.split("\n", 5)[:5]), _HMD_HEADER.search(head)
    is_known_by_name = not head and _HMD_NAME.search(file.path.name)
    if header and header[1]:
        country = STACKED
    elif title:
        country = code_for(title.country) or title.country
    else:
        country = request.name or name_from_path(file, split_stem(file))
    is_hmd = bool(header or is_known_by_name or (title and title.country))
    if is_hmd and country != STACKED and not request.accepts(country):
        plan.ignored["for a country that was not asked for"].append(file)
        plan.other_countries[file.name] = country
        return
    try:
        refuse_unusable(file.name, title)
        if header and header[2]:
            raise wrong_kind(file.name, LEXIS_FILE)
    except WrongKind as refusal:
        plan.refused.append((file, country, refusal))
        return
    named = request.words.chosen_for_file(file.name) or parse_meaning(split_stem(file))
    measure = title.measure if title else {"population": "january"}.get(named.measure or "", named.measure)
    if not (header or is_known_by_name) or measure is None or measure not in (*RATES, *DENOMINATORS, "deaths"):
        plan.to_read.append(file)
        return
    abridged = bool(re.search(r"\s\d\d?-\d\d?\s", head[header.end() :]) if header else "5" in file.path.stem)
    sex = (title.sex if title else named.sex) if measure == "table" else None
    key = country and population_key(country)
    by_country.setdefault(key, []).append(_HmdFile(file, measure, sex, abridged))
