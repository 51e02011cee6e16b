"""What a table's title, sheet name and file name say about it, weighed against the options.

A table's own columns and an HMD title come first, then the options, and names of files and sheets last.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from mortality.data.countries import HMD_CODES, code_for, name_for
from mortality.errors import InputError
from mortality.reading.files.finding import InputFile
from mortality.reading.layouts.rate_sources import DENOMINATORS, MEASURE_NAMES, RATES
from mortality.reading.layouts.titles import Title
from mortality.reading.layouts.vocabulary import Meaning, Vocabulary, understand, without_descriptions
from mortality.reading.messages import listing, printable, quote
from mortality.settings.read_options import ReadOptions

_UNSETTLED_RATES = ("rate", "mortality")
_EXPOSURE_TYPES = {"exposure": "central", "midyear": "central", "initial": "initial", "january": "january"}


def population_key(name: str) -> str:
    return code_for(name) or unicodedata.normalize("NFKC", printable(name)).casefold().rstrip(".")


class Request:
    """What the caller asked for. It remembers the populations on offer, to help with a misspelt one."""

    def __init__(self, options: ReadOptions, countries: Sequence[str]) -> None:
        self.options = options
        self.words = Vocabulary(options)
        self._wanted = {population_key(country): country for country in countries}
        self._seen: dict[str, str] = {}

    def admits(self, country: str) -> bool:
        key = population_key(country)
        self._seen.setdefault(key, country)
        return not self._wanted or key in self._wanted

    def names(self, country: str) -> bool:
        """Whether the country was asked for by name."""
        return population_key(country) in self._wanted

    def complaints(self) -> list[str]:
        """One message for each country asked for and not found."""
        held = sorted(self._seen.values())
        spellings = {text.casefold(): name for name in held for text in (name, name_for(name))}
        messages = []
        for key, country in self._wanted.items():
            if key not in self._seen and held:
                close = [spellings[text] for text in get_close_matches(country.casefold(), spellings, 3, 0.6)]
                guess = f" Did you mean {' or '.join(dict.fromkeys(close))}?" if close else ""
                messages.append(
                    f"Unknown country {quote(country)}: it is not in these sources.{guess} "
                    f"Set --countries to some of {listing(held, 60)}."
                )
        return messages


def name_from_path(file: InputFile) -> str:
    """The file's name without words like `deaths`, or else that of the nearest folder that says more."""
    for stem in (file.path.stem, *(folder.removesuffix(".zip") for folder in file.folders)):
        if name := without_descriptions(stem):
            return code_for(name) or name
    return "population"


def country_of(file: InputFile, title: Title | None, options: ReadOptions) -> str:
    if title and title.name:
        return code_for(title.name) or title.name
    if options.name:
        name = printable(options.name)
        return name.upper() if name.upper() in HMD_CODES else name
    return name_from_path(file)


