"""Interpret headers, titles and file names, by the standard words and by the user's own."""

import copy
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePosixPath

from mortality.reading.layouts import languages
from mortality.reading.layouts.languages import KEY_NAMES, MEASURE_WORDS, PLAIN_FIGURES, SEX_LABELS, SEX_WORDS
from mortality.reading.layouts.metadata import Metadata
from mortality.settings.read_options import ROLES, SEXES, ReadOptions

_KEYS = {name: (key, rank) for key, names in KEY_NAMES.items() for rank, name in enumerate(names.split())}
_KNOWN = PLAIN_FIGURES.union(languages.QUALIFIERS, *SEX_WORDS.values(), *MEASURE_WORDS.values())
_LETTERS = str.maketrans({"\u00f8": "o", "\u00e6": "ae", "\u0142": "l", "\u00b0": "o"})
_SCALES = {"cent": 100, "%": 100, "mille": 1000, "mil": 1000, "\u2030": 1000, "thousand": 1000, "100k": 100_000}
_PER = re.compile(
    r"(?:per|pour|por|pro|je|/)[\s_]*(100k|1(?:[,.' _]?0){2,6}(?!\d)|thousand|mille|mil\b|cent\b)|([%\u2030])"
)
_PERCENTAGE = re.compile(r"\d ?(%|per ?cent\b)")  # A rate of interest or a confidence level is not a scale.
_THOUSANDS = re.compile(
    rf"\b(en |in )?({languages.THOUSANDS})\b|(\b(x|in) ?1[ .,]?|\(1[ .,]?|['\u2019(])000s?\b(?![ .,]?0)"
    r"|(^|(?<=\())1[ .,]?000 (persons|people)\b"
)
_BY_AGE_AND_SEX = re.compile(r",? by([\s,-]|\b(\d|single|year|ages?|groups?|and|sex|gender|complete|abridged)\b)+$")
_BLEND = re.compile(r"blend|\b[1-9]\d? ?(%|per ?cent) ?(fe)?males?\b")
_AGE_BASIS = re.compile(r"(attained)?age(at|atdeath|years)?(nearest|next|last|nb)(birthday)?(atdeath)?|nearestage")
_TIMINGS = {timing: re.compile(pattern) for timing, pattern in languages.TIMINGS.items()}


@dataclass(frozen=True)
class Meaning:
    """A meaning is what a text says about figures. `exact` is False if it has other words too, as in `expected deaths`.

    `measure` may be one that is resolved later: `rate`, `mortality` (m or q) or `population` (of no stated date). `per`
    divides rates, `scale` multiplies counts, and `chosen` says that the user named the measure in `--columns`.
    """

    measure: str | None = None
    sex: str | None = None
    per: int | None = None
    exact: bool = False
    scale: int | None = None
    chosen: bool = False

    def under(self, group: "Meaning") -> "Meaning":
        """Return this meaning with its gaps filled from the meaning of the heading above it."""
        sex = self.sex or group.sex
        return Meaning(
            self.measure or group.measure,
            group.sex if sex == "total" and self.measure and group.sex else sex,
            self.per or group.per,
            self.exact,
            self.scale or group.scale,
            self.chosen or group.chosen,
        )


def fold(text: str) -> str:
    """Return the text in lower case, without accents, full-width forms or outer spaces."""
    if text.isascii():
        return text.lower().strip()
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return text.casefold().translate(_LETTERS).strip()


@lru_cache(maxsize=4096)
def alphanumeric(text: str) -> str:
    return re.sub(r"[\W_]+", "", fold(text))


