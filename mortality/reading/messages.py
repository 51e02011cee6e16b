"""Define the readers' errors, and quote users' text safely in their messages."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from mortality.errors import InputError

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_PLACE = r"""(?:, sheet (?:'[^']*'|"[^"]*"))?(?:, (?:line|row|column|cell) [A-Z]*\d+)*"""
_QUOTED = re.compile(r"""(?<!\w)['"]""")
_CHECK_THE_FILE = "Check that it is complete and readable, or save or download it again."
COHORT_TABLE = "a cohort table, by year of birth"
Fix = dict[str, Any]  # A fix holds read options, by name, that may resolve an error.


class ReadError(InputError):
    """This error carries `fixes`: options that may resolve it, likeliest first. A fix is tested before it is shown."""

    def __init__(self, message: str, *fixes: Fix) -> None:
        super().__init__(message)
        self.fixes = fixes


class NotATable(ReadError):
    """No mortality table was recognised. In a folder or archive, such a file is ignored."""


class WrongKind(ReadError):
    """The file is of a kind that is recognised but cannot be used, such as HMD's cohort tables."""


class UnusableSources(InputError):
    """A load failed. `discreet` says so without quoting any file that could hold members' data."""

    def __init__(self, message: str, discreet: str = "") -> None:
        super().__init__(message)
        self.discreet = discreet


@contextmanager
def withholding_cells() -> Iterator[None]:
    """Reword a failed load for a log or a server, which keep what they are told and show it to others."""
    try:
        yield
    except UnusableSources as error:
        raise InputError(error.discreet) from None


def without_cells(error: InputError, name: str) -> str:
    """Reword an error of the file `name` to be stored. Its cause stays only if it is a refusal that quotes nothing."""
    text = re.sub(r" \(it starts .*\)(?=\.)", "", printable(str(error)))
    place = re.match(rf"{re.escape(printable(name))}{_PLACE}", text)
    if place and isinstance(error, NotATable | WrongKind) and not _QUOTED.search(text, place.end()):
        return text
    return f"{place[0] if place else name}: cannot be read as mortality data. `mortality inspect` says why."


def wrong_kind(name: str, kind: str) -> WrongKind:
    return WrongKind(
        f"{name} is {kind}. Use period data by single calendar year, such as Deaths_1x1.txt with Exposures_1x1.txt."
    )


def flag(option: str, value: object) -> str:
    """Write an option and its value as they are typed in a shell."""
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"--{option.replace('_', '-')}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"


def printable(text: str) -> str:
    """Return the text on one line and without control characters, so that it is safe for a terminal."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else " " * c.isspace() for c in _COLOUR_CODE.sub("", text))
    return " ".join(unicodedata.normalize("NFC", text).split())


def distinct_lines(messages: Iterable[object]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(printable(str(message)) for message in messages))


def quote(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Iterable[str], most: int = 4) -> str:
    """Join the distinct items into a phrase such as `a, b, c and 5 more`."""
    names = list(dict.fromkeys(items))
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


@contextmanager
def parsing(name: str, kind: str, advice: str = _CHECK_THE_FILE) -> Iterator[None]:
    """Turn any exception from another library's parser into an `InputError` that names the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise InputError(f"{name} cannot be read as {kind} ({printable(cause)[:120]}). {advice}") from error
