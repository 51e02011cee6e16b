"""Say which of a book's columns are not used, and warn of those that could change its value."""

import re
from collections.abc import Container

from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members.codes import flag_of, status_of
from mortality.reading.members.columns import Columns, is_blank
from mortality.reading.members.headings import period_in, says
from mortality.reading.members.identifiers import PERSONAL, is_identifier
from mortality.reading.messages import listing, quote

# Terms that a book may have and that cannot be valued.
_UNVALUED = {
    r"vp|value protect\w*|capital protect\w*|refund|lump|death benefit": "a lump sum",
    r"proportion(ate)?|apportion\w*": "a last part payment",
    r"[rcl]pi\w*|inflation|(escalation|increase|indexation) (type|basis|index|cap|floor)": "index-linked increases",
    r"term|temporary|bridg\w+|end (age|date)|expiry": "an end to the payments",
    r"(age )?(rating|loading|adjustment|setback)|impair\w*|smoker": "a rating",
}
_COULD_MATTER = (
    r"status|state|death|dead|died|deceased|exit\w*|leav\w+|left|transfer\w*|suspend\w*|pay\w*|paid|pension|"
    r"amount|benefit|annuity|gmp|freq\w*|period|timing|escalat\w*|increase\w*|index\w*|reval\w*|guarantee\w*|"
    r"retire\w*|start|defer\w*|spouses?|depend[ae]nts?|partner|widow\w*|joint|marital|mort\w*|basis|"
    r"lives|count|weight|share|factor"
)
_LABELS = (
    r"scheme|section|plan|employer|company|region|country|city|town|branch|product|fund|comments?|notes?|"
    r"remarks?|tax|join\w+|hire\w*|(scheme|employer|post|zip) code"
)
_BENEFITS = r"joint|j ?s ?\d*|single life|life only|certain|level|[rcl]pi\w*|escalating|indexed|guaranteed?"
_DISTINCT_SEEN = 200


def report_unused(table: Columns, ignored: Container[str], groups: Container[str], factors: Container[str]) -> None:
    """The containers have the folded headings that the user has said to ignore, to group by and to rate by."""
    name, doubtful, harmless = table.cells.name, [], []
    for position, heading in enumerate(table.header):
        if position in table.positions.values() or fold(heading) in factors:
            continue
        texts = [
            text
            for text in table.cells.take(table.rows, [position]).unique()[:_DISTINCT_SEEN].to_pylist()
            if not is_blank(text)
        ]
        is_excused = fold(heading) in ignored or not (heading or position)  # A frame's index has no heading.
        if not is_excused and _could_change_the_value(heading, texts, fold(heading) in groups):
            term = next(
                (f" ({term}, which cannot be valued)" for words, term in _UNVALUED.items() if says(heading, words)), ""
            )
            doubtful.append((quote(heading) if heading else f"column {position + 1}") + term)
        elif heading:
            harmless.append(quote(heading))
    if harmless:
        table.note(f"{name}: columns that are not used: {listing(harmless, len(harmless))}.")
    if doubtful:
        table.warn(
            f"{name}: columns that could change the value are not used: {listing(doubtful, len(doubtful))}. Say what "
            "each holds with --book-columns ROLE=NAME, or confirm that it does not matter with --book-columns "
            "ignore=NAME."
        )


def _could_change_the_value(heading: str, texts: list[str], is_group: bool) -> bool:
    if all(re.fullmatch(r"[0.,%\s]+|false|no|n|none|level", fold(text)) for text in texts):
        return False
    if says(heading, "currency|ccy|wahrung|devise"):
        return len(texts) > 1
    words = [text for text in texts if not re.search(r"\d{4}", text)]  # PA-000001 is not per annum.
    if sum(bool(status_of(text) or period_in(text) or says(text, _BENEFITS)) for text in words) >= len(texts) / 2:
        return True
    if (is_identifier(heading) and not says(heading, "code")) or says(heading, PERSONAL):
        return False
    if says(heading, "|".join([_COULD_MATTER, *_UNVALUED])):
        return True
    is_figure = all(re.match(r"\W*\d", text) or flag_of(text) is not None for text in texts)
    return not (is_group or says(heading, _LABELS)) and (is_figure or len(texts) > 1)
