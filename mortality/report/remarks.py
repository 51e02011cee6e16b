"""Says each message once. Messages that differ only in their numbers become one sentence and a table of those numbers.

This works on the stored text, so it holds for any message, and for the runs of any release.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

PERCENTAGES = re.compile(r"((?<![\w.])[+-]?\d+(?:\.\d+)?%)")
# Also counts, and lists of ages or years such as "70-74, 80-84". A digit in a name, as in k1, is no number.
NUMBERS = re.compile(r"((?<![\w.])[+-]?\d+(?:[.,]\d+|(?:-|, )\d+)*%?(?!\w))")
_QUANTITY = re.compile(r"[+-]?\d+(\.\d+%?|%)")
_END_OF_CLAUSE = re.compile(r"[.;:](?: |$)")


@dataclass(frozen=True)
class Remark:
    """A message, with all the models, indexes or populations that it is about.

    Where their numbers differ, `message` gives any range, and `wordings` has each subject's own message.
    """

    kind: str
    message: str
    subjects: tuple[str, ...] = ()
    wordings: dict[str, str] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        return f"{', '.join(self.subjects)}: {self.message}" if self.subjects else self.message

    def table(self) -> tuple[list[str], list[tuple[tuple[str, ...], list[str]]]]:
        """Returns the numbers that differ: their headings, and a row for each set of subjects that agree on them."""
        own = said_once(self.kind, self.wordings.items())
        if len(own) < 2:
            return [], []
        pieces = [NUMBERS.split(each.message) for each in own]
        places = [place for place, column in enumerate(zip(*pieces, strict=True)) if len(set(column)) > 1]
        rows = [(each.subjects, [row[at] for at in places]) for each, row in zip(own, pieces, strict=True)]
        return _headings(pieces[0], places), rows


def said_once(
    kind: str, pairs: Iterable[tuple[str | None, str]], varying: re.Pattern[str] | None = None
) -> list[Remark]:
    """Turns pairs of a subject and a message into a remark for each message, whatever the `varying` parts of it are."""
    split = varying.split if varying else lambda message: [message]
    groups: dict[object, dict[str, str]] = {}
    seen: Counter[object] = Counter()
    for subject, message in dict.fromkeys((subject or "", message) for subject, message in pairs):
        words = tuple(split(message)[::2])
        seen[subject, words] += 1  # One subject's two messages are two facts, however alike.
        groups.setdefault((words, seen[subject, words]), {})[subject] = message
    return [
        Remark(
            kind,
            _joined({subject: split(text) for subject, text in wordings.items()}),
            tuple(filter(None, wordings)),
            wordings,
        )
        for wordings in groups.values()
    ]


def _joined(messages: dict[str, Sequence[str]]) -> str:
    """Gives quantities as a range. Lists of ages or years have none, so the first subject's message then stands."""
    columns = [list(dict.fromkeys(column)) for column in zip(*messages.values(), strict=True)]
    if all(len(texts) == 1 or all(map(_QUANTITY.fullmatch, texts)) for texts in columns):
        return "".join(map(_range, columns))
    subject, pieces = next(iter(messages.items()))
    return f"{''.join(pieces)} These are the figures of {subject}."


def _range(texts: list[str]) -> str:
    if len(texts) == 1:
        return texts[0]
    ordered = sorted(texts, key=lambda text: float(text.removesuffix("%")))
    return f"{ordered[0]} to {ordered[-1]}"


def _headings(pieces: list[str], places: list[int]) -> list[str]:
    """Heads each number's column with the words of its clause, and an ellipsis where the number stands."""
    edges = [-1, *places, len(pieces)]
    between = [_END_OF_CLAUSE.split("".join(pieces[start + 1 : end])) for start, end in pairwise(edges)]
    return [f"{before[-1]}…{after[0] if len(after) > 1 else ''}".strip() for before, after in pairwise(between)]
