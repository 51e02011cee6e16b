"""The words that people use for columns, sexes and measures, in headers, titles and file names."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePosixPath

from mortality.settings.read_options import SEXES, ReadOptions


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# In order of preference, for tables with two such columns. Spaces and punctuation do not count.
KEY_NAMES = {
    "year": "year calendaryear yearofdeath deathyear years yr calyear jahr annee ano anno jaar ar period "
    "timeperiod time refdate date t",
    "age": "age ages attainedage ageyears ageinyears agex agelastbirthday agelast ageatdeath singleyearofage "
    "agegroup agegroups agegrp ageband ageclass agerange ageinterval alter altersgruppe edad eta leeftijd "
    "alder idade x",
    "sex": "sex gender sexe sexo sesso geschlecht geslacht kon",
    "country": "popname countrycode hmdcode country countryname cntry populationname entity location geo "
    "land pays pais portfolio region area code name",
    "measure": "measure variable statistic indicator metric series",
}
_KEYS = {name: (key, rank) for key, names in KEY_NAMES.items() for rank, name in enumerate(names.split())}

_SEX_WORDS = {
    "female": _words("female females women woman femme femmes frauen weiblich mujeres vrouwen fltper"),
    "male": _words("male males men homme hommes manner maenner mannlich hombres mannen mltper"),
    "total": _words("total both unisex persons combined all insgesamt gesamt ensemble bltper"),
}
_SEX_LETTERS = {"f": "female", "w": "female", "m": "male", "man": "male", "t": "total", "b": "total"}
_MEASURE_WORDS = {
    "q": _words("qx nqx qxt probability probabilities prob"),
    "m": _words("mx nmx mxt mux hazard asdr asmr"),
    "table": _words("fltper mltper bltper"),
    "rate": _words("rate rates"),
    "deaths": _words("deaths death dx dxt died dead deces tote todesfalle sterbefalle gestorbene defunciones"),
    "exposure": _words("exposure exposures exposed expo expos ext etr personyears exposition exposicion"),
    "population": _words("population populations pop bevolkerung poblacion"),
}
_MEASURE_LETTERS = {"d": "deaths", "e": "exposure", "ex": "exposure", "m": "m", "mu": "m", "q": "q"}
_GENERIC = _words("value values obs count counts number num no n")
_QUALIFIERS = _words(
    "of to the at on in by risk actual observed registered central initial crude age specific mortality "
    "dying mid midyear year years january jan 1 1st size sexes lives people x t"
)
_KNOWN = _GENERIC.union(_QUALIFIERS, *_SEX_WORDS.values(), *_MEASURE_WORDS.values())
_SCALES = {"cent": 100, "%": 100, "mille": 1000, "\u2030": 1000, "thousand": 1000, "100k": 100_000}
_PER = re.compile(r"(?:per|pour|je|/)[\s_]*(100k|10(?:[,.' _]?0){1,5}(?!\d)|thousand|mille|cent\b)|([%\u2030])")
_FORMAT_WORD = re.compile(r"\d+x\d+|long|wide|matrix|stats|lt|sheet\d*|\(\d+\)|[fm]|population5|per\d*|10{3,}")


@dataclass(frozen=True)
class Meaning:
    """What a text says about figures. `exact` is False if it has other words too, as in `expected deaths`.

    Besides the measures of `bases`, `measure` may be one of three that the options settle: `rate`,
    `mortality` (m or q, with no convention to go by) and `population`.
    """

    measure: str | None = None
    sex: str | None = None
    per: int | None = None
    exact: bool = False


def fold(text: str) -> str:
    """Lower case, without accents, full-width forms or outer spaces."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return text.casefold().strip()


def _squash(text: str) -> str:
    return re.sub(r"[\W_]+", "", fold(text))


