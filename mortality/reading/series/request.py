"""Track what the caller asked for, and which of it the files have used."""

import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

from mortality.data.countries import HMD_CODES, code_for, name_for
from mortality.reading.layouts.vocabulary import Vocabulary
from mortality.reading.messages import Fix, flag, listing, printable, quote
from mortality.settings.read_options import RECORD_OPTIONS, ReadOptions

_WHY_UNUSED = {
    "year": "every table has its own years, among which --years chooses",
    "measure": "every table says that it holds something else",
    "per": "no rates are read; counts are scaled with --scale",
    "scale": "no such counts are read; rates are scaled with --per",
    "exposure_type": "no exposures or populations are read",
    "sheets": "no file has sheets",
} | dict.fromkeys(RECORD_OPTIONS, "no source holds member records")
_NOT_FOUND = {"columns": "no column, sheet, file or label", "relabel": "no label or cell", "keep": "no column"}


def population_key(name: str) -> str:
    """Return a key that is the same for every spelling of a population's name."""
    return code_for(name) or unicodedata.normalize("NFKC", printable(name)).casefold().rstrip(".")


class Request:
    """A request records the populations seen, to help with a misspelt one, and the options that were `applied`.

    `--measure m` or `q` is withheld from a table that looks like a population, unless `force_measure` is set.
    """

    def __init__(self, options: ReadOptions, countries: Sequence[str], *, force_measure: bool = False) -> None:
        self.options = options
        self.words = Vocabulary(options)
        self.force_measure, self.measure_withheld = force_measure, False
        self.applied = {"per"} if options.per == 1 else set()
        self.open_choices: Sequence[Fix] = ()  # The load made one of these choices without any evidence.
        self._wanted = {population_key(country): country for country in countries}
        self._seen: dict[str, str] = {}

    @property
    def name(self) -> str:
        name = printable(self.options.name or "")
        return name.upper() if name.upper() in HMD_CODES else name

    def accepts(self, country: str) -> bool:
        """Record that a country was seen, and return whether it should be read."""
        key = population_key(country)
        self._seen.setdefault(key, country)
        return not self._wanted or key in self._wanted

    def is_requested(self, country: str) -> bool:
        return population_key(country) in self._wanted

    def unknown_countries(self) -> list[str]:
        """Return a message for each country that was asked for and not found."""
        available = sorted(self._seen.values())
        spellings = {text.casefold(): name for name in available for text in (name, name_for(name))}
        messages = []
        for key, country in self._wanted.items():
            if key not in self._seen and available:
                close = [spellings[text] for text in get_close_matches(country.casefold(), spellings, 3, 0.6)]
                guess = f" Did you mean {' or '.join(dict.fromkeys(close))}?" if close else ""
                messages.append(
                    f"Unknown country {quote(country)}: it is not in these sources.{guess} "
                    f"Set --countries to some of {listing(available, 60)}."
                )
        return messages

    def unused_options(self) -> dict[str, str]:
        """Return a message for each option that had no effect, unless it may be for a country that was left out."""
        messages = {
            option: f"--{option} names {listing(map(quote, names))}, which {_NOT_FOUND[option]} is called. "
            "Check the spelling."
            for option, names in self.words.unmatched().items()
        }
        if not self._wanted or self._seen.keys() <= self._wanted.keys():
            for option, reason in _WHY_UNUSED.items():
                if (value := getattr(self.options, option)) not in (None, []) and option not in self.applied:
                    messages[option] = f"{flag(option, value)} has nothing to act on: {reason}. Leave it out."
        return messages
