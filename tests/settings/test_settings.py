import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortality.errors import InputError
from mortality.settings.run import Settings, load_settings
from mortality.support.spans import format_spans, parse_spans


def test_flags_toml_and_form_mean_the_same(tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text('years = [1950, 2002]\nexclude-years = [1990, 1991]\nsexes = ["Male"]\npaths = 500\nseed = 3')
    from_flags = load_settings(
        None, {"years": "1950-2002", "exclude_years": "1990,1991", "sexes": "male", "paths": "500"}
    )
    from_file = load_settings(config, {"seed": "1"})
    assert from_file == from_flags == Settings.model_validate_json(from_flags.model_dump_json())


def test_paths_in_a_file_are_relative_to_it(tmp_path):
    (tmp_path / "settings.toml").write_text('sources = "hmd"\ndb = "a.duckdb"')
    settings = load_settings(tmp_path / "settings.toml", {})
    assert (settings.sources, settings.db) == ([str(tmp_path / "hmd")], str(tmp_path / "a.duckdb"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("pahts = 5", r"settings.toml: there is no setting 'pahts'. Did you mean paths"),
        ("paths = ", "not UTF-8 TOML.*line 1|end of document"),
        ("interest = 2.5", "--interest 2.5"),
        ("interest = nan", "--interest"),
        ('years = "2002-1950"', "ends before it starts"),
        ('ages = "old"', "not a range"),
        ("significance = 0.2", "0.01, 0.05 and 0.1"),
        ('dask_address = "tcp://127.0.0.1:1"', "needs --runner dask"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, content, message):
    (tmp_path / "settings.toml").write_text(content)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "settings.toml", {})


def test_every_setting_is_described_for_the_form():
    assert [name for name, field in Settings.model_fields.items() if not field.description] == []


@given(st.sets(st.integers(1, 2100), min_size=1))
def test_spans_round_trip(years):
    assert parse_spans(format_spans(years)) == sorted(years)


@pytest.mark.parametrize("typed", ["CAN,GBR_NP", "CAN, GBR_NP", "CAN,GBR_NP,"])
def test_codes_typed_into_one_item_of_a_list_are_split_and_a_name_is_not(typed):
    assert Settings(countries=[typed, "Bristol, City of"]).countries == ["CAN", "GBR_NP", "Bristol, City of"]
