"""One pass over the sources that gathers populations and faults alike, for reading and for inspecting."""

import hashlib
import io
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.reading import limits
from mortality.reading.assembly.experiences import Incomplete, assemble
from mortality.reading.files.finding import InputFile, distinct_names, find_files
from mortality.reading.files.workbooks import frame_cells
from mortality.reading.layouts.clues import Request, population_key
from mortality.reading.layouts.series import Series
from mortality.reading.layouts.vocabulary import understand
from mortality.reading.limits import check_limit
from mortality.reading.messages import NotATable, WrongKind, listing, opening, printable, quote
from mortality.reading.one_file import read_file, read_sheets
from mortality.reading.publishers.hmd_archive import STACKED, Plan, make_plan
from mortality.settings.read_options import ReadOptions
from mortality.support.phrases import counted

SourceLike = str | Path | pd.DataFrame


@dataclass(frozen=True)
class Survey:
    """`faults` make the load unusable. `refusals` are of files that the load can do without."""

    dataset: Dataset
    series: tuple[Series, ...]
    faults: tuple[str, ...]
    refusals: tuple[str, ...]
    passed_over: tuple[str, ...]


def survey(sources: Sequence[SourceLike], options: ReadOptions, countries: Sequence[str]) -> Survey:
    if isinstance(sources, SourceLike):
        sources = [sources]
    load = _Load(Request(options, countries))
    with ExitStack() as stack:
        load.plan = make_plan(load.find(sources, stack), load.request)
        for file in load.plan.to_read:
            load.read(file)
    frames = [source for source in sources if isinstance(source, pd.DataFrame)]
    for number, frame in enumerate(frames, start=1):
        load.read_frame(frame, "frame" if len(frames) == 1 else f"frame {number}")
    return load.finish()


