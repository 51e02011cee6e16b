"""The manual's site lists every public name, and the README's first steps need no data of the reader's own."""

import re
import shlex

import mortality
from mortality_flows.cli.common import settings_from
from mortality_flows.cli.parser import build_parser
from tests.manual import ROOT, blocks
from tests.populations import population

README = ROOT / "README.md"


def test_the_api_reference_lists_every_public_name_once():
    listed = re.findall(r"^::: mortality\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(mortality.__all__)


def test_the_readmes_own_file_is_read_from_the_columns_that_it_names(tmp_path, monkeypatch):
    """That example is fenced as `bash`, since the folder in which the `sh` examples run has no such file."""
    (header,) = re.findall(r"the columns `([\w,]+)`", README.read_text())
    (block,) = blocks(README, "bash")
    lines = [shlex.split(line, comments=True)[1:] for line in block.splitlines()]
    inspect, run = (vars(build_parser().parse_args(arguments)) for arguments in lines)
    (file,) = settings_from(run).sources
    assert settings_from(inspect).sources == [file]

    monkeypatch.chdir(tmp_path)
    given = population(sex="male")
    given.to_frame()[header.split(",")].to_csv(tmp_path / lines[1][1], index=False)
    (read,) = mortality.read(lines[1][1])
    assert (read.sex, read.deaths.sum()) == ("male", given.deaths.sum())
