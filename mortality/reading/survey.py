"""Scan the sources once and collect both populations and errors, for reading and for inspecting."""

import hashlib
import io
import os
import re
from collections.abc import Collection, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.reading import limits
from mortality.reading.assembly.amounts import with_amounts
from mortality.reading.assembly.experiences import Incomplete, assemble
from mortality.reading.files.finding import OBJECT_SUFFIXES, InputFile, distinct_names, find_files
from mortality.reading.files.workbooks import XLS_MAGIC, XLSX_MAGIC, frame_cells
from mortality.reading.halves import explain_unpaired, with_shared_name
from mortality.reading.layouts.titles import split_stem
from mortality.reading.layouts.vocabulary import parse_meaning
from mortality.reading.limits import check_limit
from mortality.reading.messages import (
    Fix,
    NotATable,
    ReadError,
    WrongKind,
    distinct_lines,
    listing,
    parsing,
    printable,
    quote,
    without_cells,
)
from mortality.reading.one_file import Found, read_cells, read_file
from mortality.reading.publishers.hmd_archive import STACKED, Plan, make_plan
from mortality.reading.records.source import Records
from mortality.reading.series.request import Request, population_key
from mortality.reading.series.series import Series
from mortality.reading.weekly.extension import extended
from mortality.reading.weekly.stmf import WeeklyFile
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import NO_WEEKLY, ReadOptions
from mortality.support.phrases import counted

SourceLike = str | Path | pd.DataFrame
_NO_DATA = "No mortality data was found. Give HMD files, or tables in CSV, Excel or Parquet."
_ONLY_WEEKLY = (
    "HMD's weekly deaths (STMF) only extend annual data, and the sources have none. Give the annual files too or, if "
    "the database has them, give the weekly file to `mortality run` as --weekly."
)
_NOT_WEEKLY = (
    "has no weekly deaths, which --weekly needs. Give HMD's Short-term Mortality Fluctuations (STMF) series, as "
    "stmf.csv or a country's file like USAstmfout.csv."
)
_HMD_NAME = re.compile(r".*_\d+x\d+\.txt")


@dataclass(frozen=True)
class BookFiles:
    """The SHA-256 `digests` of a book's files, which may lie among the sources without being data.

    A book that `serves_as_experience` is one of the sources, and is read as member records on its `terms`.
    """

    digests: Collection[str] = ()
    terms: BookTerms = field(default_factory=BookTerms)
    serves_as_experience: bool = False


NO_BOOK = BookFiles()


@dataclass(frozen=True)
class Survey:
    """A survey is the outcome of a load. `errors` make it unusable, and `unused` explains the files left out.

    `fixes` may resolve the first error that has any. Without errors, they are the choices that the load made blindly.
    `size` is the number of bytes read. `discreet_errors` gives only the place of an error in a file that is not known
    to be mortality data.
    """

    dataset: Dataset
    series: tuple[Series, ...]
    errors: tuple[str, ...]
    unused: tuple[str, ...]
    fixes: tuple[Fix, ...]
    size: int
    discreet_errors: tuple[str, ...]
    weekly: tuple[WeeklyFile, ...]


def survey(
    sources: Sequence[SourceLike], options: ReadOptions, countries: Sequence[str], book_files: BookFiles = NO_BOOK
) -> Survey:
    """Load the sources. If that fails while `--measure` was withheld from some table, retry with it applied to all."""
    request = Request(options, countries)
    found = survey_for(sources, request, book_files)
    if found.errors and request.measure_withheld:
        forced = survey_for(sources, Request(options, countries, force_measure=True), book_files)
        if not forced.errors or "measure" not in request.applied:
            return forced
    return found


def survey_for(sources: Sequence[SourceLike], request: Request, book_files: BookFiles = NO_BOOK) -> Survey:
    """Load the sources once, just as the request has it."""
    with ExitStack() as stack:
        load = _Load(request, book_files, stack.enter_context(ThreadPoolExecutor(1)))
        load.plan = make_plan(load.find(sources, stack), load.request)
        for file in load.plan.to_read:
            load.read(file)
        load.read_weekly(stack)
        frames = [source for source in sources if isinstance(source, pd.DataFrame)]
        for number, frame in enumerate(frames, start=1):
            load.read_frame(frame, "frame" if len(frames) == 1 else f"frame {number}")
        return load.finish()


def weekly_files(options: ReadOptions) -> tuple[WeeklyFile, ...]:
    """Read the weekly deaths that the options name, for annual data that is already stored."""
    with ExitStack() as stack:
        load = _Load(Request(options, ()), NO_BOOK, stack.enter_context(ThreadPoolExecutor(1)))
        load.read_weekly(stack)
    if load.errors:
        raise load.errors[0]
    return tuple(load.weekly)


