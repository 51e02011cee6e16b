"""Suggest a command that resolves a failed load, if loading with it gives the only believable reading."""

import shlex
from collections.abc import Sequence
from typing import Any

import pandas as pd
from pydantic import ValidationError

from mortality.reading.assembly.belief import is_believable, pairs_part_with_whole
from mortality.reading.messages import Fix, flag, printable
from mortality.reading.survey import SourceLike, Survey, survey
from mortality.settings.read_options import ReadOptions

_MAX_ATTEMPTS, _MAX_READINGS = 150, 6
_MAX_BYTES_REREAD = 300_000_000
_SELECTIONS = ("keep", "sheets", "countries")  # These choose a part of the data, and another part is no rival.
_SINGLE_CHOICES = {"measure", "per", "scale", "decimal"}
_GUESSES = {*_SINGLE_CHOICES, "columns", "keep"}  # These say what the figures are.
_OTHER_RATE = {"m": "q", "q": "m"}


def suggest_command(
    found: Survey, sources: Sequence[SourceLike], options: ReadOptions, countries: Sequence[str]
) -> str:
    """Try the errors' fixes, and return the command that works, a question if several do, or "" if none does."""
    given = options.model_dump(exclude_defaults=True) | ({"countries": list(countries)} if countries else {})
    readings, is_complete = _believable_readings(found, sources, given) if found.errors else ([], True)
    if len(readings) == 1 and (twin := _with_other_rate(readings[0], given)) != readings[0]:
        # No test of belief is fine enough to tell m from q, or rates that are scaled to fit from other figures.
        readings += [twin] if (result := _load(sources, twin)) and not result.errors else []
        is_complete &= "per" not in _added(twin, given)
    is_python = any(isinstance(source, pd.DataFrame) for source in sources)
    if len(readings) == 1 and is_complete:
        command = _format_command(sources, readings[0], is_python)
        return f"This reads it; check that it is what the data means:\n  {command}"
    question = "The data does not say how it is to be read. Find out from its publisher, and add options like these:"
    choices = [_format_options(_added(reading, given), is_python) for reading in readings]
    return "\n  ".join([question, *choices]) if choices else ""


def _believable_readings(found: Survey, sources: Sequence[SourceLike], given: Fix) -> tuple[list[Fix], bool]:
    """Return the options of each believable reading that has figures of its own, and whether all were tried."""
    pending, tried = [_apply_fix(given, fix) for fix in found.fixes], [given]
    readings: list[Fix] = []
    checksums: list[dict[str, str]] = []
    most = min(_MAX_ATTEMPTS, max(4, _MAX_BYTES_REREAD // max(found.size, 1)))
    # The search is depth first, since a fix that leads to another error has usually resolved its own.
    while pending and len(tried) <= most and len(readings) < _MAX_READINGS:
        tried.append(attempt := pending.pop(0))
        result, added = _load(sources, attempt), _added(attempt, given)
        if result and (result.errors or result.fixes):
            pending[:0] = [_apply_fix(attempt, fix) for fix in result.fixes if _can_follow(fix, added)]
        elif result and _is_believable(result, added):
            own = {population.label: population.checksum for population in result.dataset}
            if all(any(own.get(label, each) != each for label, each in other.items()) for other in checksums):
                readings.append(attempt)
                checksums.append(own)
        pending = [each for each in pending if each not in tried and all(_is_same_part(each, r) for r in readings[:1])]
    return readings, not pending


def _is_believable(result: Survey, added: Fix) -> bool:
    is_unmatched = "keep" in added and pairs_part_with_whole(result.series)
    return not is_unmatched and is_believable(result.dataset, is_guess=not _GUESSES.isdisjoint(added))


def _load(sources: Sequence[SourceLike], options: Fix) -> Survey | None:
    # Lists are joined as on the command line, where a label with a comma in it is read differently.
    typed = {name: ",".join(v) if isinstance(v, list) else v for name, v in options.items() if name != "countries"}
    try:
        return survey(sources, ReadOptions(**typed), options.get("countries", ()))
    except ValidationError:
        return None


def _added(options: Fix, given: Fix) -> Fix:
    return {name: value for name, value in options.items() if value != given.get(name)}


def _can_follow(fix: Fix, added: Fix) -> bool:
    """Return False if a fix sets an option anew, gives a name a second role, or scales figures that were a guess."""
    names = {pair.partition("=")[2] for pair in added.get("columns", [])}
    is_renamed = any(pair.partition("=")[2] in names for pair in fix.get("columns") or [])
    return not (is_renamed or _SINGLE_CHOICES & fix.keys() & added.keys() or (names and "scale" in fix))


def _is_same_part(attempt: Fix, reading: Fix) -> bool:
    return all(set(attempt.get(name, ())) <= set(reading.get(name, ())) for name in _SELECTIONS)


def _with_other_rate(options: Fix, given: Fix) -> Fix:
    """Return the options with q for each m that was guessed, and m for each q."""

    def swapped(pair: str) -> str:
        role, equals, name = pair.partition("=")
        is_given = pair in (given.get("measure"), *given.get("columns", ()))
        return pair if is_given else _OTHER_RATE.get(role, role) + equals + name

    measure = {"measure": swapped(options["measure"])} if "measure" in options else {}
    return options | measure | ({"columns": list(map(swapped, options["columns"]))} if "columns" in options else {})


def _apply_fix(options: dict[str, Any], fix: Fix) -> dict[str, Any]:
    """Merge a fix into the options. A list extends the option's list, and None removes the option."""
    joined = options | fix
    for name, value in fix.items():
        if isinstance(value, list) and name != "countries":
            joined[name] = list(dict.fromkeys([*options.get(name, []), *value]))
    return {name: value for name, value in joined.items() if value is not None}


def _format_command(sources: Sequence[SourceLike], options: Fix, is_python: bool) -> str:
    if is_python:
        arguments = ["frame" if isinstance(source, pd.DataFrame) else repr(str(source)) for source in sources]
        return f"mortality.read({', '.join(filter(None, [*arguments, _format_options(options, is_python)]))})"
    words = ["mortality inspect", *(shlex.quote(str(source)) for source in sources), _format_options(options, False)]
    command = " ".join(filter(None, words))
    return command if command.isprintable() else printable(command)


def _format_options(options: Fix, is_python: bool) -> str:
    if is_python:
        return ", ".join(f"{name}={value!r}" for name, value in options.items())
    flags = " ".join(flag(name, value) for name, value in options.items())
    return flags if flags.isprintable() else printable(flags)
