"""Running the command that a refusal ends with."""

import shlex

import pytest

from mortality.errors import InputError
from mortality.reading.read import read, read_sources
from mortality_flows.cli import main
from mortality_flows.cli.common import settings_from
from mortality_flows.cli.parser import build_parser


def follow_advice(source, cause, **options):
    """The flags that the refusal suggests, and the data that they give. `inspect` must accept them as printed."""
    with pytest.raises(InputError, match=cause) as refusal:
        read(source, **options)
    program, *arguments = shlex.split(str(refusal.value).splitlines()[-1])
    assert program == "mortality", refusal.value
    assert main(arguments) == 0
    return arguments[2:], read_with(arguments[1:])


def read_with(arguments):
    """The data that `mortality inspect` finds with these sources and flags."""
    settings = settings_from(vars(build_parser().parse_args(["inspect", *arguments])))
    return read_sources(settings.sources, settings.read_options, settings.countries)
