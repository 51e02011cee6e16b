"""What the readers' messages share: safe quoting of users' text, and the kinds of refusal."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from mortality.errors import InputError

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
COHORT_TABLE = "a cohort table, by year of birth"
Fix = dict[str, Any]  # Read options, by name, that may resolve a refusal.


class ReadError(InputError):
    """`fixes` are options that may settle it, likeliest first. One is shown only after a load with it has succeeded."""

    def __init__(self, message: str, *fixes: Fix) -> None:
        super().__init__(message)
        self.fixes = fixes


class NotATable(ReadError):
    """No mortality table was recognised. In a folder or archive, such a file is ignored."""


class WrongKind(ReadError):
    """A kind of file that is recognised and cannot be used, such as HMD's cohort tables."""


def wrong_kind(name: str, kind: str) -> WrongKind:
    return WrongKind(
        f"{name} is {kind}. Use period data by single calendar year, such as Deaths_1x1.txt with Exposures_1x1.txt."
    )


def flag(option: str, value: object) -> str:
    """An option as it is typed in a shell."""
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"--{option.replace('_', '-')}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"


def printable(text: str) -> str:
    """One line without control characters, safe for a terminal."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else " " * c.isspace() for c in _COLOUR_CODE.sub("", text))
    return " ".join(unicodedata.normalize("NFC", text).split())


def distinct_lines(messages: Iterable[object]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(printable(str(message)) for message in messages))


def quote(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Iterable[str], most: int = 4) -> str:
    """`a, b, c and 5 more`."""
    names = list(dict.fromkeys(items))
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Around another library's parser, which may raise anything on damaged bytes."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise InputError(
            f"{name} cannot be read as {kind} ({printable(cause)[:120]}). "
            "Check that it is complete and readable, or save or download it again."
        ) from error