@dataclass
class _Load:
    request: Request
    plan: Plan = field(default_factory=Plan)
    series: list[Series] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    unrecognised: list[str] = field(default_factory=list)
    grid_cells: int = 0

    def find(self, sources: Sequence[SourceLike], stack: ExitStack) -> list[InputFile]:
        paths = []
        for source in sources:
            if isinstance(source, str | os.PathLike) and str(source).strip():
                # Not `resolve`: a link's own name may be what says which file it is.
                paths.append(Path(os.path.abspath(os.path.expanduser(source))))  # noqa: PTH100, PTH111
            elif not isinstance(source, pd.DataFrame):
                self.faults.append(f"{quote(str(source))} is no source. Give a file, folder, archive or frame.")
        names = distinct_names(paths)
        files = []
        for path in dict.fromkeys(paths):
            try:
                found = find_files(path, names[path], stack)
            except InputError as fault:
                self.faults.append(str(fault))
                continue
            files += found
            if not found:
                self.faults.append(f"{names[path]} holds no files. Give the folder or archive with the data.")
        return files

    def read(self, file: InputFile) -> None:
        if self.grid_cells > limits.MAX_GRID_CELLS:
            return
        try:
            data = file.read()
            self._keep(file, read_file(file, data, self.request), data)
        except WrongKind as refusal:
            self.plan.refused.append((file, STACKED, refusal))
        except NotATable as refusal:
            # A file called `deaths` is meant as data; a readme beside it is not.
            is_meant = file.given_directly or understand(file.path.stem).measure
            (self.faults if is_meant else self.unrecognised).append(str(refusal))
        except InputError as fault:
            self.faults.append(str(fault))

    def read_frame(self, frame: pd.DataFrame, name: str) -> None:
        file = InputFile(name, io.BytesIO, given_directly=True)
        try:
            with opening(name, "a table"):
                cells = frame_cells(frame, name)
            content = b"".join(cells.texts.buffers()[1:])
            self._keep(file, read_sheets(file, [cells], self.request, []), content)
        except InputError as fault:
            self.faults.append(str(fault))

    def _keep(self, file: InputFile, found: list[Series], content: bytes) -> None:
        self.grid_cells += sum(series.values.size for series in found)
        check_limit(f"The load, with {file.name},", self.grid_cells, limits.MAX_GRID_CELLS, "cells of age by year")
        self.series += found
        self.checksums[file.name] = hashlib.sha256(content).hexdigest()

    def finish(self) -> Survey:
        populations = self._assemble()
        loaded = {population_key(population.country) for population in populations}
        refusals = list(self.unrecognised)
        for file, country, refusal in self.plan.refused:
            # A file named on its own, or all that there is of a country, must not vanish quietly.
            is_missed = population_key(country) not in loaded and (file.given_directly or self.request.names(country))
            (self.faults if is_missed else refusals).append(str(refusal))
        self.faults += self.request.complaints()
        if not self.faults and (unused := self.request.words.unused_names):
            self.faults.append(
                f"--columns names {listing(map(quote, unused))}, which no column, sheet, file or label is "
                "called. Check the spelling."
            )
        passed_over = [
            f"Passed over {counted(len(files), 'file')}, {reason}: {listing(file.name for file in files)}."
            for reason, files in self.plan.passed_over.items()
        ]
        if not populations and not self.faults:
            nothing = "No mortality data was found. Give HMD files, or tables in CSV, Excel or Parquet."
            self.faults, refusals = refusals or [" ".join([nothing, *passed_over])], []
        notes = passed_over + [f"Not used: {refusal}" for refusal in refusals[:5]]
        if len(refusals) > 5:
            notes.append(f"Not used: {len(refusals) - 5:,} more files; `mortality inspect` lists them.")
        used = {file for population in populations for file in population.source.files}
        checksums = {name: checksum for name, checksum in self.checksums.items() if name in used}
        return Survey(
            Dataset(tuple(populations), checksums, _plain(notes)),
            tuple(self.series),
            _plain(self.faults),
            _plain(refusals),
            _plain(passed_over),
        )

    def _assemble(self) -> list[Experience]:
        by_country: dict[str, list[Series]] = {}
        for series in self.series:
            by_country.setdefault(population_key(series.country), []).append(series)
        # After a file has failed, that its partner stands alone is no news.
        all_were_read = not self.faults
        populations, halves = [], {}
        for key, held in sorted(by_country.items(), key=lambda item: item[1][0].country.casefold()):
            stacked = any(series.title and not series.title.name for series in held)
            remarks = [self.plan.remarks.get(key), self.plan.remarks.get(STACKED) if stacked else None]
            held = [replace(series, country=held[0].country) for series in held]
            try:
                populations += assemble(held, self.request.options, [text for text in remarks if text])
            except Incomplete as fault:
                halves[key] = (held[0], str(fault))
            except InputError as fault:
                self.faults.append(str(fault))
        if halves and all_were_read:
            self.faults[:0] = self._explain_halves(halves)
        return populations

    def _explain_halves(self, halves: dict[str, tuple[Series, str]]) -> list[str]:
        messages = [message for _, message in halves.values()]
        if stranger := self._stranger_beside([series for series, _ in halves.values()]):
            messages.insert(0, stranger)
        folders = {series.files[0].rpartition("/")[0] for series, _ in halves.values()}
        related = [
            str(refusal)
            for file, country, refusal in self.plan.refused
            if population_key(country) in halves or file.name.rpartition("/")[0] in folders
        ]
        return messages + related[:3]

    def _stranger_beside(self, halves: list[Series]) -> str | None:
        """Names a file that looks like a half's partner but is for another population."""
        half = halves[0]
        partners = [each for each in self.series if (each.measure == "deaths") != (half.measure == "deaths")]
        countries = self.plan.other_countries | {each.files[0]: each.country for each in partners}
        folder = half.files[0].rpartition("/")[0]
        beside = [file for file in countries if file.rpartition("/")[0] == folder]
        alone = [each.files[0] for each in halves if each.files[0] in countries]
        for file in alone or (beside if len(beside) == 1 else []):
            if population_key(countries[file]) != population_key(half.country):
                return (
                    f"{half.place} is for {half.country} and {file} for {countries[file]}: different populations. "
                    "Use files of the same country; if they are one and have no titles, set --name."
                )
        return None


def _plain(messages: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(printable, messages)))
