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
    changed = [new for new, old in zip(populations, given, strict=True) if new is not old]
    return Dataset(tuple(changed), notes=tuple(notes))
