import os
from dataclasses import replace

import statsmodels

from mortality.settings.assumptions import Assumptions
from mortality.store import checkpoints
from mortality.store.checkpoints import Checkpoints, fingerprint
from mortality.tables import run_result
from mortality.tables.run_result import versions
from tests.populations import population, with_deaths_scaled


def test_data_settings_and_code_each_change_the_key(monkeypatch):
    data = population()
    keys = [
        fingerprint(data, Assumptions()),
        fingerprint(with_deaths_scaled(data, [1990], 1 + 1e-12), Assumptions()),
        fingerprint(replace(data, sex="male"), Assumptions()),
        fingerprint(replace(data, notes=("repaired",)), Assumptions()),
        fingerprint(data, Assumptions(seed=2)),
    ]
    assert fingerprint(population(), Assumptions()) == keys[0]
    monkeypatch.setattr(checkpoints, "versions", lambda: versions() | {"code": "edited"})
    assert len({*keys, fingerprint(data, Assumptions())}) == len(keys) + 1


def test_a_damaged_checkpoint_is_no_checkpoint(tmp_path):
    kept = Checkpoints(tmp_path)
    kept.save("key", {"e65": 20.5})
    assert kept.load("key") == {"e65": 20.5}
    assert Checkpoints(tmp_path, reuse=False).load("key") is None
    (tmp_path / "key").write_bytes((tmp_path / "key").read_bytes()[:-3])
    assert kept.load("key") is None


def test_only_long_unused_checkpoints_are_discarded(tmp_path):
    kept = Checkpoints(tmp_path)
    for key in ("used", "unused"):
        kept.save(key, 1)
        os.utime(tmp_path / key, (0, 0))
    kept.load("used")
    kept.discard_unused()
    assert [path.name for path in tmp_path.iterdir()] == ["used"]


def test_every_file_of_the_library_and_statsmodels_are_in_the_key(tmp_path, monkeypatch):
    (tmp_path / "results").mkdir()
    monkeypatch.setattr(run_result, "__file__", str(tmp_path / "results/run_result.py"))
    found = []
    for name, content in (("pool.csv", "1"), ("pool.csv", "2"), ("__pycache__/code.pyc", "3")):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
        found.append(versions.__wrapped__())
    assert found[0]["code"] != found[1]["code"] == found[2]["code"]
    assert found[0]["statsmodels"] == statsmodels.__version__
