"""Small runs made from rows, for what the demo data does not produce."""

from datetime import UTC, datetime

import pandas as pd

from mortality.settings.run import Settings
from mortality.tables.run_result import DataUsed, RunInfo, RunResult
from mortality.tables.schema import TABLES, complete, for_population

HOSTILE = '=1+1 </script><img src=x onerror="window.hacked=1"> [red]*a*[/x] {{7*7}} | \x1b[2J'


def run_of(*parts, kind="run", notes=(), files=("deaths.txt",)):
    tables = complete(parts)
    data = [
        DataUsed(country=row.country, sex=row.sex, release=1, checksum="0" * 64, released=None, files=list(files))
        for row in tables["populations"].itertuples()
    ]
    info = RunInfo(
        run=7,
        kind=kind,
        started=datetime(2026, 3, 1, tzinfo=UTC),
        seed=1,
        settings=Settings(sources=list(files)),
        data=data,
        versions={"numpy": "2.4.0"},
        notes=list(notes),
    )
    return RunResult(info, tables)


def rows_for(country, sex="female", **tables):
    return for_population(country, sex, [{name: pd.DataFrame(rows) for name, rows in tables.items()}])


def model(name, annuity=17.0, **columns):
    figures = {"e65": annuity + 5, "e65_lo": annuity + 4, "e65_hi": annuity + 6}
    figures |= {"annuity65": annuity, "annuity65_lo": annuity - 0.5, "annuity65_hi": annuity + 0.5}
    years = {"first_year": 1950, "last_year": 2020, "projection_year": 2021, "first_age": 0, "last_age": 99}
    return {"model": name, "status": "ok"} | figures | years | columns


def no_result(name, status, reason):
    return {"model": name, "status": status, "reason": reason}


def warning(subject, message):
    return {"level": "warning", "subject": subject, "message": message}


def population(country, sex="female", models=None, about=None, **tables):
    models = [model("lc-rwd", 16.0), model("ensemble")] if models is None else models
    done = [row["model"] for row in models if row["status"] == "ok"]
    row = {
        "name": country,
        "status": "failed" if any(row["status"] == "failed" for row in models) else "ok",
        "recommended": "ensemble" if "ensemble" in done else next(iter(done), None),
        "annuity_spread_percent": 5.9 if len(done) > 1 else None,
        "verdict": "The trend broke after 1985." if done else None,
        "simulated": False,
    }
    return rows_for(country, sex, populations=[row | (about or {})], comparison=models, **tables)


def forecast(name, crps, *, held=True, origin=1990, horizon=10, measure="e65_period"):
    limits = {"observed": 20.0 if held else 22.0, "median": 19.5, "lo90": 18.0, "hi90": 21.0}
    return {"model": name, "origin": origin, "horizon": horizon, "measure": measure, "crps": crps} | limits


def change(name):
    causes = {"revised_data": -0.011, "new_years": 0.302, "changed_settings": 0.049, "changed_code": 0.0}
    totals = {"previous": 17.0, "current": 17.34, "change": 0.34}
    return {"previous_run": 6, "model": name, "measure": "annuity65"} | totals | causes


def hostile_population():
    """Has HOSTILE wherever a user's text, or a message that quotes it, can be."""
    fan = {"model": "ensemble", "series": "e65_period", "lo95": 18, "lo80": 19, "median": 20, "hi80": 21, "hi95": 22}
    return population(
        HOSTILE,
        models=[model("ensemble"), no_result("lc-rwd", "failed", HOSTILE)],
        about={"verdict": HOSTILE, "credit": HOSTILE},
        notes=[warning("ensemble", HOSTILE)],
        fans=[fan | {"year": year} for year in (2021, 2025)] + [fan | {"model": HOSTILE, "year": 2025}],
        changed_findings=[{"previous_run": 6, "finding": HOSTILE, "previous": HOSTILE, "current": None}],
    )


def copied(tables, country):
    return {name: TABLES[name].conform(frame.assign(country=country)) for name, frame in tables.items()}
