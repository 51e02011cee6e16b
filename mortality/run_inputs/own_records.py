"""Decides whether a run's book is also its experience, as it is when one extract of member records serves as both."""

from collections.abc import Iterable
from pathlib import Path

from mortality.data.companions import country_named
from mortality.data.countries import code_for
from mortality.data.dataset import Dataset
from mortality.errors import InputError
from mortality.reading.records.source import holds_records
from mortality.reading.survey import BookFiles, survey
from mortality.run_inputs.fingerprints import valuation_file_digests
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import RECORD_OPTIONS
from mortality.settings.run import Settings
from mortality.store.database import Database
from mortality.store.releases import current_populations


def other_sources(settings: Settings) -> list[str]:
    book = settings.book and Path(settings.book).expanduser().resolve()
    return [each for each in settings.sources if Path(each).expanduser().resolve() != book]


def record_options_given(settings: Settings) -> list[str]:
    return [name for name in RECORD_OPTIONS if getattr(settings, name) not in (None, [])]


def name_of_own_records(settings: Settings, dataset: Dataset) -> str:
    """The population that the book's records became. It is the last to be read."""
    if (last := dataset.populations[-1]).members is None:
        raise InputError(
            f"{settings.book}: its member records cannot be read beside its other tables. Save them apart."
        )
    return last.country


def book_is_experience(settings: Settings, database: Database) -> tuple[bool, str | None]:
    """Tells whether the book is read as member records too, and names any other fund that is used instead.

    It is if it is also a SOURCE. With a --reference it is anyway, unless the run has another fund.
    """
    terms = BookTerms(**settings.part(BookTerms))
    if not (terms.book and settings.repeat is None and holds_records(terms.book, settings.read_options, terms)):
        return False, None
    if len(other_sources(settings)) < len(settings.sources):
        return True, None
    if not settings.reference:
        return False, None
    if chosen := [*settings.countries, *settings.funds]:
        return any(country_named(name, [settings.name or Path(terms.book).stem]) for name in chosen), None
    named = [settings.reference, *settings.group]
    funds = [
        each
        for each in _other_populations(settings, database)
        if not any(country_named(name, [each]) for name in named)
    ]
    return (False, funds[0]) if len(funds) == 1 else (True, None)


def _other_populations(settings: Settings, database: Database) -> Iterable[str]:
    if settings.sources:
        files = BookFiles(valuation_file_digests(settings).values())
        return survey(settings.sources, settings.read_options, (), files).dataset.countries
    if not database.path.exists() or record_options_given(settings):
        return ()
    # Stored records are an earlier extract, and a stored nation is nobody's fund.
    stored = (each.experience for each in current_populations(database, settings.series))
    return {each.country for each in stored if not (each.members or code_for(each.country))}
