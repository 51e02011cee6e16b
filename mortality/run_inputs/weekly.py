"""Applies a run's weekly deaths to the populations that it takes from the database."""

from collections.abc import Sequence

from mortality.data.companions import country_named
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.reading.weekly.extension import extended, without_weekly
from mortality.reading.weekly.stmf import WeeklyFile
from mortality.settings.read_options import NO_WEEKLY
from mortality.settings.run import Settings
from mortality.store.releases import Stored
from mortality.support.spans import format_spans


def renewed(
    stored: Sequence[Stored], projected: Sequence[Experience], files: Sequence[WeeklyFile], settings: Settings
) -> Dataset:
    """Returns those of the stored populations that the weekly deaths change, or that `--weekly none` cuts back.

    Only the countries that are `projected`, and their reference and group, are looked at.
    """
    held, named = {each.experience.country for each in stored}, [*filter(None, [settings.reference]), *settings.group]
    needed = {each.country for each in projected} | {country_named(name, held) for name in named}
    given, notes = [each.experience for each in stored if each.experience.country in needed], list[str]()
    if settings.weekly == [NO_WEEKLY]:
        populations = list(map(without_weekly, given))
    else:
        populations, notes = extended(given, files) if files and given else (given, [])
        notes += dict.fromkeys(filter(None, map(_on_stored_years, given, populations))) if files else ()
    changed = [new for new, old in zip(populations, given, strict=True) if new is not old]
    return Dataset(tuple(changed), notes=tuple(notes))


def _on_stored_years(stored: Experience, used: Experience) -> str | None:
    """Says what became of stored provisional years that these weekly deaths do not give."""
    if used is stored and stored.provisional_errors:
        return f"{stored.country} keeps its stored provisional figures for {format_spans(stored.provisional_years)}."
    if lost := stored.provisional_errors.keys() - used.provisional_errors.keys():
        return (
            f"The stored provisional figures of {stored.country} for {format_spans(lost)} are not used, since these "
            "weekly deaths do not give them. To use them, give the weekly file that they came from."
        )
    return None
