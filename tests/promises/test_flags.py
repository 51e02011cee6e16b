"""Every command and flag of each release. flows/test_promises.py runs with them."""

import re

import pytest

from mortality_flows.cli import main
from tests.promises.released import released_lists, releases


@releases
def test_every_command_keeps_its_flags(written_by, request, capsys):
    lost = {}
    for command, flags in released_lists(request, written_by, "flags.tsv").items():
        with pytest.raises(SystemExit, match="0"):
            main([command, "--help"])
        # Only where a flag is defined: another's help may still mention one that has gone.
        definitions = re.findall(r"^  (-\S+(?: \S+)*)", capsys.readouterr().out, re.MULTILINE)
        lost[command] = set(flags) - set(re.findall(r"--[\w-]+", " ".join(definitions)))
    assert not any(lost.values()), lost
