"""Finds what earlier attempts at a run have saved, so that a second attempt neither repeats nor erases their work."""

from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from mortality.report.outputs import REPORT, csv_path
from mortality.run_inputs.gathering import Inputs
from mortality.store.database import Database
from mortality.store.runs import load_run, recalibrations, runs_of_flow_run
from mortality.tables.run_result import RunInfo, series_of
from mortality.tables.schema import MAIN_TABLES


def saved_by(database: Database, flow_run: str) -> RunInfo | None:
    """Returns the run that an earlier attempt of the flow run saved, unless part of it failed and must be redone."""
    return next((info for info in runs_of_flow_run(database, flow_run)[:1] if not _has_failures(database, info)), None)


def same_recalibration(database: Database, inputs: Inputs) -> RunInfo | None:
    """Returns the series' latest recalibration if it was made from these inputs and nothing is left to do for it."""
    for info in recalibrations(database, series_of(inputs.settings, "recalibration"))[:1]:
        is_written = not (wanted := inputs.settings.member_values) or Path(wanted).expanduser().is_file()
        if info.fingerprint == inputs.fingerprint and _is_finished(database, info) and is_written:
            return info
    return None


def unfinished_attempts(database: Database, info: RunInfo) -> list[int]:
    """Lists the latest recalibrations that did not finish, and whose data a new one takes up again.

    Compared with those, it would show no change. Any that had other data remains the baseline, even if unfinished.
    """
    now = {(each.country, each.sex, each.checksum) for each in (*info.data, *info.companions)}

    def is_attempt(earlier: RunInfo) -> bool:
        rows = load_run(database, earlier.run, ["populations"]).tables["populations"].query("status == 'failed'")
        failed = set(zip(rows["country"], rows["sex"], strict=True))  # Their data may have been corrected since.
        used = [each for each in (*earlier.data, *earlier.companions) if (each.country, each.sex) not in failed]
        return {(each.country, each.sex, each.checksum) for each in used} <= now and not _is_finished(database, earlier)

    latest = recalibrations(database, info.series) if info.kind == "recalibration" else []
    latest = list(takewhile(lambda each: each.fingerprint, latest))  # Earlier versions wrote other files.
    return [each.run for each in takewhile(is_attempt, latest) if each.run]


def _is_finished(database: Database, info: RunInfo) -> bool:
    return _has_outputs(info) and not _has_failures(database, info)


def _has_failures(database: Database, info: RunInfo) -> bool:
    return bool(info.not_downloaded or load_run(database, info.run, ("populations", "valuation")).failures)


def _has_outputs(info: RunInfo) -> bool:
    """Tells whether the run's folder holds its own outputs. Each is written atomically, so one that exists is whole."""
    with suppress(OSError, ValueError):
        is_own = RunInfo.model_validate_json((info.folder / "run.json").read_bytes()).started == info.started
        names = (REPORT, "tables.xlsx", *map(str, map(csv_path, MAIN_TABLES)))
        return is_own and all((info.folder / name).is_file() for name in names)
    return False