def split_camel_case(text: str) -> str:
    """Split names like `DeathsKOR` and `Population1January` into separate words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-zA-Z]{3})(?=\d)|(?<=\d)(?=[A-Z][a-z])", " ", text)


@lru_cache(maxsize=4096)
def timing_in(text: str) -> str | None:
    """Return `january`, `midyear` or `december` if a text names exactly one of these dates for a population count."""
    plain = fold(split_camel_case(text)).replace("_", " ")
    found = [timing for timing, pattern in _TIMINGS.items() if pattern.search(plain)]
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=4096)
def parse_meaning(text: str) -> Meaning:
    """Return the measure, sex and scale that a text names in standard words."""
    folded = re.sub(r"(?:person|life)[\W_]*years?(?: lived)?", "personyears", _BY_AGE_AND_SEX.sub("", fold(text)))
    folded = re.sub(r"\b([mq]) ?\( ?x(, ?[nt\d])? ?\)", r"\1x", folded)  # This m is not for males.
    folded = _PERCENTAGE.sub(" percentage ", re.sub(r"\b(period|cohort)[ _]ex\b", "expectancy", folded))
    per = None
    if scale := _PER.search(folded):
        per = _SCALES.get(scale[1] or scale[2]) or int(re.sub(r"\D", "", scale[1]))
        folded = f"{folded[: scale.start()]} {folded[scale.end() :]}"
    folded, in_thousands = _THOUSANDS.subn(" ", folded.replace("_", " "))
    words = set(re.findall(r"[^\W_]+", folded))
    unknown = words - _KNOWN
    measure = _measure_of(words, per)
    if measure == "population":
        unknown -= languages.POPULATION_QUALIFIERS
        measure = timing_in(text) or ("january" if words & {"january", "jan"} else measure)
    if measure is None and len(unknown) == 1 and (measure := languages.MEASURE_LETTERS.get(min(unknown))):
        unknown = set()
    sexes = {sex for sex, names in SEX_WORDS.items() if words & names}
    if letters := unknown & {"f", "m"} if measure or unknown == {"f"} else set():
        sexes |= {SEX_LABELS[letter] for letter in letters}
        unknown -= letters
    sexes = {"total"} if _BLEND.search(fold(text)) else sexes - {"total"} or sexes
    sex = sexes.pop() if len(sexes) == 1 else None
    is_exact = not unknown and bool(measure or sex or words & PLAIN_FIGURES)
    if in_thousands and measure in ("m", "q"):
        return Meaning(measure, sex, per or 1000, is_exact)
    return Meaning(measure, sex, per, is_exact, 1000 if in_thousands else None)


def _measure_of(words: set[str], per: int | None) -> str | None:
    found = [measure for measure, names in MEASURE_WORDS.items() if words & names]
    if {"q", "m"} <= set(found) or {"deaths", "exposure"} <= set(found):
        return None
    measure = found[0] if found else None
    says_mortality = bool(words & languages.MORTALITY_WORDS)
    if measure == "rate" or (per and (measure == "deaths" or (measure in (None, "population") and says_mortality))):
        if "q" in words or "initial" in words:
            return "q"
        return "m" if "central" in words else "mortality" if says_mortality else "rate"
    return "initial" if measure == "exposure" and "initial" in words else measure


@lru_cache(maxsize=4096)
def _standard_key(header: str) -> tuple[str, int] | None:
    """Return the key and rank of a standard header. A remark in brackets may follow, unless it changes the meaning."""
    if found := _KEYS.get(plain := alphanumeric(header)):
        return found
    if _AGE_BASIS.fullmatch(plain):
        return "age", 1000
    # A name may end in what it holds, like `age_name`, or in its codes, like `Sex 1-men 2-women`.
    found = _KEYS.get(re.sub(r"(name|label|(?<=year)id|1[a-z]+2[a-z]+)$", "", plain))
    name, bracket, remark = fold(header).partition("(")
    if bracket and len(name) > 2 and not re.search("birth|geb|naiss|month|week|day|entry|issue", remark):
        found = _KEYS.get(alphanumeric(name))
    return (found[0], 1000) if found and found[0] in ("year", "age", "sex") else None


class Vocabulary:
    """A vocabulary combines the standard words, a publisher's, and those of `--columns`, `--relabel` and `--keep`.

    It records which of the user's words were matched, so that a misspelt one can be refused.
    """

    def __init__(self, options: ReadOptions) -> None:
        self.metadata = Metadata()
        self._roles: dict[str, set[str]] = {}
        for role, _, name in (pair.partition("=") for pair in options.columns):
            self._roles.setdefault(fold(name), set()).add(role.strip().lower())
        self.relabel = {old.strip(): new.strip() for old, _, new in (pair.rpartition("=") for pair in options.relabel)}
        self.keep: dict[str, list[str]] = {}
        for column, _, value in (pair.partition("=") for pair in options.keep):
            self.keep.setdefault(fold(column), []).append(value.strip())
        self.matched: dict[str, set[str]] = {"columns": set(), "relabel": set(), "keep": set()}

    def with_metadata(self, metadata: Metadata) -> "Vocabulary":
        known = copy.copy(self)
        known.metadata = metadata
        return known

    def unmatched(self) -> dict[str, list[str]]:
        """Return, for each option, the user's words that no table has matched."""
        given: dict[str, Iterable[str]] = {"columns": self._roles, "relabel": self.relabel, "keep": self.keep}
        unmatched = {option: [n for n in names if n not in self.matched[option]] for option, names in given.items()}
        return {option: names for option, names in unmatched.items() if names}

    def key(self, header: str) -> tuple[str, int] | None:
        """Return the key that a column holds, such as `age`, and its rank among columns for that key, best lowest."""
        if roles := self._roles_of(header):
            return next(((key, -2) for key in KEY_NAMES if key in roles), None)
        if (role := self.metadata.columns.get(header)) is not None:
            return (role, -1) if role in KEY_NAMES else None
        return None if header[:1].isdigit() else _standard_key(header)

    def chosen(self, name: str) -> Meaning | None:
        """Return the meaning that `--columns` gives to the name of a column, sheet or file."""
        roles = self._roles_of(name) - KEY_NAMES.keys()
        if not roles:
            return None
        usual = parse_meaning(name)
        measure, sex = min(roles - set(SEXES), default=None), min(roles & set(SEXES), default=usual.sex)
        is_chosen = measure is not None
        if measure is None and usual.exact and len(name) > 1:
            measure = usual.measure
        if measure == "exposure" and usual.measure == "initial":
            measure = "initial"
        if measure == "population":
            measure = timing_in(name) or measure
        return Meaning(measure, sex, usual.per, True, usual.scale, is_chosen)

    def chosen_for_file(self, name: str) -> Meaning | None:
        path = PurePosixPath(name)
        return self.chosen(path.name) or self.chosen(path.stem)

    def column(self, header: str) -> Meaning | None:
        """Return the meaning of a column of figures, if every word of its name is recognised."""
        if chosen := self.chosen(header):
            return chosen
        header = self.metadata.columns.get(header, header)
        if (folded := fold(header)) == "mortality":
            return Meaning("mortality", exact=True)
        if len(folded) > 2 and folded in SEX_LABELS:
            return Meaning(sex=SEX_LABELS[folded], exact=True)
        spellings = (header, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
        return next((meaning for meaning in map(parse_meaning, spellings) if meaning.exact), None)

    def sex(self, label: str) -> str | None:
        if roles := self._roles_of(label) & set(SEXES):
            return min(roles)
        if (meaning := parse_meaning(label)).exact and meaning.sex:
            return meaning.sex
        words = set(re.findall(r"[^\W_]+", fold(label))) - languages.CONJUNCTIONS - SEX_WORDS["total"]
        is_both = len(words) == 2 and words & SEX_WORDS["female"] and words & (SEX_WORDS["male"] | {"man"})
        return "total" if is_both else SEX_LABELS.get(alphanumeric(label))

    def relabelled(self, label: str) -> str | None:
        """Return the replacement that `--relabel` gives for a label, if any."""
        for old, new in self.relabel.items():
            if fold(old) == fold(label):
                self.matched["relabel"].add(old)
                return new
        return None

    def _roles_of(self, name: str) -> set[str]:
        """The roles that a name has in a table by age and year. Those of member records mean nothing there."""
        if not self._roles or not (roles := self._roles.get(folded := fold(name), set()) & set(ROLES)):
            return set()
        self.matched["columns"].add(folded)
        return roles
