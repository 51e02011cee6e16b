"""Runs the tutorial's code. `python -m tests.tutorial` writes its outputs and its pictures anew."""

import re
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.manual import ROOT, lay_out_examples

PAGE = ROOT / "docs/tutorial.md"
# A block of code, then what it prints if anything, then the picture of its last figure if that is shown.
STEP = re.compile(
    r"(?P<block>^```python\n(?P<code>.*?)^```\n)(\n```text\n.*?^```\n)?(?P<link>\n!\[[^]]*\]\((?P<picture>[^)]*)\)\n)?",
    re.MULTILINE | re.DOTALL,
)


def run():
    """The page with each step's real output, and each picture's figure by its file. It needs the example folder."""
    from matplotlib import pyplot

    names, pictures = {}, {}

    def step(found):
        pyplot.close("all")
        with redirect_stdout(StringIO()) as printed:
            exec(found["code"], names)
        if found["picture"]:
            assert pyplot.get_fignums(), f"The code before {found['picture']} draws nothing."
            pictures[PAGE.parent / found["picture"]] = pyplot.gcf()
        output = f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else ""
        return found["block"] + output + (found["link"] or "")

    return STEP.sub(step, PAGE.read_text()), pictures


if __name__ == "__main__":
    from matplotlib import use

    use("agg")
    with TemporaryDirectory() as folder, chdir(lay_out_examples(Path(folder))):
        text, pictures = run()
    PAGE.write_text(text)
    for path, figure in pictures.items():
        figure.savefig(path, dpi=80, pil_kwargs={"optimize": True})
