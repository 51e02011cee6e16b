"""The one-screen `--help` of the commands that take every setting. Their `--help-all` is argparse's own help."""

import argparse
import shutil
import textwrap
from dataclasses import dataclass
from typing import Any

_HELP_COLUMN = 23


@dataclass(frozen=True)
class ShortHelp:
    """The options that most users of a command need, in the order shown, and examples of its arguments."""

    options: str
    examples: tuple[str, ...]


SHORT_HELP = {
    "run": ShortHelp(
        "countries sexes weekly models years interest valuation_year long_term_rate reference basis paths out db "
        "show_models",
        (
            "hmd --out report",
            "hmd --countries CAN --sexes male --interest 0.04",
            "hmd --models ensemble --long-term-rate 0.015",
            "fund.csv hmd --reference CAN",
        ),
    ),
    "backtest": ShortHelp(
        "origins horizons countries sexes models years ages exclude_years paths out db workers",
        ("hmd --origins 1990,1999 --horizons 10,20", "hmd --origins 2005 --countries CAN --models lc-rwd,ensemble"),
    ),
    "value": ShortHelp(
        "countries reference valuation_date interest curve frequency table_percent basis by models out db show_models",
        (
            "book.csv hmd --countries CAN --interest 0.04",
            "book.csv fund.csv hmd --reference CAN --curve curve.csv",
            "members.csv hmd --reference CAN --rate-by section",
        ),
    ),
    "serve": ShortHelp(
        "config port existing_server cron download only_if_new countries sexes interest out db workers",
        ("hmd --port 4200", "--download --countries CAN,USA --only-if-new"),
    ),
}


def add_help_flags(parser: argparse.ArgumentParser, short: ShortHelp) -> None:
    class PrintShortHelp(argparse.Action):
        def __call__(self, *_: Any, **__: Any) -> None:
            print(_formatted(parser, short))
            parser.exit()

    parser.add_argument("-h", "--help", action=PrintShortHelp, nargs=0, help="Show the options that most people need.")
    parser.add_argument("--help-all", action="help", help="Show every option.")


def _formatted(parser: argparse.ArgumentParser, short: ShortHelp) -> str:
    actions = {action.dest: action for action in parser._actions}  # argparse has no public list of them
    positionals = [action for action in actions.values() if not action.option_strings]
    shown = [actions[name] for name in short.options.split()]
    formatter = argparse.RawDescriptionHelpFormatter(parser.prog, max_help_position=_HELP_COLUMN)
    formatter.add_usage(None, positionals, [], prefix="usage: ")
    formatter.add_text(parser.description)
    formatter.start_section("main options")
    formatter.add_arguments([*positionals, *shown])
    formatter.end_section()
    # The others are still named, so that a user or a script that searches the help for a flag finds it.
    others = " ".join(flag for action in actions.values() if action not in shown for flag in action.option_strings)
    width = max(shutil.get_terminal_size().columns - 4, 40)
    for title, lines in {
        "examples": [f"{parser.prog} {each}" for each in short.examples],
        "other options, which --help-all explains": textwrap.wrap(others, width, break_on_hyphens=False),
    }.items():
        formatter.add_text("\n  ".join([f"{title}:", *lines]))
    return formatter.format_help().replace(parser.prog, f"{parser.prog} [OPTIONS]", 1).rstrip()
