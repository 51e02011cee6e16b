"""The manual's pages and examples, and a folder in which they can run."""

import re
import shlex
from pathlib import Path

from mortality.demo.fund import demo_members
from mortality.demo.populations import demo_dataset
from tests.populations import population, write_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page, language="sh"):
    """The arguments of each `mortality` command in the page's shell examples."""
    lines = [shlex.split(line, comments=True) for block in blocks(page, language) for line in block.splitlines()]
    return [words[1:] for words in lines if words and words[0].endswith("mortality")]


def lay_out_examples(folder):
    """A made-up Canada in HMD's format, a neighbour, the demo's members, and the manual's settings file."""
    (folder / "hmd/CAN").mkdir(parents=True)
    female, male = (population(seed=seed).to_frame() for seed in (1, 2))
    for name, title, column in (("Deaths", "Deaths", "deaths"), ("Exposures", "Exposure to risk", "exposure")):
        rows = female[["year", "age"]].assign(
            Female=female[column], Male=male[column], Total=female[column] + male[column]
        )
        table = rows.rename(columns=str.title).to_string(index=False, float_format="{:.2f}".format)
        (folder / f"hmd/CAN/{name}_1x1.txt").write_text(f"Canada, {title} (period 1x1)\n\n{table}\n")
    (folder / "neighbours").mkdir()
    write_table(folder / "neighbours/usa.csv", population("USA", seed=3), population("USA", "male", seed=4))
    demo_members(demo_dataset()).to_csv(folder / "members.csv", index=False)
    (folder / "settings.toml").write_text(blocks(ROOT / "docs/operations.md", "toml")[0])
    return folder
