"""Every command and flag of release 22e7150. flows/test_promises.py runs with them."""

import re

import pytest

from mortality_flows.cli import main
from tests.promises.released import released_lists


def test_every_command_keeps_its_flags(request, capsys):
    lost = {}
    for command, flags in released_lists(request, "flags.tsv").items():
        with pytest.raises(SystemExit, match="0"):
            main([command, "--help"])
        # Only where a flag is defined: another's help may still mention one that has gone.
        definitions = re.findall(r"^  (-\S+(?: \S+)*)", capsys.readouterr().out, re.MULTILINE)
        lost[command] = set(flags) - set(re.findall(r"--[\w-]+", " ".join(definitions)))
    assert not any(lost.values()), lost
