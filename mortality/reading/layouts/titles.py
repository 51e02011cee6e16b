"""Read years from titles, and populations from the names of files, folders and sheets."""

import re

from mortality.data.countries import code_for
from mortality.reading.files.finding import InputFile
from mortality.reading.layouts.languages import PLAIN_FIGURES
from mortality.reading.layouts.vocabulary import fold, parse_meaning, split_camel_case

_YEARS = re.compile(r"(?<![\d.,])(?:1[789]|20|21)\d\d(?: ?(?:[-/\u2013]|to) ?(?:\d{4}|\d\d)(?![-/]\d))?(?!\d|[.,]\d)")
_FORMAT_WORD = re.compile(r"\d+x\d+|long|wide|matrix|stats|lt|sheet\d*|\(\d+\)|[fm]|population5|per\d*|10{3,}")
_DATED_POPULATION = re.compile(
    r"(?<![a-z])((mid.?year|mean|average).)?pop(ulation)?(?![a-z])"
    r"(.mid.?year|.((on|at).)?((0?1|3[01])(st)?.?)?(jan(uary)?|june?|july?|dec(ember)?)(?![a-z])(.?(1|31)(st)?(?!\d))?)?",
    re.I,
)
_STOP_WORDS = ("and", "&", "mortality", "central", "initial")
_VERSION = re.compile(r"(^|_)(old|new|copy|final|backup|bak|orig|original|updated|revised|latest|v\d+|\d)(?=_|$)", re.I)


def years_in(text: str) -> list[str]:
    """Return the years and periods of years that a text names."""
    return list(dict.fromkeys(_YEARS.findall(text)))


def without_years(text: str) -> str:
    return _YEARS.sub("", text).strip(" _.,-")


def without_descriptions(stem: str) -> str:
    """Remove the words for measures, sexes and grids from the name of a file, folder or sheet."""
    parts = [part for part in re.split(r"[\s_.,-]+", _DATED_POPULATION.sub("population", stem)) if part]
    is_described = [
        _FORMAT_WORD.fullmatch(fold(part)) or (parse_meaning(part).exact and fold(part) not in PLAIN_FIGURES)
        for part in parts
    ]
    if not any(is_described):
        return stem
    name = "_".join(
        part for part, drop in zip(parts, is_described, strict=True) if not drop and fold(part) not in _STOP_WORDS
    )
    # `old` and `copy` name no population, though they may distinguish two files of one fund.
    bare = re.sub(r"_?HMD$", "", _VERSION.sub("", name), flags=re.I).strip("_")
    return bare if not bare or code_for(bare) else name


def split_stem(file: InputFile) -> str:
    """Return the file's stem, split into words if only that reveals a measure, as in `DeathsKOR`."""
    stem, split = file.path.stem, split_camel_case(file.path.stem)
    return split if parse_meaning(split).measure and not parse_meaning(stem).measure else stem


def name_from_path(file: InputFile, stem: str) -> str:
    """Name a population by the `stem` without words like `deaths`, or else likewise by the nearest folder."""
    for text in (stem, *(folder.removesuffix(".zip") for folder in file.folders)):
        if name := without_descriptions(text):
            return code_for(name) or name
    return "population"
