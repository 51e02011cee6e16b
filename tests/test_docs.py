"""The manual's examples work as printed. Those that start Prefect run in flows/test_documented_commands.py."""

import re

import pytest

import mortality
from mortality.catalogue import CATALOGUE
from mortality_flows.cli.common import settings_from
from mortality_flows.cli.parser import build_parser
from tests import tutorial
from tests.manual import PAGES, blocks, commands, lay_out_examples

pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def in_an_example_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(lay_out_examples(tmp_path))


def test_the_tutorial_shows_what_its_code_prints_and_draws(pyplot):
    text, pictures = tutorial.run()
    assert text == tutorial.PAGE.read_text(), "Run `python -m tests.tutorial`, and check the prose against the change."
    assert sorted(pictures) == sorted((tutorial.PAGE.parent / "images").glob("tutorial-*"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page != tutorial.PAGE], ids=lambda page: page.name
)
def test_python_examples_run(page, capsys, pyplot):
    models, names = dict(CATALOGUE), {}
    try:
        for block in blocks(page, "python"):
            exec(block, names)
    finally:
        CATALOGUE.clear()
        CATALOGUE.update(models)
    assert capsys.readouterr().out


def test_every_command_is_valid():
    documented = [arguments for page in PAGES for fence in ("sh", "bash") for arguments in commands(page, fence)]
    assert len(documented) > 10
    for arguments in documented:
        settings_from(vars(build_parser().parse_args(arguments)))


@pages
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_public_name_and_model_is_documented():
    by_name = {page.name: page.read_text() for page in PAGES}
    assert [name for name in mortality.__all__ if getattr(mortality, name).__name__ not in by_name["library.md"]] == []
    assert [name for name in CATALOGUE if f"`{name}`" not in by_name["models.md"]] == []
