"""Read a book's columns of labels: sexes, statuses, flags, frequencies and timings."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from mortality.reading.layouts.vocabulary import Vocabulary, alphanumeric, fold
from mortality.reading.members.columns import Columns, is_blank, words_of
from mortality.reading.members.headings import period_in, says
from mortality.settings.read_options import SEXES, STATUSES, ReadOptions
from mortality.support.arrays import Floats, SexCodes

# The first that fits is taken, so that a deferred pensioner is deferred and a deceased spouse is dead.
_STATUS_WORDS = {
    "dead": r"dead|deceased|decd|died|death|verstorben|overleden|decedee?|fallecid[oa]",
    "exited": r"transferred( out)?$|transfer(red)? out|transfer$|tv out|commuted|trivial commutation|refund(ed)?|"
    r"surrendered|lapsed|cancelled|ceased|expired|exited|no liability|bought out|cashed out|paid out",
    "deferred": r"deferred|deferment|def|preserved|vested|paid up|frozen|slaper|differee?|diferid[oa]|anwarter",
    "dependant": r"widow(er)?s?|spouses?|depend[ae]nts?|survivors?|beneficiary|witwer?|weduwe|weduwnaar|veuve|veuf|"
    r"viud[oa]",
    "pensioner": r"pensioners?|pen|retired|retirees?|in pay(ment)?|annuitants?|early retirement|ill health|"
    r"rentner(in)?|"
    r"gepensioneerde?|retraitee?|jubilad[oa]|pensionista",
    "active": r"actives?|in force|inforce|alive|living|live|employee|aktiv|actief|actif|activo",
}
_UNCLEAR_STATUS = r"not|non|no longer|child\w*|orphan\w*|suspended|pending"
_YES = (
    "1 y yes t true x j ja oui si married m partnered civilpartner civilpartnership cohabiting verheiratet gehuwd "
    "casado casada"
)
_NO = "0 n no f false nein nee non single s unmarried divorced d widowed w widow widower ledig soltero soltera"
_FLAGS = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)
_FREQUENCIES = {"a": 1, "y": 1, "h": 2, "s": 2, "q": 4, "t": 4, "m": 12, "w": 52} | {
    str(n): n for n in (1, 2, 4, 12, 13, 14, 24, 26, 52)
}
_TIMINGS = {
    1.0: r"arrears?|arr|end|postnumerando|nachschussig|echu",
    0.0: r"advance|adv|due|start|beginning|pra?enumerando|vorschussig",
}
_SPANISH, _DUTCH = "sexo|genero|edad|nacimiento|importe", "geslacht|leeftijd|geboorte\\w+|pensioen|bedrag"


def decoded(table: Columns, role: str, meaning: Callable[[str], float | None], problem: str) -> Floats:
    """Read a column of labels as numbers, with NaN for blanks. A label without a `meaning` is refused."""
    rows, texts = table.distinct(role)
    numbers = [np.nan if is_blank(text) else meaning(text) for text in texts]
    table.require(role, np.array([each is not None for each in numbers])[rows], problem)
    return np.array(numbers, dtype=float)[rows]


def flag_of(text: str) -> float | None:
    return _FLAGS.get(alphanumeric(text.removesuffix(".0")))


def read_flags(table: Columns, role: str) -> Floats:
    return decoded(table, role, flag_of, "is not yes or no. Write 1 or 0.")


def with_role_of_deaths(table: Columns) -> Columns:
    """Decide by its cells whether a column like `Death` or `Died` holds dates or flags."""
    if "deceased" in table and any(len(text) > 5 and text[:1].isdigit() for text in table.distinct("deceased")[1]):
        table = table.with_role("deceased", "death_date")
    if "death_date" in table and all(not text or flag_of(text) is not None for text in table.distinct("death_date")[1]):
        table = table.with_role("death_date", "deceased")
    return table


def status_of(text: str) -> str | None:
    words = " ".join(words_of(text))
    found = [status for status, names in _STATUS_WORDS.items() if re.search(rf"\b({names})\b", words)]
    if found and found[0] in ("dead", "exited"):
        # Any further word may say that it was someone else who died, or only a part that was paid out.
        rest = re.sub(rf"\b({_STATUS_WORDS[found[0]]}|members?|full|fully)\b", "", words)
        if found[0] == "dead" or "transfer" in words:
            rest = re.sub(rf"\b({_STATUS_WORDS['pensioner']}|{_STATUS_WORDS['deferred']})\b", "", rest)
        return None if rest.strip() else found[0]
    return found[0] if found and not says(text, _UNCLEAR_STATUS) else None


def read_statuses(table: Columns, chosen: Mapping[str, str]) -> Floats:
    """Return each row's position in `STATUSES`, or NaN for a blank."""

    def position(text: str) -> int | None:
        status = chosen.get(fold(text)) or status_of(text)
        return STATUSES.index(status) if status in STATUSES else None

    advice = f"Say which it is, like --book-columns {STATUSES[0]}=P,{STATUSES[1]}=D"
    return decoded(table, "status", position, f"is not clearly one of {', '.join(STATUSES)}. {advice}.")


