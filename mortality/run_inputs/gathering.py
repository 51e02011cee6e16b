"""Decides which populations a run covers, and refuses unusable input before any work starts."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pyarrow as pa

from mortality.actuarial.basis import Basis
from mortality.catalogue import CATALOGUE, find_models
from mortality.data.companions import country_named, with_companions
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.basis.coverage import require_cover_at_65
from mortality.forecast.cautions.unused_settings import models_by_setting, unused_setting_warnings
from mortality.forecast.fitting import select_data
from mortality.forecast.measures import HEADLINE_AGE
from mortality.forecast.reference import check_funds, fitted_population
from mortality.models import LONG
from mortality.reading.read import usable_survey
from mortality.reading.survey import BookFiles, weekly_files
from mortality.reading.weekly.stmf import WeeklyFile
from mortality.run_inputs.basis import basis_for
from mortality.run_inputs.book import book_of
from mortality.run_inputs.fingerprints import run_fingerprint, valuation_file_digests
from mortality.run_inputs.own_records import (
    book_is_experience,
    name_of_own_records,
    other_sources,
    record_options_given,
)
from mortality.run_inputs.weekly import renewed
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import BookTerms
from mortality.settings.run import Backtesting, Settings
from mortality.store.database import Database
from mortality.store.releases import Stored, countries_of, current_populations, used_populations
from mortality.store.runs import find_run, load_run
from mortality.store.series import data_series
from mortality.structures.cells import require_years
from mortality.support.phrases import counted
from mortality.support.spans import OPEN_END, parse_span
from mortality.tables.run_result import MAIN_SERIES, RunKind, versions
from mortality.valuation.book import Book

_MAX_VALUATIONS = 21_000_000  # Paths x models x ages, each with six measures of eight bytes, make 1 GB.
_REPEATED = (*Assumptions.model_fields, *Backtesting.model_fields, "countries", "sexes")


@dataclass(frozen=True, eq=False)
class Inputs:
    """A run's checked inputs.

    `data` is a dataset that is yet to be stored, or populations from the database. `stored_companions` are the
    reference and group members that had to come from the database. `unusable` says why some populations will fail.
    """

    settings: Settings
    data: Dataset | list[Stored]
    chosen: frozenset[tuple[str, str]]
    notes: tuple[str, ...]
    unusable: tuple[str, ...]
    stored_companions: tuple[Stored, ...] = ()
    book: Book | None = None
    applied_to: dict[str, list[str]] = field(default_factory=dict)
    fingerprint: str | None = None
    basis: Basis | None = None
    warnings: list[str] = field(default_factory=list)
    # The stored populations that weekly deaths have changed.
    renewed: Dataset = field(default_factory=lambda: Dataset(()))


def gather_inputs(
    settings: Settings, database: Database, kind: RunKind = "run", dataset: Dataset | None = None
) -> Inputs:
    """Reads and checks everything that a run needs, without writing anything."""
    _check_settings(settings)
    book_files = valuation_file_digests(settings)  # Before they are read, so that a later edit counts as new.
    if settings.repeat is not None:
        _check_repeat(settings)
    settings, basis = basis_for(settings, database, kind)
    data: Dataset | list[Stored]
    stored_companions: list[Stored] = []
    series_countries: list[str] = []
    weekly: Sequence[WeeklyFile] = ()
    is_own_experience, other_fund = book_is_experience(settings, database) if dataset is None else (False, None)
    if settings.repeat is not None:
        settings, data = _repeated(settings, database, kind)
    elif dataset is not None or settings.sources or is_own_experience:
        database.check()
        book_source = BookFiles(book_files.values(), BookTerms(**settings.part(BookTerms)), is_own_experience)
        data, stored_companions, weekly = _read_with_companions(settings, database, dataset, book_source)
        if is_own_experience and not settings.countries:
            series_countries = [name_of_own_records(settings, data)]
    elif given := record_options_given(settings):
        raise InputError(f"--{given[0].replace('_', '-')} applies when member records are read. Give them as a SOURCE.")
    elif settings.year is not None:
        raise InputError("--year dates a SOURCE that gives no year. To choose the years to fit, use --years.")
    else:
        data, series_countries = current_populations(database, settings.series), countries_of(database, settings.series)
        if data and not (series_countries or settings.countries):
            raise InputError(f"{database.path}: holds data of other series only. Give a SOURCE, or their --series.")
        weekly = weekly_files(settings.read_options)
    if kind != "backtest":
        _check_memory(settings)
    if kind == "backtest" and not settings.origins:
        raise InputError("A backtest needs the years to forecast from, like --origins 1980,1990.")

    available = list(data) if isinstance(data, Dataset) else [each.experience for each in data]
    candidates = [other_fund] if other_fund else series_countries or [each.country for each in available]
    reference = country_named(settings.reference, candidates) if settings.reference else None
    countries = settings.countries or [country for country in candidates if country != reference]
    populations, notes = choose_populations(available, countries, list(settings.sexes))
    newer = renewed(stored_companions if isinstance(data, Dataset) else data, populations, weekly, settings)
    by_label = {each.label: each for each in newer}
    populations = [by_label.get(each.label, each) for each in populations]
    everything = [
        by_label.get(each.label, each) for each in (*available, *(each.experience for each in stored_companions))
    ]
    populations = with_companions(populations, everything, settings.reference, settings.group)
    check_funds([each.country for each in available], settings)
    fitted = [fitted_population(each, settings) for each in populations]  # A fund is fitted on its reference.
    unusable = [reason for each in fitted if (reason := _why_unusable(each, settings, kind))]
    if len(unusable) == len(populations):
        files = ", ".join(populations[0].source.files)
        more = f" So it is for all {len(unusable)} populations." if len(unusable) > 1 else ""
        raise InputError(f"{files or database.path}: {unusable[0]}{more}")
    notes += [*(data.notes if isinstance(data, Dataset) else ()), *newer.notes]
    if other_fund:
        notes.append(f"The book is valued on the experience of {other_fund}. To use its own, give it as a SOURCE too.")
    if settings.repeat is not None and not settings.book and find_run(database, settings.repeat).settings.book:
        notes.append(f"Run {settings.repeat} also valued a book. To repeat that, use `mortality value BOOK --repeat`.")
    chosen = frozenset((each.country, each.sex) for each in populations)
    applied_to = models_by_setting(find_models(settings.models), settings, fitted)
    warnings = unused_setting_warnings(applied_to, settings)
    if basis:
        warnings += require_cover_at_65(basis, populations, settings)
        notes += basis.notes
    return Inputs(
        settings,
        data,
        chosen,
        tuple(notes),
        tuple(unusable),
        tuple(stored_companions),
        book_of(settings, populations, kind, basis),
        applied_to,
        run_fingerprint(settings, populations, book_files, notes),
        basis,
        warnings,
        newer,
    )


def _read_with_companions(
    settings: Settings, database: Database, dataset: Dataset | None, book_files: BookFiles
) -> tuple[Dataset, list[Stored], Sequence[WeeklyFile]]:
    """Reads the sources and any weekly deaths, and loads from the database a reference or group that they lack."""
    named = [*filter(None, [settings.reference]), *settings.group]
    # Every country is read if there are companions, because --countries could leave them out.
    wanted = [] if named else settings.countries
    sources = [*other_sources(settings), str(settings.book)] if book_files.serves_as_experience else settings.sources
    weekly: Sequence[WeeklyFile] = ()
    if not dataset:
        found = usable_survey(sources, settings.read_options, wanted, book_files)
        dataset, weekly = found.dataset, found.weekly
        del found  # It holds every table that was read.
    pa.default_memory_pool().release_unused()  # Arrow would keep several times the size of a large file.
    absent = [name for name in named if country_named(name, dataset.countries) is None]
    stored = current_populations(database, settings.series) if absent and database.path.exists() else []
    countries = {country_named(name, {each.experience.country for each in stored}) for name in absent}
    return dataset, [each for each in stored if each.experience.country in countries], weekly


def choose_populations(
    available: list[Experience], countries: list[str], sexes: list[str]
) -> tuple[list[Experience], list[str]]:
    """Returns the populations of these countries and sexes, and a note for each that is absent.

    No `sexes` means female and male, or the total where a country has neither.
    """
    known = {each.country.casefold(): each.country for each in available}
    if not known:
        raise InputError("There is no data to run on. Give a SOURCE: a file, folder or archive.")
    wanted = []
    for name in countries:
        if (country := known.get(name.casefold()) or country_named(name, known.values())) is None:
            hint = "".join(f" Did you mean {known[match]}?" for match in get_close_matches(name.casefold(), known, 1))
            raise InputError(
                f"There is no country {name!r} in the data.{hint} Choose from: {', '.join(known.values())}."
            )
        wanted.append(country)

    populations, notes = [], []
    for country in dict.fromkeys(wanted or known.values()):
        by_sex = {each.sex: each for each in available if each.country == country}
        chosen = sexes or [sex for sex in ("female", "male") if sex in by_sex] or list(by_sex)
        populations += [by_sex[sex] for sex in chosen if sex in by_sex]
        notes += [f"{country} has no {sex} data, only {', '.join(by_sex)}." for sex in chosen if sex not in by_sex]
    if not populations:
        raise InputError(f"{notes[0]} Change --sexes, or say what the file holds with --sex.")
    return populations, notes


def _check_settings(settings: Settings) -> None:
    find_models(settings.models)
    if settings.runner == "dask" and not find_spec("prefect_dask"):
        raise InputError('--runner dask needs the dask extra: pip install ".[dask]" in the checkout.')
    for flag, folder in (("--out", Path(settings.out)), ("--db", Path(settings.db).parent)):
        try:
            nearest = next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())
        except (OSError, ValueError) as error:
            raise InputError(f"{folder}: is not a usable path ({error}). Choose another {flag}.") from None
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"{nearest}: is not a folder that can be written to. Choose another {flag}.")


def _check_memory(settings: Settings) -> None:
    """Refuses a run whose simulated values, which exact quantiles need all at once, would not fit in memory."""
    models, ages = len(find_models(settings.models)), len({HEADLINE_AGE, *settings.valuation_ages})
    if settings.paths > (max_paths := _MAX_VALUATIONS // (models * ages)):
        raise InputError(
            f"--paths {settings.paths}: with {counted(models, 'model')} and {counted(ages, 'valuation age')}, one "
            f"population's values would pass 1 GB. Use up to {max_paths} paths, or fewer --models or --valuation-ages."
        )


def _is_default(settings: Settings, name: str) -> bool:
    return bool(getattr(settings, name) == Settings.model_fields[name].default)


def _check_repeat(settings: Settings) -> None:
    for name in (*_REPEATED, "sources", "weekly"):
        if not _is_default(settings, name):
            raise InputError(f"--repeat takes its data and settings from that run, so leave out {name}.")


def _repeated(settings: Settings, database: Database, kind: RunKind) -> tuple[Settings, list[Stored]]:
    """Returns the settings and the data with which to repeat the run that --repeat names."""
    inherited = list(_REPEATED)
    info = find_run(database, settings.repeat)
    if (info.kind == "backtest") != (kind == "backtest"):
        command = "backtest" if info.kind == "backtest" else "run"
        raise InputError(f"Run {info.run} is a {info.kind}: repeat it with `mortality {command} --repeat {info.run}`.")
    if settings.book and info.settings.book:  # The book itself is not stored, but the terms of its valuation are.
        terms = set(BookTerms.model_fields) - {"member_values"}  # That run's file must not be replaced unasked.
        inherited += filter(
            partial(_is_default, settings), (*terms, "sex", "decimal", "encoding", "date_order", "columns")
        )
    update = {name: getattr(info.settings, name) for name in inherited}
    if not info.settings.models and info.versions["code"] != versions()["code"]:  # The default models may have changed.
        table = "backtest" if kind == "backtest" else "comparison"
        ran = set(load_run(database, info.run, [table]).tables[table]["model"])
        if ran != {each.name for each in find_models([])}:
            update["models"] = [name for name in CATALOGUE if name in ran]
    if settings.series is None and data_series(info.series) != MAIN_SERIES:  # It must not displace the annual run.
        update["series"] = info.series
    if info.settings.reference or info.settings.group:  # Companions are loaded too, but must not be projected.
        update["countries"] = list(dict.fromkeys(each.country for each in info.data))
    return settings.model_copy(update=update), used_populations(database, [*info.data, *info.companions])


def _why_unusable(experience: Experience, settings: Settings, kind: RunKind) -> str | None:
    """Returns the reason why a population cannot be fitted or backtested, or None if it can."""
    try:
        ages = parse_span(settings.ages) if settings.ages else (0, OPEN_END)
        data = select_data(experience, settings.assumptions, LONG, ages)
        require_years(data)
    except InputError as error:
        return str(error)
    years = set(data.observed_years.tolist())
    scorable = any({origin, origin + step} <= years for origin in settings.origins for step in settings.horizons)
    if kind == "backtest" and not scorable:
        return (
            f"{data.label} covers {min(years)}-{max(years)}, so no origin and horizon can be scored. Change --origins."
        )
    return None
