"""The commands that work from past runs in the database. None starts Prefect."""

from pathlib import Path
from typing import Literal

import pandas as pd

from mortality.catalogue import find_models
from mortality.errors import InputError
from mortality.export.files import write_export
from mortality.export.tables import ExportRequest, export_tables
from mortality.report.book_section import BOOK_TABLES, book_section
from mortality.report.outputs import write_outputs
from mortality.run_inputs.snapshots import load_snapshots
from mortality.stages.changes import explain_change
from mortality.store.runs import list_runs, load_run, load_whole_run
from mortality.tables.run_result import RunResult
from mortality.tables.schema import complete, rows_for
from mortality_flows.cli import DONE, SOME_FAILED
from mortality_flows.cli.common import Options, chosen_run, database_of, print_message, print_output, settings_from

_MAX_COUNTRIES_NAMED = 6


def runs(options: Options) -> int:
    listed = list_runs(database_of(settings_from(options)))
    listed["countries"] = [
        ", ".join(names) if len(names) <= _MAX_COUNTRIES_NAMED else f"{len(names)} countries"
        for names in listed["countries"]
    ]
    if listed.empty:
        print_output("The database holds no runs yet.")
    else:
        _print_table(listed)
    return DONE


def diff(options: Options) -> int:
    """Prints the change between two runs, from the stored explanation if there is one and otherwise recomputed."""
    settings = settings_from(options)
    database, models = database_of(settings), [model.name for model in find_models(settings.models or ["all"])]
    before, after = (load_snapshots(database, options[side]) for side in ("before", "after"))
    common = [key for key in after if key in before and len(before[key].figures) and len(after[key].figures)]
    if not common:
        raise InputError(
            f"Runs {options['before']} and {options['after']} have projections of no population in common."
        )
    for key in sorted({*before, *after} - {*common}):
        print_message(f"{' '.join(key)} has projections in only one of the runs.")
    stored = load_run(database, options["after"], ("changes", "changed_findings")).tables
    parts = []
    for country, sex in common:
        saved = {
            name: rows_for(frame[frame["previous_run"] == options["before"]], country, sex)
            for name, frame in stored.items()
        }
        parts.append(saved if len(saved["changes"]) else explain_change(before[country, sex], after[country, sex]))
    tables = complete(parts)
    short = {
        "revised_data": "revised",
        "new_years": "new years",
        "changed_settings": "settings",
        "changed_code": "code",
    }
    for country, sex in common:
        print_output(f"\n{country} {sex}: run {options['before']} to run {options['after']}")
        changes = rows_for(tables["changes"], country, sex)
        if len(changes := changes[changes["model"].isin(models)]):
            _print_table(changes.loc[:, "model":].rename(columns=short))
        else:
            print_output("The runs have none of these models in common.")
        for row in rows_for(tables["changed_findings"], country, sex).to_dict("records"):
            print_output(f"  {row['finding']}: {row['previous']} -> {row['current']}")
    _print_books(*(load_run(database, options[side], BOOK_TABLES) for side in ("before", "after")))
    return DONE


def _print_books(before: RunResult, after: RunResult) -> None:
    """Prints what the runs stored of their books. The members are not stored, so nothing can be valued again."""
    old, new = book_section(before), book_section(after)
    if old and new and old.headline and new.headline:
        values = (
            f"{each.money(row['best_estimate'])} on {each.day}"
            for each, row in ((old, old.headline), (new, new.headline))
        )
        print_output("\nThe runs' own books: {} -> {}. Their members and terms may differ too.".format(*values))
    if new and new.change and new.change["previous_run"] == before.info.run:
        print_output(f"Run {after.info.run}'s book: {new.change_in_words}")


def report(options: Options) -> int:
    settings = settings_from(options)
    result = load_whole_run(database_of(settings), chosen_run(options))
    print_output(f"The report is {write_outputs(result, Path(settings.out))}")
    return DONE


def export(options: Options) -> int:
    settings = settings_from(options)
    chosen = (settings.countries, settings.sexes, settings.models, _figures(options))
    request = ExportRequest(*chosen, options["years_ahead"], options["end_at_one"], options["recompute"])
    info = chosen_run(options)
    frames, left_out = export_tables(database_of(settings), info.run, request, print_message)
    for message in left_out:
        print_message(message)
    files = [options["file"], *filter(None, [options["improvement_scale"]])]
    count = write_export(frames, options["file"], options["improvement_scale"], info.settings.reference)
    print_output(f"{count:,} figures are in {' and '.join(map(str, files))}")
    return SOME_FAILED if left_out else DONE


def _figures(options: Options) -> Literal["best estimate", "paths"] | list[float]:
    if options["quantiles"] is None:
        return "paths" if options["all_paths"] else "best estimate"
    try:
        return [float(each) for each in options["quantiles"].split(",")]
    except ValueError:
        raise InputError(f"--quantiles {options['quantiles']!r}: write numbers from 0 to 1, like 0.005,0.5.") from None


def _print_table(frame: pd.DataFrame) -> None:
    """Prints plain columns, which a narrow terminal wraps instead of cutting off."""
    print_output(frame.to_string(index=False, float_format="{:z.3f}".format, na_rep=""))
