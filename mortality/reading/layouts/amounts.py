"""Recognise the columns and labels whose figures are weighted by pension amounts instead of counting lives."""

import re
from collections.abc import Mapping
from functools import lru_cache

from mortality.reading.layouts.vocabulary import Meaning, Vocabulary, fold, split_camel_case

_COUNTS = ("deaths", "exposure", "initial")
_AMOUNTS = re.compile(r"amounts?|\bamts?\b|(?<!un)weighted")
_PENSIONS = re.compile(r"\bpensions?\b")
_LIVES = re.compile(r"\b(lives|numbers?|counts?)\b")
_CURRENCY = re.compile(r"\(?\b(eur|gbp|usd|cad|aud|chf)\b\)?")
_BASIS = re.compile(r"(by |in )?(lives|amounts?|weighted)\W*")


def _normalise(name: str) -> str:
    return _CURRENCY.sub("", fold(split_camel_case(name)).replace("_", " "))


@lru_cache(maxsize=4096)
def refers_to_amounts(name: str) -> bool:
    """Return True for a name like `Pension deaths`, but not for `Pensioner deaths` or `Number of pension deaths`."""
    plain = _normalise(name)
    return bool(_AMOUNTS.search(plain) or (_PENSIONS.search(plain) and not _LIVES.search(plain)))


def is_basis(name: str) -> bool:
    """Return whether a name says only how figures are weighted, like `Lives` or `By amounts`."""
    return bool(_BASIS.fullmatch(_normalise(name)))


def amounts_meaning(name: str, words: Vocabulary) -> Meaning | None:
    """Return the meaning of a name for amounts. With `--columns deaths=Claims`, `Claims amount` is deaths too."""
    if not refers_to_amounts(name):
        return None
    rest = re.sub(r"\bby\b", "", _PENSIONS.sub("", _AMOUNTS.sub("", _normalise(name)))).strip()
    return words.chosen(name) or (Meaning() if is_basis(name) else words.column(rest))


def beside_lives(amounts: Mapping[int, Meaning], figures: Mapping[int, Meaning]) -> dict[int, Meaning]:
    """Return the deaths and exposures among `amounts`, except those that the table uses because it has no lives."""
    lives = {(meaning.measure, meaning.sex) for at, meaning in figures.items() if at not in amounts}
    are_unnamed = not any(meaning.measure for meaning in figures.values())
    return {
        at: meaning
        for at, meaning in amounts.items()
        if (meaning.measure in _COUNTS or (are_unnamed and not meaning.measure))
        and (at not in figures or (meaning.measure, meaning.sex) in lives)
    }