@lru_cache(maxsize=4096)
def understand(text: str) -> Meaning:
    folded = re.sub(r"(?:person|life)[\W_]*years?(?: lived)?", "personyears", fold(text))
    per = None
    if scale := _PER.search(folded):
        per = _SCALES.get(scale[1] or scale[2]) or int(re.sub(r"\D", "", scale[1]))
        folded = f"{folded[: scale.start()]} {folded[scale.end() :]}"
    words = set(re.findall(r"[^\W_]+", folded))
    unknown = words - _KNOWN
    measure = _measure_of(words, per)
    if measure is None and len(unknown) == 1 and (measure := _MEASURE_LETTERS.get(min(unknown))):
        unknown = set()
    sexes = {sex for sex, names in _SEX_WORDS.items() if words & names}
    if letters := unknown & {"f", "m"} if measure or unknown == {"f"} else set():
        sexes |= {_SEX_LETTERS[letter] for letter in letters}
        unknown -= letters
    sexes = sexes - {"total"} or sexes
    sex = sexes.pop() if len(sexes) == 1 else None
    return Meaning(measure, sex, per, not unknown and bool(measure or sex or words & _GENERIC))


def _measure_of(words: set[str], per: int | None) -> str | None:
    found = [measure for measure, names in _MEASURE_WORDS.items() if words & names]
    if {"q", "m"} <= set(found) or {"deaths", "exposure"} <= set(found):
        return None
    measure = found[0] if found else None
    if measure == "rate" or (per and (measure == "deaths" or (not measure and "mortality" in words))):
        if "q" in words or "initial" in words:
            return "q"
        return "m" if "central" in words else "mortality" if "mortality" in words else "rate"
    if measure == "exposure" and "initial" in words:
        return "initial"
    if measure == "population" and words & {"january", "jan"}:
        return "january"
    if measure == "population" and words & {"mid", "midyear"}:
        return "midyear"
    return measure


def without_descriptions(stem: str) -> str:
    """What is left of a file, folder or sheet name once measures, sexes and grids are taken out."""
    parts = [part for part in re.split(r"[\s_.,-]+", stem) if part]
    is_described = [
        _FORMAT_WORD.fullmatch(fold(part)) or (understand(part).exact and fold(part) not in _GENERIC) for part in parts
    ]
    if not any(is_described):
        return stem
    kept = [part for part, drop in zip(parts, is_described, strict=True) if not drop]
    return "_".join(part for part in kept if fold(part) not in ("and", "&", "mortality", "central", "initial"))


class Vocabulary:
    """The usual words, together with the user's own from `--columns`."""

    def __init__(self, options: ReadOptions) -> None:
        pairs = (pair.partition("=") for pair in options.columns)
        self._roles: dict[str, set[str]] = {}
        for role, _, name in pairs:
            self._roles.setdefault(fold(name), set()).add(role.strip().lower())
        self._used: set[str] = set()

    @property
    def unused_names(self) -> list[str]:
        return [name for name in self._roles if name not in self._used]

    def key(self, header: str) -> tuple[str, int] | None:
        """The label that a column holds, and its rank among columns for the same label."""
        if roles := self._roles_of(header):
            return next(((key, -1) for key in KEY_NAMES if key in roles), None)
        return _KEYS.get(_squash(header))

    def chosen(self, name: str) -> Meaning | None:
        """What the user said that a column, sheet or file holds."""
        roles = self._roles_of(name) - KEY_NAMES.keys()
        if not roles:
            return None
        usual = understand(name)
        measure, sex = min(roles - set(SEXES), default=None), min(roles & set(SEXES), default=usual.sex)
        if measure is None and usual.exact and len(name) > 1:
            measure = usual.measure
        if measure == "exposure" and usual.measure == "initial":
            measure = "initial"
        return Meaning(measure, sex, usual.per, exact=True)

    def chosen_for_file(self, name: str) -> Meaning | None:
        path = PurePosixPath(name)
        return self.chosen(path.name) or self.chosen(path.stem)

    def column(self, header: str) -> Meaning | None:
        """What a column of figures holds, if every word of its name is understood."""
        if chosen := self.chosen(header):
            return chosen
        if fold(header) == "mortality":
            return Meaning("mortality", exact=True)
        spellings = (header, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
        return next((meaning for meaning in map(understand, spellings) if meaning.exact), None)

    def sex(self, label: str) -> str | None:
        if roles := self._roles_of(label) & set(SEXES):
            return min(roles)
        meaning = understand(label)
        return _SEX_LETTERS.get(_squash(label)) or (meaning.sex if meaning.exact else None)

    def _roles_of(self, name: str) -> set[str]:
        if not self._roles or (folded := fold(name)) not in self._roles:
            return set()
        self._used.add(folded)
        return self._roles[folded]