@dataclass
class _Load:
    """A load accumulates series and errors as the files are read, and `finish` assembles them."""

    request: Request
    book_files: BookFiles
    hashing: Executor  # A large file is hashed while its populations are assembled.
    plan: Plan = field(default_factory=Plan)
    series: list[Series] = field(default_factory=list)
    from_records: list[Experience] = field(default_factory=list)
    weekly: list[WeeklyFile] = field(default_factory=list)
    checksums: dict[str, Future[str]] = field(default_factory=dict)
    errors: list[InputError] = field(default_factory=list)
    unrecognised: list[InputError] = field(default_factory=list)
    file_of: dict[InputError, str] = field(default_factory=dict)
    doubtful: set[str] = field(default_factory=set)  # Nothing says that these files are data, so any could be a book.
    grid_cells: int = 0
    size: int = 0

    def find(self, sources: Sequence[SourceLike], stack: ExitStack) -> list[InputFile]:
        paths = []
        for source in sources:
            if isinstance(source, str | os.PathLike) and str(source).strip():
                # Links are not resolved, since a link's own name may be what identifies the file.
                paths.append(Path(os.path.abspath(os.path.expanduser(source))))  # noqa: PTH100, PTH111
            elif not isinstance(source, pd.DataFrame):
                message = f"{quote(str(source))} is not a source. Give files, folders, archives or frames one by one."
                self.errors.append(InputError(message))
        names = distinct_names(paths)
        files = []
        for path in dict.fromkeys(paths):
            try:
                files += find_files(path, names[path], stack)
            except InputError as error:
                self.errors.append(error)
        return files

    def read(self, file: InputFile) -> None:
        if self.grid_cells > limits.MAX_GRID_CELLS:
            return
        try:
            data = file.read()
            self.size += len(data)
            is_book = bool(self.book_files.digests) and hashlib.sha256(data).hexdigest() in self.book_files.digests
            if is_book or not (file.given_directly or _HMD_NAME.fullmatch(file.path.name)):
                self.doubtful.add(file.name)
            is_own_experience = is_book and file.given_directly and self.book_files.serves_as_experience
            # A workbook may hold a fund's experience beside its book.
            is_data = not is_book or is_own_experience or data.startswith((XLSX_MAGIC, XLS_MAGIC))
            terms = self.book_files.terms if is_own_experience else NO_BOOK.terms
            found = read_file(file, data, self.request, terms) if is_data else None
            if found is None or (is_book and not is_own_experience and isinstance(found, Records)):
                self.plan.ignored.setdefault("given for the valuation", []).append(file)
            else:
                self._add(file, found, data, terms)
        except WrongKind as refusal:
            self.plan.refused.append((file, STACKED, refusal))
        except InputError as error:
            self.file_of[error] = file.name
            # A file called `deaths` is meant as data; a readme or a saved model beside it is not.
            may_be_unrelated = isinstance(error, NotATable) or file.suffix in OBJECT_SUFFIXES
            is_meant_as_data = file.given_directly or parse_meaning(split_stem(file)).measure
            (self.unrecognised if may_be_unrelated and not is_meant_as_data else self.errors).append(error)

    def read_weekly(self, stack: ExitStack) -> None:
        """Read the files, folders or archives that `--weekly` names, each of which must have weekly deaths."""
        for source in [] if self.request.options.weekly == [NO_WEEKLY] else self.request.options.weekly:
            files, before = self.find([source], stack), len(self.weekly)
            for file in (each for each in files if each.given_directly or each.suffix == ".csv"):
                try:
                    with suppress(ReadError):  # Such an error is about a table of annual data.
                        found = read_file(file, data := file.read(), Request(self.request.options, ()), NO_BOOK.terms)
                        if isinstance(found, WeeklyFile):
                            self._add(file, found, data, NO_BOOK.terms)
                except InputError as error:
                    self.errors.append(error)
                    break
            else:
                if files and len(self.weekly) == before:
                    self.errors.append(InputError(f"{printable(Path(source).name)}: {_NOT_WEEKLY}"))

    def read_frame(self, frame: pd.DataFrame, name: str) -> None:
        file = InputFile(name, io.BytesIO, given_directly=True)
        try:
            with parsing(name, "a table"):
                cells = frame_cells(frame, name)
            content = b"".join(cells.texts.buffers()[1:])
            self._add(file, read_cells(file, [cells], self.request, NO_BOOK.terms, []), content, NO_BOOK.terms)
        except InputError as error:
            self.errors.append(error)

    def _add(self, file: InputFile, found: Found, content: bytes, terms: BookTerms) -> None:
        self.checksums[file.name] = self.hashing.submit(lambda: hashlib.sha256(content).hexdigest())
        if isinstance(found, Records):
            self._add_records(file, found, terms)
            return
        if isinstance(found, WeeklyFile):
            is_wanted = self.request.options.weekly != [NO_WEEKLY]
            self.weekly += [found] * is_wanted
            if not is_wanted:
                self.plan.ignored.setdefault("weekly deaths, which --weekly none leaves out", []).append(file)
            return
        self.grid_cells += sum(series.values.size for series in found)
        check_limit(f"The load, with {file.name},", self.grid_cells, limits.MAX_GRID_CELLS, "cells of age by year")
        self.series += found

    def _add_records(self, file: InputFile, records: Records, terms: BookTerms) -> None:
        self.doubtful.discard(file.name)  # The errors of member records quote no row.
        try:
            self.from_records += records.read(self.request, terms)
        except InputError as error:
            if file.given_directly:
                raise
            raise NotATable(str(error)) from None  # In a folder, it may be meant as a book alone.

    def finish(self) -> Survey:
        """Assemble the populations, and decide which refused files are errors and which are only noted."""
        populations = self._with_records(self._assemble())
        populations, on_weekly = (
            extended(populations, self.weekly) if self.weekly and populations else (populations, [])
        )
        loaded = {population_key(population.country) for population in populations}
        refusals = list(self.unrecognised)
        for file, country, refusal in self.plan.refused:
            self.file_of[refusal] = file.name
            # A file named on its own, or all that there is of a country, must not vanish quietly.
            is_required = population_key(country) not in loaded and (
                file.given_directly or self.request.is_requested(country)
            )
            (self.errors if is_required else refusals).append(refusal)
        self.errors += map(InputError, self.request.unknown_countries())
        if populations and not self.errors:
            self.errors += [ReadError(text, {option: None}) for option, text in self.request.unused_options().items()]
        ignored = [
            f"Ignored {counted(len(files), 'file')}, {reason}: {listing(file.name for file in files)}."
            for reason, files in self.plan.ignored.items()
        ]
        if not populations and not self.errors:
            nothing = _ONLY_WEEKLY if self.weekly else _NO_DATA
            self.errors, refusals = refusals or [InputError(" ".join([nothing, *ignored]))], []
        notes = (
            on_weekly
            + ignored
            + [f"Not used: {without_cells(refusal, self.file_of[refusal])}" for refusal in refusals[:5]]
        )
        if len(refusals) > 5:
            notes.append(f"Not used: {len(refusals) - 5:,} more files; `mortality inspect` lists them.")
        used = {file for population in populations for file in population.source.files}
        checksums = {name: checksum.result() for name, checksum in self.checksums.items() if name in used}
        fixes = (error.fixes for error in self.errors if isinstance(error, ReadError) and error.fixes)
        return Survey(
            Dataset(tuple(populations), checksums, distinct_lines(notes)),
            tuple(self.series),
            distinct_lines(self.errors),
            distinct_lines([*refusals, *ignored]),
            next(fixes, ()) if self.errors else tuple(self.request.open_choices),
            self.size,
            distinct_lines(map(self._discreet, self.errors)),
            tuple(self.weekly),
        )

    def _discreet(self, error: InputError) -> str:
        """Return the error, or only its place if it is about a doubtful file."""
        text = printable(str(error))
        about = [self.file_of[error]] if error in self.file_of else sorted(n for n in self.doubtful if n in text)
        return next((without_cells(error, name) for name in about if name in self.doubtful), text)

    def _with_records(self, populations: list[Experience]) -> list[Experience]:
        """Add the populations of member records. Each file is a study of its own, so none may share a name and sex."""
        files: dict[tuple[str, str], str] = {}
        for each in (*populations, *self.from_records) if self.from_records else ():
            own = each.source.files[0]
            if (other := files.setdefault((population_key(each.country), each.sex), own)) != own:
                message = f"{other} and {own} are both {each.country}. Join their rows in one file, or rename one."
                self.errors.append(InputError(message))
        return [*populations, *self.from_records]

    def _assemble(self) -> list[Experience]:
        by_country: dict[str, list[Series]] = {}
        self.series = with_shared_name(self.series, self.request)
        for series in self.series:
            by_country.setdefault(population_key(series.country), []).append(series)
        # If a file has failed, it would be redundant to report that its partner is unpaired.
        all_were_read = not self.errors
        populations, unpaired = [], {}
        for key, own in sorted(by_country.items(), key=lambda item: item[1][0].country.casefold()):
            stacked = any(series.metadata.has_hmd_title and not series.metadata.country for series in own)
            remarks = [self.plan.remarks.get(key), self.plan.remarks.get(STACKED) if stacked else None]
            own = [each if each.country == own[0].country else replace(each, country=own[0].country) for each in own]
            try:
                sexes = assemble(own, self.request.options, [text for text in remarks if text])
                populations += with_amounts(sexes, own, self.request.options)
            except Incomplete as error:
                unpaired[key] = (own[0], error)
            except InputError as error:
                self.errors.append(error)
                for name in self.doubtful.intersection(name for series in own for name in series.files):
                    self.file_of[error] = name
        if unpaired and all_were_read:
            self.errors[:0] = explain_unpaired(unpaired, self.series, populations, self.plan, self.request)
        return populations
