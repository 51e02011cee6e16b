"""What the commands share: their settings, their database and the terminal."""

from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from mortality.settings.run import Settings, load_settings
from mortality.store.database import Database
from mortality.store.runs import find_run
from mortality.support.phrases import without_control_codes
from mortality.tables.run_result import RunInfo

Options = dict[str, Any]

output = Console(highlight=False)
messages = Console(stderr=True, highlight=False)


def plain(value: object) -> Text:
    """Wraps users' text so that neither markup nor control codes in it take effect."""
    return Text(without_control_codes(str(value)))


def print_message(message: str) -> None:
    """Prints to standard error."""
    messages.print(plain(message), soft_wrap=True)


def print_output(message: str) -> None:
    """Prints to standard output."""
    output.print(plain(message), soft_wrap=True)


def settings_from(options: Options) -> Settings:
    given = {name: value for name, value in options.items() if name in Settings.model_fields}
    return load_settings(options.get("config"), given)


def database_of(settings: Settings) -> Database:
    return Database(Path(settings.db), settings.lock_wait, print_message)


def chosen_run(options: Options) -> RunInfo:
    """Finds the run that `--run` and `--series` ask for, and prints which it is, since the default changes."""
    settings = settings_from(options)
    info = find_run(database_of(settings), options.get("run"), settings.series)
    print_output(f"Using run {info.run} of the series {info.series}, started {info.started:%Y-%m-%d %H:%M} UTC.")
    if info.not_downloaded:
        print_message(f"warning: That run lacks {', '.join(info.not_downloaded)}, which could not be downloaded.")
    return info
