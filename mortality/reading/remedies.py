"""Suggest a command that resolves a failed load. Each suggestion is tested by loading with it."""

import shlex
from collections.abc import Sequence
from typing import Any

import pandas as pd
from pydantic import ValidationError

from mortality.reading.messages import Fix, flag, printable
from mortality.reading.survey import SourceLike, Survey, survey
from mortality.settings.read_options import ReadOptions

_MAX_ATTEMPTS = 14
_MAX_BYTES_REREAD = 300_000_000


def suggest_command(
    found: Survey, sources: Sequence[SourceLike], options: ReadOptions, countries: Sequence[str]
) -> str:
    """Try the errors' fixes, and return two lines with the first command that works, or "" if none does."""
    given = options.model_dump(exclude_defaults=True) | ({"countries": list(countries)} if countries else {})
    pending, tried = [_apply_fix(given, fix) for fix in found.fixes], [given]
    # The search is depth first, since a fix that leads to another error has usually resolved its own.
    while pending and len(tried) <= min(_MAX_ATTEMPTS, max(2, _MAX_BYTES_REREAD // max(found.size, 1))):
        attempt = pending.pop(0)
        if attempt in tried:
            continue
        tried.append(attempt)
        # Lists are joined as on the command line, where a label with a comma in it is read differently.
        typed = {name: ",".join(v) if isinstance(v, list) else v for name, v in attempt.items() if name != "countries"}
        try:
            result = survey(sources, ReadOptions(**typed), attempt.get("countries", ()))
        except ValidationError:
            continue
        if not result.errors:
            return f"This reads it; check that it is what the data means:\n  {_format_command(sources, attempt)}"
        pending[:0] = [_apply_fix(attempt, fix) for fix in result.fixes]
    return ""


def _apply_fix(options: dict[str, Any], fix: Fix) -> dict[str, Any]:
    """Merge a fix into the options. A list extends the option's list, and None removes the option."""
    joined = options | fix
    for name, value in fix.items():
        if isinstance(value, list) and name != "countries":
            joined[name] = list(dict.fromkeys([*options.get(name, []), *value]))
    return {name: value for name, value in joined.items() if value is not None}


def _format_command(sources: Sequence[SourceLike], options: dict[str, Any]) -> str:
    if any(isinstance(source, pd.DataFrame) for source in sources):
        arguments = ["frame" if isinstance(source, pd.DataFrame) else repr(str(source)) for source in sources]
        return f"mortality.read({', '.join([*arguments, *(f'{name}={value!r}' for name, value in options.items())])})"
    words = ["mortality inspect", *(shlex.quote(str(source)) for source in sources)]
    command = " ".join([*words, *(flag(name, value) for name, value in options.items())])
    return command if command.isprintable() else printable(command)
