"""Recognise the columns that name a person."""

import re

from mortality.reading.members.columns import words_of

_IDENTIFIERS = r"id|ids|ref|reference|key|no|\w*nr|num|number|\w*nummer|matricule|numero|code|nino|ssn"
PERSONAL = (
    r"\w*name|\w*naam|nom|prenom|nombre|initials|initial$|title|address\w*|street|post ?code|zip|\w*phone|mobile|"
    r"e ?mail|iban|account"
)


def is_identifier(heading: str) -> bool:
    words = " ".join(words_of(heading))
    return bool(re.search(rf"\b({_IDENTIFIERS})$|^(id|unnamed)\b|^(member|policy|row|line)$", words))
