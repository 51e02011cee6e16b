"""Defines the commands and their flags. A setting's flag, help and default all come from the settings model."""

import argparse
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from mortality.settings.basis_terms import BasisTerms
from mortality.settings.book_terms import BookTerms
from mortality.settings.fields import described, path_settings
from mortality.settings.read_options import ReadOptions
from mortality.settings.run import GROUPS, Scope, Settings
from mortality_deployments import ANNUAL_CRON
from mortality_flows.cli.short_help import SHORT_HELP, add_help_flags

_METAVARS = dict.fromkeys(path_settings(Settings), "FILE") | {
    "time_limit": "HOURS",
    "weekly": "FILE",
    "out": "DIR",
    "za_lags": "N|auto",
}
_EXIT_HELP = "Exit status: 0 all done, 1 some populations failed (the rest is reported), 2 unusable input or settings."


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mortality",
        description="Mortality projections, compared in one report. Try `mortality demo`.",
        epilog=_EXIT_HELP,
    )
    parser.add_argument("--version", action="version", version=f"mortality-trends {version('mortality-trends')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, summary: str, settings: Iterable[str] = ()) -> argparse.ArgumentParser:
        # Abbreviations are off, because one that works today could turn ambiguous with the next new flag.
        added = commands.add_parser(
            name,
            help=summary,
            description=summary,
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
            add_help=name not in SHORT_HELP,
        )
        if name in SHORT_HELP:
            add_help_flags(added, SHORT_HELP[name])
        added.set_defaults(handler=handler)
        _add_settings(added, set(settings))
        return added

    everything, reading, database = Settings.model_fields, ("countries", *ReadOptions.model_fields), ("db", "lock_wait")
    demo = command(
        "demo", "running.demo", "Run on the bundled data.", ("models", "paths", "seed", "db", "runner", "workers")
    )
    demo.add_argument(
        "--out", default="mortality-demo", metavar="DIR", help="Folder for everything. Default: %(default)s."
    )
    no_book = set(everything) - set(BookTerms.model_fields)
    run = command("run", "running.run", "Project each population with the default models, and write a report.", no_book)
    command(
        "backtest",
        "running.backtest",
        "Score the models on what followed past years.",
        no_book - set(BasisTerms.model_fields),
    )
    value = command("value", "running.run", "Value a book of annuities with the default models, and write a report.")
    value.add_argument("book", metavar="BOOK", help="A table of members: age or birth date, sex and yearly amount.")
    _add_settings(value, set(everything) - {"book"})
    for each in (demo, run, value):
        each.add_argument("--show-models", action="store_true", help="Print every model's figures and warnings.")

    _add_sources(command("inspect", "data.inspect", "Show how files would be read, storing nothing.", reading), "+")
    _add_sources(command("ingest", "data.ingest", "Load files into the database.", (*reading, *database)), "+")
    download = command("download", "data.download", "Fetch countries from the Human Mortality Database.")
    download.add_argument("folder", type=Path, metavar="FOLDER", help="Where to put them.")
    download.add_argument(
        "--countries", required=True, metavar="CAN,USA", help="HMD's codes. Log in with HMD_USERNAME and HMD_PASSWORD."
    )

    backup = command("backup", "data.backup", "Copy the database safely, even while runs use it.", database)
    backup.add_argument("file", type=Path, metavar="FILE", help="A new file.")

    command("runs", "history.runs", "List the runs in the database.", database)
    diff = command("diff", "history.diff", "Explain the change from one run to another.", ("models", *database))
    diff.add_argument("before", type=_run_number, metavar="A")
    diff.add_argument("after", type=_run_number, metavar="B")
    report = command("report", "history.report", "Write a past run's report again.", ("out", "series", *database))
    report.add_argument("run", type=_run_number, nargs="?", default=None, metavar="RUN", help="Default: the latest.")
    selection = ("countries", "sexes", "series", *database)
    _add_export(command("export", "history.export", "Write projected q for a valuation system.", selection))

    serve = command(
        "serve", "service.serve", "Start the Prefect UI with the annual and ad hoc deployments.", everything
    )
    where = serve.add_mutually_exclusive_group()
    where.add_argument("--port", type=int, default=4200, help="Port on 127.0.0.1. Default: %(default)s.")
    where.add_argument(
        "--existing-server", action="store_true", default=False, help="Start no server: use that of PREFECT_API_URL."
    )
    serve.add_argument("--cron", default=ANNUAL_CRON, help="When to recalibrate, in UTC. Default: %(default)s.")
    serve.add_argument("--download", action="store_true", default=False, help="Fetch --countries from HMD each time.")
    serve.add_argument(
        "--only-if-new", action="store_true", default=False, help="End a recalibration at once if nothing has changed."
    )
    command("notify", "service.notify", "Set up notifications to MORTALITY_NOTIFY, and send a test message.")
    reproduce = command("reproduce", "running.reproduce", "Recompute the papers' tables from HMD files.")
    reproduce.add_argument("data", metavar="DATA", help="A folder or archive of HMD files.")
    reproduce.add_argument("--out", default="mortality-reproduction", metavar="DIR", help="Default: %(default)s.")
    return parser


def _run_number(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**31:
        raise argparse.ArgumentTypeError(f"{text!r} is not a run's number; `mortality runs` lists them")
    return int(text)


def _add_sources(parser: argparse.ArgumentParser, count: str) -> None:
    description = Scope.model_fields["sources"].description if count == "*" else "Files, folders or archives."
    parser.add_argument("sources", nargs=count, metavar="SOURCE", help=description)


def _add_export(export: argparse.ArgumentParser) -> None:
    export.add_argument("file", type=Path, metavar="FILE", help="Ends in .csv, .xlsx, .parquet or .xml (XTbML).")
    export.add_argument(
        "--improvement-scale",
        type=Path,
        default=None,
        metavar="FILE.xml",
        help="Write an improvement scale, with FILE as its base table.",
    )
    export.add_argument("--run", type=_run_number, default=None, help="Default: the latest.")
    export.add_argument("--models", metavar="LIST", help="Default: each population's recommended model.")
    what = export.add_mutually_exclusive_group()
    what.add_argument(
        "--quantiles", default=None, metavar="LIST", help="Of simulated q, like 0.005,0.5. Default: the best estimate."
    )
    what.add_argument("--all-paths", action="store_true", default=False, help="Every simulated path instead.")
    export.add_argument(
        "--horizon",
        dest="years_ahead",
        default=None,
        metavar="N|all",
        help="Years of the best estimate; all takes every adult cohort to the end. Default: the run's.",
    )
    export.add_argument("--end-at-one", action="store_true", default=False, help="Set q to 1 at the last age.")
    export.add_argument(
        "--recompute",
        action="store_true",
        default=False,
        help="Use today's code even where it no longer gives the run's figures, and say how far they are apart.",
    )


def _add_settings(parser: argparse.ArgumentParser, names: set[str]) -> None:
    """Adds a flag for each of the named settings, under the title of its group."""
    if "sources" in names:
        _add_sources(parser, "*")
        parser.add_argument("--config", type=Path, metavar="FILE.toml", help="Settings from a file. Flags override it.")
    for title, model in GROUPS.items():
        group = parser.add_argument_group(title)
        for name, field in model.model_fields.items():
            if name in names - {"sources"}:
                text = described(field).replace("%", "%%")
                kind: dict[str, Any] = {"metavar": _METAVARS.get(name) or _metavar(field.annotation)}
                if field.annotation is bool:
                    kind = {"action": argparse.BooleanOptionalAction}
                group.add_argument(f"--{name.replace('_', '-')}", help=text, **kind)


def _metavar(annotation: Any) -> str:
    """Returns the placeholder that the help shows for a setting's value."""
    options = (annotation, *get_args(annotation))
    if get_origin(annotation) is list:
        return "LIST"
    if choices := [get_args(each) for each in options if get_origin(each) is Literal]:
        return "|".join(choices[0])
    return "N" if int in options else "X" if float in options else "TEXT"