@dataclass
class Context:
    """Answers for one table what its columns leave open, and keeps a note of each assumption."""

    file: InputFile
    place: str
    sheet: str | None
    captions: list[str]
    title: Title | None
    request: Request
    has_hmd_columns: bool
    sheet_names_population: bool
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        words = self.request.words
        self._chosen = words.chosen(self.sheet or "") or words.chosen_for_file(self.file.name) or Meaning()
        texts = [self.sheet or "", *([] if self.title else self.captions), self.file.path.stem]
        self._speaks_of_initial = any(re.search(r"initial[\W_]*expos", text, re.I) for text in texts)
        self._hints = [understand(text[:300]) for text in texts]
        self._hints += [hint for hint in map(understand, self.file.folders[:2]) if hint.exact]

        if self.has_hmd_columns and not self.title:
            self.notes.append(f"{self.place} has HMD's columns but no title, so its publisher and date are unknown.")

    def country(self) -> str:
        options = self.request.options
        country = country_of(self.file, self.title, options)
        if self.title and self.title.name:
            in_path = [without_descriptions(self.file.path.stem), *self.file.folders[:2]]
            codes = [code for code in map(code_for, in_path) if code]
            if codes and codes[0] != country:
                self.notes.append(
                    f"{self.place} is named or filed as {codes[0]}, but its title says "
                    f"{quote(self.title.name)}; the title was followed."
                )
            self.overruled("name", options.name and population_key(options.name) != population_key(country))
        elif not options.name:
            if self.sheet and self.sheet_names_population and (name := without_descriptions(self.sheet)):
                country = code_for(name) or name
            self.notes.append(f"The data names no population, so it is called {country}; --name sets another.")
        return country

    def sex(self) -> str:
        stated = self._chosen.sex or (self.title and self.title.sex)
        option = self.request.options.sex
        hinted = next((hint.sex for hint in self._hints if hint.sex), None)
        if stated:
            self.overruled("sex", option and option != stated)
            return stated
        if option:
            if hinted and hinted != option:
                self.notes.append(f"{self.place} looks {hinted} by its name or title; --sex {option} was followed.")
            return option
        if hinted:
            self.notes.append(f"{self.place} was taken as {hinted} from its name or title; --sex sets another.")
            return hinted
        self.notes.append("The data names no sex, so it is taken as total (both sexes); --sex sets another.")
        return "total"

    def overruled(self, option: str, differs: object) -> None:
        if differs:
            self.notes.append(f"--{option} was not applied to {self.place}, which gives its own.")

    def measure(self, stated: str | None) -> str:
        """One of the measures of `bases`, or `rate` or `mortality` where m or q is still open."""
        options = self.request.options
        measure = stated or self._unstated_measure()
        if measure in _UNSETTLED_RATES:
            hinted = [hint.measure for hint in self._hints]
            return next((m for m in (options.measure, *hinted) if m in ("m", "q")), measure)
        if measure in RATES:
            self.overruled("measure", options.measure and (options.measure == "q") != (measure == "q"))
        if measure not in (*DENOMINATORS, "population"):
            return measure
        chosen = options.exposure_type
        if measure not in ("exposure", "population") or (self.title and not stated):
            self.overruled("exposure-type", chosen and chosen != _EXPOSURE_TYPES[measure])
            return measure
        if chosen in ("initial", "january"):
            return chosen
        if measure == "population":
            return "january" if self.has_hmd_columns and not chosen else "midyear"
        return "initial" if self._speaks_of_initial and not chosen else measure

    def _unstated_measure(self) -> str:
        option = self.request.options.measure
        hinted = next((hint.measure for hint in self._hints if hint.measure), None)
        if self.title and self.title.measure:
            named = understand(self.file.path.stem).measure
            if named in ("deaths", "exposure", "m") and named != self.title.measure:
                self.notes.append(
                    f"{self.place} is named as {MEASURE_NAMES[named]}, but its title says "
                    f"{MEASURE_NAMES[self.title.measure]}; the title was followed."
                )
            return self.title.measure
        if hinted == "deaths" and any(hint.per for hint in self._hints):
            hinted = "rate"
        # `--measure q` speaks of the rates, not of the exposures beside them.
        if option in ("m", "q") and hinted in (*DENOMINATORS, "population"):
            option = None
        if measure := self._chosen.measure or option or hinted:
            return measure
        name = self.sheet or self.file.path.name
        or_sheets = ", or choose with --sheets" if self.sheet else ""
        raise InputError(
            f"{self.place} does not say whether its figures are deaths, exposures or rates. Set --measure, "
            f"or name each table, as in --columns {quote(f'deaths={name}')}{or_sheets}."
        )

    def settle_rate(self, measure: str) -> str:
        """Called only for figures that are used, so that a spare column of rates costs no question."""
        if measure == "mortality":
            raise InputError(
                f"{self.place}: a mortality rate may be a central death rate or a probability of dying. "
                "Set --measure m or --measure q."
            )
        if measure == "rate":
            self.notes.append(
                f"The rates in {self.place} are taken as central death rates; "
                "for probabilities of dying set --measure q."
            )
            return "m"
        if measure == "exposure" and not (self.has_hmd_columns or self.request.options.exposure_type):
            self.notes.append("Exposures are taken as central (person-years); --exposure-type sets another.")
        return measure

    def scale(self, measure: str, stated: int | None) -> int:
        if measure not in RATES:
            return 1
        per = self.request.options.per or stated or next((hint.per for hint in self._hints if hint.per), 1)
        if per != 1:
            self.notes.append(f"The rates in {self.place} are per {per:,} and were divided by that.")
        return per
