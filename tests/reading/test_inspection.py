import re

import numpy as np
import pytest

from mortality.reading.inspection import inspect_sources
from mortality.settings.read_options import ReadOptions
from tests.reading.samples import counts, hmd_pair, hmd_text, long_frame, write


def test_it_says_what_was_found_and_what_was_not_used(tmp_path):
    write(tmp_path / "in", hmd_pair() | {"cMx_1x1.txt": hmd_text("Mx").replace("period", "cohort")})
    inspection = inspect_sources([tmp_path / "in"], ReadOptions())
    assert inspection.usable
    assert "in/Deaths_1x1.txt: deaths of CAN (female, male and total), 2000-2003, ages 0 to 110+" in str(inspection)
    assert "in/cMx_1x1.txt is a cohort file" in str(inspection)
    assert str(inspection).endswith("Usable: 3 populations.")


def test_a_fault_does_not_hide_the_rest(tmp_path):
    write(tmp_path, hmd_pair() | {"SWE/Deaths_1x1.txt": hmd_text("Deaths", "Sweden")})
    inspection = inspect_sources([tmp_path], ReadOptions())
    assert not inspection.usable
    assert "CAN female, male and total: deaths and exposures" in str(inspection)
    assert "Exposures_1x1.txt" in str(inspection).partition("Errors")[2]


def test_users_text_cannot_drive_the_terminal():
    table = long_frame().assign(country="A\x1b]0;x\x07\u202eB", **{"\x1b[2Jnote": 1})
    text = str(inspect_sources([table], ReadOptions()))
    assert "A]0;xB" in text
    assert text.replace("\n", "").isprintable()


def test_it_shows_figures_that_a_user_can_check():
    deaths, exposures = counts()
    text = " ".join(str(inspect_sources([long_frame()], ReadOptions(name="A", sex="male"))).split())
    assert f"deaths {deaths[65, -1]:,} (A male, age 65 in 2003)" in text
    shown = re.search(rf"male in 2003: {deaths[:, -1].sum():,.0f} deaths, e65 ([\d.]+)", text)
    survivors = np.exp(-np.cumsum((deaths / exposures)[65:, -1]))
    assert float(shown[1]) == pytest.approx(0.5 + survivors.sum(), abs=0.03)
