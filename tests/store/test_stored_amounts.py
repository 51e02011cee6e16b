from dataclasses import replace

import pytest

from mortality.data.dataset import Dataset
from mortality.errors import InputError
from mortality.store import database as module
from mortality.store.database import migrations
from mortality.store.releases import current_populations, ingest, used_populations
from tests.populations import population

LIVES = population()


def in_amounts(experience):
    return replace(experience, source=replace(experience.source, in_amounts=True))


def with_amounts(seed):
    return replace(LIVES, amounts=in_amounts(population(seed=seed, size=1e8)))


def described(experience):
    return experience and (experience.checksum, experience.source, described(experience.amounts))


def test_other_amounts_are_a_new_release_and_each_comes_back(database):
    versions = [LIVES, with_amounts(2), with_amounts(3), in_amounts(LIVES), replace(with_amounts(2), country="BBB")]
    loads = [ingest(database, Dataset((each,))) for each in versions]
    assert [each.release for each in loads] == [1, 2, 3, 4, 5]
    kept = used_populations(database, [each.populations[0].used for each in loads])
    assert [described(each.experience) for each in kept] == list(map(described, versions))
    assert [described(each.experience) for each in current_populations(database)] == list(map(described, versions[3:]))
    before = database.path.read_bytes()
    assert [ingest(database, Dataset((each,))).release for each in versions] == [None] * 5
    assert database.path.read_bytes() == before


def test_edited_amounts_are_noticed(database):
    both = with_amounts(2)
    ingest(database, Dataset((both,)))
    with database.writing() as connection:
        connection.execute("UPDATE cells SET deaths = 1 WHERE age = 70 AND checksum = ?", [both.amounts.checksum])
    with pytest.raises(InputError, match="no longer match their checksum"):
        current_populations(database)


@pytest.mark.parametrize("again", [LIVES, in_amounts(LIVES)])
def test_what_format_2_holds_is_unchanged(database, monkeypatch, again):
    with monkeypatch.context() as patch:
        patch.setattr(module, "migrations", lambda: migrations()[:2])
        with database.writing() as connection:
            connection.execute("INSERT INTO releases VALUES (1, '', now(), NULL, '{}')")
            connection.execute(
                "INSERT INTO release_populations "
                "VALUES (1, 'AAA', 'female', ?, 'AAA', NULL, '', false, true, false, [], [])",
                [LIVES.checksum],
            )
            module.insert(
                connection, "cells", LIVES.to_frame().assign(checksum=LIVES.checksum), "* EXCLUDE (country, sex)"
            )
    assert ingest(database, Dataset((again,))).release is None
    assert described(current_populations(database)[0].experience) == described(again)
    with database.reading() as connection:
        assert connection.execute("SELECT count(*) FROM experience").fetchall() == [(LIVES.rates.size,)]
