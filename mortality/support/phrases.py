"""Build phrases that messages share. The settings import this module, so it must stay quick to import."""

from collections.abc import Iterable
from difflib import get_close_matches


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Suggest the closest known name in a sentence with a leading space, or return "" if none is close."""
    return "".join(f" Did you mean {match}?" for match in get_close_matches(name, list(known), n=1))


def without_control_codes(text: str) -> str:
    """Replace each unprintable character except the newline with `?`, so that the text is safe for a terminal."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)
