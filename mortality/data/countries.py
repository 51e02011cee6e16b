"""Map between the Human Mortality Database's population codes and the names that its titles use."""

import re
import unicodedata
from functools import lru_cache

# The first name is today's; the others occur in older titles or are what people call the country.
_NAMES: dict[str, tuple[str, ...]] = {
    "AUS": ("Australia",),
    "AUT": ("Austria",),
    "BEL": ("Belgium",),
    "BGR": ("Bulgaria",),
    "BLR": ("Belarus",),
    "CAN": ("Canada",),
    "CHE": ("Switzerland",),
    "CHL": ("Chile",),
    "CZE": ("Czechia", "Czech Republic"),
    "DEUTE": ("East Germany", "Germany, East", "Germany, East Germany"),
    "DEUTNP": ("Germany",),
    "DEUTW": ("West Germany", "Germany, West", "Germany, West Germany"),
    "DNK": ("Denmark",),
    "ESP": ("Spain",),
    "EST": ("Estonia",),
    "FIN": ("Finland",),
    "FRACNP": ("France, Civilian Population",),
    "FRATNP": ("France, Total Population",),
    "GBRCENW": ("England and Wales, Civilian Population",),
    "GBRTENW": ("England and Wales, Total Population",),
    "GBR_NIR": ("Northern Ireland",),
    "GBR_NP": ("United Kingdom", "UK"),
    "GBR_SCO": ("Scotland",),
    "GRC": ("Greece",),
    "HKG": ("Hong Kong",),
    "HRV": ("Croatia",),
    "HUN": ("Hungary",),
    "IRL": ("Ireland",),
    "ISL": ("Iceland",),
    "ISR": ("Israel",),
    "ITA": ("Italy",),
    "JPN": ("Japan",),
    "KOR": ("Republic of Korea", "Korea", "South Korea", "Korea, Republic of"),
    "LTU": ("Lithuania",),
    "LUX": ("Luxembourg",),
    "LVA": ("Latvia",),
    "NLD": ("Netherlands",),
    "NOR": ("Norway",),
    "NZL_MA": ("New Zealand, Maori",),
    "NZL_NM": ("New Zealand, Non-Maori",),
    "NZL_NP": ("New Zealand",),
    "POL": ("Poland",),
    "PRT": ("Portugal",),
    "RUS": ("Russia", "Russian Federation"),
    "SVK": ("Slovakia", "Slovak Republic"),
    "SVN": ("Slovenia",),
    "SWE": ("Sweden",),
    "TWN": ("Taiwan",),
    "UKR": ("Ukraine",),
    "USA": ("The United States of America", "United States"),
}
HMD_CODES: tuple[str, ...] = tuple(_NAMES)
_STOP_WORDS = {"the", "and", "total", "national", "population"}


def _normalise(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name.casefold())
    words = re.findall(r"\w+", "".join(c for c in plain if c != "." and not unicodedata.combining(c)))
    return " ".join(word for word in words if word not in _STOP_WORDS)


_CODES = {_normalise(name): code for code, names in _NAMES.items() for name in (code, *names)}


@lru_cache(maxsize=1024)
def code_for(name: str) -> str | None:
    """Return the HMD code for a code or a population's name, ignoring case and punctuation."""
    return _CODES.get(_normalise(name))


def name_for(code: str) -> str:
    """Return the name of an HMD code, or any other text unchanged."""
    return _NAMES[code][0] if code in _NAMES else code
