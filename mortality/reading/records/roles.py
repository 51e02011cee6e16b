"""Recognise a table of member records, and settle the role of each of its columns."""

import re
from collections.abc import Mapping, Sequence

from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members.columns import TableSpec
from mortality.reading.members.headings import chosen_names, name_in, role_of, says
from mortality.settings.book_terms import BOOK_ROLES
from mortality.settings.read_options import RECORD_ROLES

# A book has no use for these names, or gives some of them another meaning.
_NAMES = {
    "entry_date": "entry entrydate dateentry entrydt entered dateentered doe joindate joined datejoined datejoining "
    "joiningdate doj datejoinedscheme schemeentrydate issuedate dateissue policyissuedate inceptiondate start "
    "observationstart startobservation exposurestart startexposure eintritt eintrittsdatum dateentree entree "
    "datumtoetreding fechaalta fechaentrada",
    "exit_date": "exit exitdt dateexit dateexited end enddate termdate terminationdate datetermination dateleft "
    "leavingdate leavedate dateleaving dol withdrawaldate observationend endobservation exposureend endexposure "
    "austritt austrittsdatum datesortie sortie datumuittreding fechabaja fechasalida",
    "status": "exitstatus statusexit exitreason reasonexit reasonforexit exittype exitcause causeexit modeexit "
    "exitmode decrement outcome vitalstatus terminationreason austrittsgrund motifsortie causesortie",
    "deceased": "event",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_NEEDED = (("birth_date", "birth_year"), ("entry_date", "start_date"), ("death_date", "exit_date"))
_OF_BIRTH = re.compile(r"(?i)birth|dob|yob|born|geb|naiss|nac|nasc")


def chosen_columns(pairs: Sequence[str]) -> dict[str, str]:
    return chosen_names(pairs, (*RECORD_ROLES, *BOOK_ROLES, "ignore"))


def record_role(chosen: Mapping[str, str], heading: str) -> str | None:
    """Return the role of a column of an extract. It is the one that it has in a book, if it has one there."""
    if (role := role_of(chosen, heading)) or fold(heading) in chosen:
        return role
    return None if (role := name_in(_ROLES, heading)) in chosen.values() else role


def records_spec(chosen: Mapping[str, str]) -> TableSpec:
    def own_role(heading: str) -> str | None:
        role = record_role(chosen, heading)
        if role == "retirement_date" and not says(heading, "normal|nrd|npd") and "start_date" not in chosen.values():
            return "start_date"
        return role if role in (*RECORD_ROLES, "periodic_amount") else None

    advice = "Rename the columns, or give your names: --columns birth_date=NAME,entry_date=NAME,exit_date=NAME."
    choosing = "Choose one with --columns {role}=NAME."
    return TableSpec("table of member records", own_role, _NEEDED, advice, choosing, "--sheets")


def header_row(head: Sequence[list[str]], chosen: Mapping[str, str], *, missing: int = 0) -> int | None:
    """Find the row that names the columns of member records, of which so many may be `missing`."""
    spec, is_named = records_spec(chosen), not {"birth_date", "birth_year"}.isdisjoint(chosen.values())
    for number, row in enumerate(head):
        # Nearly every file fails the quick test, which matters in an archive of thousands.
        is_likely = not chosen.keys().isdisjoint(map(fold, row)) if is_named else _OF_BIRTH.search(" ".join(row))
        if is_likely and len(spec.missing_columns(row)) <= missing:
            return number
    return None
