"""Turns of phrase that messages share. Imports nothing heavy, since the settings use it."""

from collections.abc import Iterable
from difflib import get_close_matches


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence with a leading space, or nothing if no known name is close."""
    return "".join(f" Did you mean {match}?" for match in get_close_matches(name, list(known), n=1))


def without_control_codes(text: str) -> str:
    """Safe for a terminal, with its lines kept."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)
