"""Describes where a run's data came from and how the run was made."""

from mortality.data.countries import code_for
from mortality.reading.messages import listing
from mortality.report.rows import Row, records
from mortality.report.text import percentage, span
from mortality.settings.run import Settings
from mortality.support.phrases import counted
from mortality.support.spans import OPEN_END, parse_span
from mortality.tables.run_result import MAIN_SERIES, RunInfo, RunResult


def run_facts(info: RunInfo) -> dict[str, str]:
    """Returns the labelled facts that head the report, such as the run's number and its seed."""
    facts = {} if info.run is None else {"Run": str(info.run)}
    if info.series != MAIN_SERIES:
        facts["Series"] = info.series
    facts["Started"] = f"{info.started.day} {info.started:%b %Y, %H:%M %Z}".strip()
    if info.kind != "backtest":
        facts["Interest"] = percentage(info.settings.interest)
    return facts | {"Paths": f"{info.settings.paths:,}", "Seed": str(info.seed)}


def credits(result: RunResult) -> list[str]:
    """Lists the distinct acknowledgements of the data's publishers."""
    return [credit for credit in result.tables["populations"]["credit"].dropna().unique() if credit]


def sources(result: RunResult) -> dict[tuple[str, str], Row]:
    """Describes each population's data: its years, its release, its checksum and its files."""
    used = {(data.country, data.sex): data for data in result.info.data}
    found = {}
    for row in records(result.tables["populations"]):
        data = used.get(key := (row["country"], row["sex"]))
        found[key] = {
            "years": span(row["data_first_year"], row["data_last_year"]),
            "provisional_from": row["provisional_from"],
            "content": {True: "deaths and exposures", False: "rates alone", None: ""}[row["has_counts"]],
            "released": row["released"] or (data and data.released),
            "release": data and data.release,
            "checksum": row["checksum"] or (data and data.checksum),
            "credit": row["credit"],
            "files": data.files if data else [],
        }
    return found


def age_of_the_data(result: RunResult) -> str:
    """Says how old the annual data of HMD's populations is, where no weekly deaths extend it."""
    info, ends = result.info, dict[int, list[str]]()
    if info.settings.years and parse_span(info.settings.years)[1] < OPEN_END:
        return ""
    rows = result.tables["populations"].merge(
        result.tables["comparison"],
        left_on=["country", "sex", "recommended"],
        right_on=["country", "sex", "model"],
        suffixes=("_data", ""),
    )
    references = {(row["country"], row["sex"]): row["reference"] for row in records(result.tables["credibility"])}
    for row in records(rows[["country", "sex", "last_year", "provisional_from"]]):
        country = str(references.get((row["country"], row["sex"]), row["country"]))
        if code_for(country) and row["provisional_from"] is None and row["last_year"] < info.started.year - 1:
            ends.setdefault(row["last_year"], []).append(country)
    if not ends:
        return ""
    oldest, dates = info.started.year - 1 - min(ends), (f"{year} for {listing(ends[year], 8)}" for year in sorted(ends))
    return (
        f"The data ends in {'; '.join(dates)}. So it lacks {'up to ' * (len(ends) > 1)}the last "
        f"{counted(oldest, 'complete year')}. Where HMD publishes weekly deaths, --weekly adds later years from them."
    )


def settings_rows(info: RunInfo) -> list[Row]:
    """Returns a row for each setting, with those that differ from their defaults first."""
    settings = info.settings
    rows = [
        {
            "name": name.replace("_", "-"),
            "value": _in_words(getattr(settings, name)),
            "chosen": getattr(settings, name) != field.default,
            "applied_to": _models_in_words(info, name),
            "meaning": field.description,
        }
        for name, field in Settings.model_fields.items()
    ]
    return sorted(rows, key=lambda row: not row["chosen"])


def _models_in_words(info: RunInfo, setting: str) -> str:
    """Names the models that used a setting, or returns an empty string if the run has no record of them."""
    if (users := info.applied_to.get(setting)) is None:
        return ""
    others = [name for name in info.applied_to["models"] if name not in users]
    if not (users and others):
        return "every model" if users else "no model"
    return ", ".join(users) if len(users) <= len(others) else f"all but {', '.join(others)}"


def _in_words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value == []:
        return "default"
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
