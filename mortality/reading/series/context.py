"""Work out a table's population, sex and year from its publisher, title, sheet name, file name and the options.

A table's own columns and an HMD title come first, then the options, then its publisher, and titles and names last.
"""

import re
from dataclasses import dataclass, field
from functools import cached_property

from mortality.data.countries import code_for
from mortality.reading.files.table import Table
from mortality.reading.layouts.candidates import may_be_counts, may_be_mortality
from mortality.reading.layouts.columns import cell, holds_numbers, sample
from mortality.reading.layouts.header import Layout
from mortality.reading.layouts.labels import YEAR_BASE, axis_code, is_period
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.layouts.titles import name_from_path, split_stem, without_descriptions, without_years, years_in
from mortality.reading.layouts.vocabulary import Meaning, Vocabulary, fold, parse_meaning
from mortality.reading.messages import WrongKind, quote
from mortality.reading.series.age_basis import age_basis
from mortality.reading.series.measures import DENOMINATORS
from mortality.reading.series.request import Request, population_key

UNNAMED, NO_SEX = "The data names no population", "The data names no sex"


@dataclass
class Context:
    """A context holds one table while it is read, and keeps a note of each assumption made about it.

    `constants` are the labels that fill a whole unused column, such as a unit, and `other_measures` are the labels of
    ignored rows. Amounts given beside the lives are listed in `amounts_columns` or `amounts_labels`, and are read in a
    second pass that has `for_amounts` set.
    """

    table: Table
    layout: Layout
    words: Vocabulary
    request: Request
    sheet_names_population: bool = False
    notes: list[str] = field(default_factory=list)
    constants: list[str] = field(default_factory=list)
    other_measures: list[str] = field(default_factory=list)
    amounts_columns: dict[int, Meaning] = field(default_factory=dict)
    amounts_labels: list[str] = field(default_factory=list)
    for_amounts: bool = False

    def __post_init__(self) -> None:
        words, sheet = self.words, self.table.sheet
        self.chosen = words.chosen(sheet or "") or words.chosen_for_file(self.table.file.name) or Meaning()
        if self.layout.has_hmd_columns and not self.metadata.has_hmd_title:
            self.notes.append(f"{self.place} has HMD's columns but no title, so its publisher and date are unknown.")

    @property
    def metadata(self) -> Metadata:
        return self.words.metadata

    @property
    def place(self) -> str:
        return self.table.cells.name if self.table.sheet else self.table.file.name

    @cached_property
    def stem(self) -> str:
        """Return the file's stem. It is split into words only if the table needs a partner, as deaths alone do."""
        measures = {meaning.measure for meaning in self.layout.figures.values()} - {None}
        is_half = measures <= {"deaths"} or measures <= set(DENOMINATORS)
        return split_stem(self.table.file) if is_half else self.table.file.path.stem

    @cached_property
    def captions(self) -> list[str]:
        """Return the table's titles, without the header rows that apply to some columns only."""
        layout, lines = self.layout, [self.metadata.title]
        if not self.metadata.has_hmd_title:
            over = [{*layout.headings[column].texts} for column in layout.figures]
            partial = set().union(*over) - set.intersection(*over) if over else set()
            lines += [self.table.lines[row] for row in range(layout.row) if partial.isdisjoint(self.table.head[row])]
        lines += [layout.header[layout.keys[axis]] for axis in layout.axes if axis in layout.guessed]
        return [line[:300] for line in lines if line.strip()]

    @cached_property
    def texts(self) -> list[str]:
        """Return all the texts that describe the table, most reliable first."""
        folders = [folder for folder in self.table.file.folders[:2] if parse_meaning(folder).exact]
        return [self.table.sheet or "", *self.captions, self.stem, *folders]

    @cached_property
    def country(self) -> str:
        """Return the population's name from an HMD title, `--name`, the publisher, or else the file or sheet."""
        metadata, name, file = self.metadata, self.request.name, self.table.file
        if metadata.has_hmd_title and metadata.country:
            country = code_for(metadata.country) or metadata.country
            codes = [code for code in map(code_for, [without_descriptions(file.path.stem), *file.folders[:2]]) if code]
            if codes and codes[0] != country:
                self.notes.append(
                    f"{self.place} is named or filed as {codes[0]}, but its title says "
                    f"{quote(metadata.country)}; the title was followed."
                )
            if name and population_key(name) != population_key(country):
                self.note_option_ignored("name")
            return country
        if name or metadata.country:
            return name or code_for(metadata.country) or metadata.country
        country = name_from_path(file, self.stem if self.layout.has_years else without_years(self.stem))
        if self.sheet_names_population and (name := name_in_sheet(self.table, self.layout)):
            country = code_for(name) or name
        self.notes.append(f"{UNNAMED}, so it is called {country}; --name sets another.")
        return country

    @property
    def is_country_guessed(self) -> bool:
        return not self.metadata.country and (bool(self.request.name) or code_for(self.country) is None)

    @cached_property
    def sex(self) -> str:
        """Return the sex from `--columns` or an HMD title, `--sex`, the publisher, the titles, or else `total`."""
        stated = self.chosen.sex or (self.metadata.has_hmd_title and self.metadata.sex)
        option = self.request.options.sex
        hinted = self.metadata.sex or next(filter(None, (parse_meaning(text).sex for text in self.texts)), None)
        if stated:
            if option and option != stated:
                self.note_option_ignored("sex")
            return stated
        if option:
            if hinted and hinted != option:
                self.notes.append(f"{self.place} looks {hinted} by its name or title; --sex {option} was followed.")
            return option
        if hinted:
            self.notes.append(f"{self.place} was taken as {hinted} from its name or title; --sex sets another.")
            return hinted
        self.notes.append(f"{NO_SEX}, so it is taken as total (both sexes); --sex sets another.")
        return "total"

    @cached_property
    def unused_numeric_names(self) -> tuple[str, ...]:
        """Return the names of the unused columns and rows of figures, one of which may be a missing measure."""
        layout = self.layout
        numeric = (column for column in layout.unused if holds_numbers(layout.below, column) and not layout.across)
        names = (name for c in numeric if may_be_counts(name := cell(layout.header, c), sample(layout.below, c)))
        return (*filter(may_be_mortality, self.other_measures), *filter(None, names))

    @cached_property
    def age_basis(self) -> str:
        """Return whether ages are those last, nearest or next birthday, by their column's name or else the titles."""
        column = self.layout.keys.get("age")
        return age_basis("" if column is None else self.layout.name(column), self.texts)

    @cached_property
    def is_part(self) -> bool:
        """Return whether `--keep` chooses some of the table's people, and not merely a unit or a variant."""
        names = self.words.keep.keys() & set(map(fold, self.layout.header))
        return any(not re.search("unit|metric|measure|variant|indicator|content|year|time", name) for name in names)

    @property
    def unit_is_rate(self) -> bool:
        """Return whether a column of units says `Rate` or `per 100,000` in every row."""
        units = (meaning for meaning in map(parse_meaning, self.constants) if meaning.measure in (None, "rate"))
        return any((unit.measure and unit.exact) or (unit.per or 0) >= 1000 for unit in units)

    def year(self) -> int | None:
        """Return the year code of a table that has no year axis, from `--year` or its name or title."""
        if year := self.request.options.year:
            self.request.applied.add("year")
            return year * YEAR_BASE
        for text in self.texts:
            found = years_in(text)
            if len(found) == 1 and (code := axis_code("year", found[0], self.words)) >= 0:
                self.notes.append(f"{self.place} takes its year from its name or title; --year sets another.")
                return code
            if len(found) == 1 and is_period(found[0]):
                middle = int(found[0][:4]) + (int(found[0][-2:]) - int(found[0][2:4])) % 100 // 2
                raise WrongKind(
                    f"{self.place} is for {found[0]}, a period of several years. Use tables by single calendar year, "
                    f"or say which year it stands for, as in --relabel '{found[0]}={middle}'.",
                    {"relabel": [f"{found[0]}={middle}"]},
                )
            if found:
                break
        return None

    def note_option_ignored(self, option: str) -> None:
        self.notes.append(f"--{option} was not applied to {self.place}, which gives its own.")


def name_in_sheet(table: Table, layout: Layout) -> str:
    """Return what remains of a sheet's name without its measure, sex and year."""
    name = without_descriptions(table.sheet or "")
    return without_years(name) if not layout.has_years or re.fullmatch(r"\d{4}", name) else name
