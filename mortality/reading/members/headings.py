"""What the heading of a book's column says: its role, and the period or unit of its figures."""

import re
from collections.abc import Container, Iterable, Mapping

from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members.columns import words_of
from mortality.settings.book_terms import BOOK_ROLES

# A heading is matched against these names without spaces, punctuation and `_STOP_WORDS`.
_NAMES = {
    "age": "age attainedage ageattained exactage ageexact agevaluation agevaluationdate agelast agelastbirthday alb "
    "agenearest agenearestbirthday anb agenext agenextbirthday alter leeftijd edad eta idade",
    "birth_date": "birthdate birthdt datebirth dob born birth birthday geburtsdatum geboortedatum datenaissance "
    "fechanacimiento datanascita datanascimento",
    "birth_year": "birthyear yearbirth yob geburtsjahr geboortejaar anneenaissance anonacimiento",
    "sex": "sex gender sexe sexo genero sesso geschlecht geslacht",
    "amount": "amount pension annuity benefit income pensionamount annuityamount benefitamount pensionpayment "
    "payment paymentamount amountpayment instalment installment accruedpension accruedbenefit deferredpension rente "
    "pensioen ouderdomspensioen uitkering bedrag betrag montant importe",
    "lives": "lives count numberlives nolives livescount numbermembers nomembers members headcount numberpolicies "
    "nopolicies policies policycount polsif polsifinit numberpensioners nopensioners nlives numlives anzahl aantal "
    "effectif",
    "status": "status statuscode membershipstatus policystatus pensionstatus paymentstatus benefitstatus recordstatus "
    "statut estado situacion stato",
    "death_date": "deathdate datedeath dod died datedied datedeceased deceaseddate sterbedatum todesdatum "
    "overlijdensdatum datumoverlijden datedeces fechafallecimiento fechadefuncion",
    "deceased": "deceased dead isdead isdeceased death deathflag deathindicator deceasedflag verstorben overleden "
    "decede fallecido",
    "alive": "alive isalive living inforce",
    "exit_date": "transferdate datetransfer transferoutdate datetransferout transferreddate datetransferred "
    "cessationdate dateceased surrenderdate commutationdate",
    "start_age": "startage startingage agestart commencementage vestingage pensionstartage",
    "start_date": "startdate commencementdate datecommencement pensionstartdate annuitystartdate paymentstartdate "
    "firstpaymentdate datefirstpayment retirementdate dateretirement dateretired dor vestingdate rentenbeginn "
    "ingangsdatum",
    "retirement_age": "retirementage normalretirementage pensionage normalpensionage nra npa rentenalter "
    "pensioenleeftijd ageretraite edadjubilacion",
    "retirement_date": "normalretirementdate normalpensiondate nrd npd",
    "escalation": "escalation escalationrate esc increase increases increaserate pensionincrease pensionincreases "
    "indexation indexationrate cola escalationpayment increasepayment increasespayment",
    "revaluation": "revaluation revaluationrate reval revalrate revaluationdeferment revaluationratedeferment "
    "defermentrevaluation deferredrevaluation increasedeferment increasesdeferment",
    "frequency": "frequency freq paymentfrequency payfrequency payfreq paymentfreq frequencypayment paymentsyear "
    "pensionfrequency periodicity zahlweise periodicite frequence frequentie frecuencia periodicidad",
    "timing": "timing paymenttiming advancearrears arrears",
    "table_percent": "table tablepercent percenttable mortalitytable mortality mortalityfactor mortalitymultiplier "
    "mortalitymultiple ratingmultiplier ratingfactor qxmultiplier qmultiplier qxfactor multiplier",
    "guarantee": "guarantee guaranteed guaranteeperiod guaranteedperiod guaranteeterm guaranteedterm certainperiod "
    "periodcertain certain gtee gteeperiod garantiezeit rentengarantiezeit",
    "guarantee_end": "guaranteeend guaranteeenddate guaranteeexpiry guaranteeexpirydate guaranteeduntil endguarantee",
    "overlap": "overlap",
    "spouse_share": "reversion reversionrate reversionshare",
    "deferment_share": "deathdeferment deathdefermentshare sharedeathdeferment",
    "has_spouse": "married ismarried maritalstatus marital proportionmarried verheiratet gehuwd estadocivil",
}
# These follow a word for the spouse.
_SPOUSES_NAMES = {
    "spouse_share": "share fraction proportion pension benefit rate pensionshare pensionfraction pensionrate reversion",
    "spouse_amount": "amount pensionamount annuity income",
    "has_spouse": "flag present indicator ind has exists yn",
    "spouse_table_percent": f"rating {_NAMES['table_percent']}",
    "deferment_share": "sharedeferment sharedeathdeferment pensiondeathdeferment deathdeferment defermentshare did",
    **{f"spouse_{role}": _NAMES[role] for role in ("age", "birth_date", "birth_year", "sex")},
}
_ROLES, _SPOUSES_ROLES = (
    {name: role for role, names in each.items() for name in names.split()} for each in (_NAMES, _SPOUSES_NAMES)
)
_SPOUSE = re.compile(
    r"spouses?|depend[ae]nts?|partners?|widow(er)?s?|survivors?|reversionary|contingent|second|"
    r"conjoint|conyuge|ehegatte"
)
_STOP_WORDS = re.compile(
    "of|de|di|du|at|in|on|per|the|is|member|annuitant|current|annual|annualised|yearly|annum|years|yrs|pa|pct|"
    "percent|percentage|gross|total|average|eur|gbp|usd|chf|cad|aud|sek|nok|dkk|jpy"
)
_GUARANTEE_WORDS = re.compile("years?|yrs|months?|mths?|remaining|left|outstanding|unexpired")
_FORMATS = re.compile(r"(?i)\bp\.a\b|\bm/f\b|\by/n\b|\(?[dmy]{2,4}[-/.][dmy]{2}[-/.][dmy]{2,4}\)?")
# Payments a year. The more specific come first.
_PERIODS = {
    26: r"fortnight(ly)?|bi ?weekly|(2|two) weekly",
    24: r"semi ?monthly",
    13: r"(4|four) weekly|lunar",
    2: r"half ?year(ly)?|semi ?annual(ly)?|six monthly|halbjahrlich|semestr\w+",
    52: r"weekly|week|wkly|wk|p ?w|wochentlich",
    12: r"monthly\w*|month|mn?thly|mnth|mth|mo|mtl|mes|"
    r"p ?c? ?m|monatlich\w*|monats?|maandelijkse?|maand|mens[ui]\w+|mois",
    4: r"quarterly|quarter|qtrly|qtr|quartals?|trim|vierteljahrlich|kwartaal|trimestr\w+",
    1: r"annual(ly|ised)?|annum|yearly|year|p ?a|jahrlich\w*|jahres|jahr|jaarlijkse?|jaar|ann?u[ea]l\w*",
}
OUT_OF_THE_FUND = r"transfer\w*|surrender\w*|commut\w+|ceas\w+|cessation"
_A_TIME = re.compile(r"(?i)(payment|pension|benefit|income)[ _]?(week|month|quarter|year)\b")  # and no amount
_COMPOUND = re.compile(r"\b(monats|quartals|jahres|maand|jaar)(?=rente|betrag|pensioen|bedrag|uitkering)")