def frequency_of(text: str) -> int | None:
    return _FREQUENCIES.get(fold(text).removesuffix(".0")) or period_in(text)


def read_frequencies(table: Columns) -> Floats:
    return decoded(table, "frequency", frequency_of, "is not a usual one. Write payments a year, like 12, or monthly.")


def read_arrears(table: Columns) -> Floats:
    is_flag = says(table.heading("timing"), "arrears") and not says(table.heading("timing"), "advance")

    def is_late(text: str) -> float | None:
        return next((late for late, words in _TIMINGS.items() if says(text, words)), flag_of(text) if is_flag else None)

    return decoded(table, "timing", is_late, "is not advance or arrears. Correct it.")


def read_sexes(table: Columns, given: Mapping[str, str]) -> dict[str, SexCodes]:
    """Return the members' and the spouses' positions in `SEXES`, with -1 for a blank and -2 for any other label."""
    columns = {role: table.distinct(role) for role in ("sex", "spouse_sex") if role in table}
    usual = Vocabulary(ReadOptions())
    labels = _letters(table, {fold(text) for _, texts in columns.values() for text in texts}, given) | dict(given)

    def position(text: str) -> int:
        sex = labels[fold(text)] if fold(text) in labels else usual.sex(text)
        return SEXES.index(sex) if sex in SEXES else -1 if is_blank(text) else -2

    return {role: np.array(list(map(position, texts)), dtype=np.int8)[rows] for role, (rows, texts) in columns.items()}


def _letters(table: Columns, labels: set[str], given: Mapping[str, str]) -> dict[str, str]:
    """What M and V stand for, which the other code or the headings' language must settle. An empty sex is unclear.

    M is a woman in Spanish and Portuguese (H/M, V/M), and V is one in Dutch (M/V).
    """
    is_spanish, is_dutch = (says(" ".join(table.header), words) for words in (_SPANISH, _DUTCH))
    if (
        len(others := {sex for label, sex in given.items() if label in labels - {"m"}} - {"total"}) == 1
        and "f" not in labels
    ):
        return {"m": "male" if "female" in others else "female"}
    if labels & {"h", "hombre", "varon", "homem"}:
        return {"m": "" if labels & {"f", "w"} else "female", "v": "male", "varon": "male", "homem": "male"}
    if labels & {"f", "w", "k"} or not (is_spanish or "v" in labels):
        return {}
    if is_spanish:
        return {"m": "female" if "v" in labels else "", "v": "male"}
    if not is_dutch and "v" not in given:
        table.warn(
            f"{table.cells.name}: M is read as male and V as female, as in Dutch. In Spanish they are the other way "
            "round. Settle it with --book-columns male=M,female=V or male=V,female=M."
        )
    return {}
