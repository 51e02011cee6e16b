"""What became of a step that may not apply, or may fail, without costing the other steps anything."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

from mortality.errors import MortalityError, NotApplicable

_T = TypeVar("_T")
_log = logging.getLogger(__name__)
# Quiet in a notebook unless logging is set up; the reason reaches the result either way.
_log.addHandler(logging.NullHandler())


@dataclass(frozen=True)
class NoResult:
    status: Literal["skipped", "failed"]
    reason: str

    @classmethod
    def of(cls, error: BaseException) -> "NoResult":
        if isinstance(error, MortalityError):
            return cls("skipped" if isinstance(error, NotApplicable) else "failed", str(error))
        return cls("failed", f"Unexpected {type(error).__name__}: {error}")


def attempt(step: Callable[[], _T]) -> _T | NoResult:
    try:
        return step()
    except Exception as error:
        if not isinstance(error, MortalityError):
            _log.exception("A step failed unexpectedly")
        return NoResult.of(error)