def chosen_names(pairs: Iterable[str], roles: Container[str]) -> dict[str, str]:
    """The headings or labels that pairs like `amount=Rente` give to any of these roles, each with its role."""
    parts = (each.partition("=") for each in pairs)
    return {fold(name): role.strip().lower() for role, _, name in parts if role.strip().lower() in roles}


def role_of(chosen: Mapping[str, str], heading: str) -> str | None:
    """Return the role of a column, from `--book-columns` or else from the standard names.

    An amount for less than a year is a `periodic_amount`, since a yearly one beside it is preferred.
    """
    if role := chosen.get(fold(heading)):
        return None if role == "ignore" else role
    if (role := _standard_role(heading)) in {each.removeprefix("total_") for each in chosen.values()}:
        return None
    return "periodic_amount" if role == "amount" and (period_in(heading) or 1) > 1 else role


def period_in(text: str) -> int | None:
    """Return the payments a year that a text names, as 12 for `Monthly pension`."""
    return next((count for count, words in _PERIODS.items() if re.search(rf"\b({words})\b", _plain(text))), None)


def says(heading: str, pattern: str) -> bool:
    """Whether the heading has one of these words."""
    return bool(re.search(rf"\b({pattern})\b", _plain(heading.replace("%", " percent "))))


def name_in(roles: Mapping[str, str], heading: str) -> str | None:
    """Return the role that `roles` has for a heading, without its punctuation and the words that change nothing."""
    words = _plain(_FORMATS.sub(" ", heading)).split()
    return roles.get("".join(words)) or roles.get("".join(each for each in words if not _STOP_WORDS.fullmatch(each)))


def _plain(text: str) -> str:
    return _COMPOUND.sub(r"\1 ", " ".join(words_of(text)))


def _standard_role(heading: str) -> str | None:
    words = _plain(_FORMATS.sub(" ", heading)).split()
    if (name := "_".join(words).removeprefix("total_")) in BOOK_ROLES:
        return name
    own = [word for word in words if not _SPOUSE.fullmatch(word)]
    roles = _ROLES if own == words else _SPOUSES_ROLES | {"": "spouse_share"}

    def named(words: list[str]) -> str | None:
        return name_in(roles, " ".join(words))

    if role := named(own):
        return None if role == "table_percent" and not says(heading, "percent|pct|factor|multipl\\w+|rating") else role
    if named([word for word in own if not _GUARANTEE_WORDS.fullmatch(word)]) == "guarantee":
        return "guarantee_left" if says(heading, "remaining|left|outstanding|unexpired") else "guarantee"
    if not (period := period_in(heading)) or _A_TIME.search(heading):
        return None
    role = named(re.sub(rf"\b({_PERIODS[period]})\b", " ", " ".join(own)).split())
    if role in ("spouse_share", "spouse_amount"):
        return "spouse_amount"
    return role if role == "amount" or (period == 1 and role in ("escalation", "revaluation")) else None
