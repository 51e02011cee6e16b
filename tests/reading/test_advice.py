"""Each command that a refusal suggests is run as printed, and must give the true figures."""

import numpy as np
import pandas as pd
import pytest

import mortality
from mortality.errors import InputError
from mortality.reading.read import read
from tests.reading.commands import follow_advice, read_with
from tests.reading.samples import (
    assert_both_sexes,
    assert_counts,
    counts,
    hmd_pair,
    hmd_text,
    long_frame,
    matrix,
    only,
    write,
)

LONG = long_frame()
DEATHS, EXPOSURES = counts()
RATES = DEATHS / EXPOSURES
BOTH = pd.concat([long_frame(sex).assign(sex=sex) for sex in ("female", "male")], ignore_index=True)
HALVED = LONG.assign(deaths=LONG.deaths / 2)


def csv(table, **details):
    return table.to_csv(index=False, **details)


def rates(name, values=RATES):
    return csv(LONG[["year", "age"]].assign(**{name: values.T.ravel()}))


def two_tiers(**grids):
    return (
        pd.concat({name: matrix(grid) for name, grid in grids.items()}, axis=1)
        .rename_axis(columns=[None, None])
        .to_csv()
    )


CASES = {
    "--keep zone=A, upper": (csv(pd.concat([LONG.assign(zone="A, upper"), HALVED.assign(zone="B")])), "tells them"),
    "--columns deaths=Claims": (csv(LONG.rename(columns={"deaths": "Claims"})), "no deaths to go with"),
    "--columns deaths=Claims,exposure=Lives": (csv(LONG).replace("deaths,exposure", "Claims,Lives"), "no column is"),
    "--columns exposure=Lives": (csv(LONG.melt(["year", "age"])).replace("exposure", "Lives"), "no exposures"),
    "--columns deaths=deaths": (csv(LONG.assign(dx=1)), "hold the same thing"),
    "--columns year=when": (csv(LONG).replace("year", "when"), "no year column"),
    "--columns age=ALB": (csv(LONG).replace("age", "ALB"), "no age column"),
    "--scale exposure=1000": (csv(LONG.assign(exposure=LONG.exposure / 1000)), "national population|thousands"),
    "--relabel Rest=unknown": (csv(LONG) + "2003,Rest,1,1\n", "'Rest' is not an age"),
    "--relabel Atlantsi=Atlantis": (csv(LONG.assign(name=["Atlantsi"] + ["Atlantis"] * 443)), "only 1 row"),
    "--per 1000": (rates("mx", RATES * 1000), "set --per"),
    "--per 100000": (rates("mx", RATES * 1e5), "set --per"),
}  # fmt: skip


@pytest.mark.parametrize("flags", CASES)
def test_one_file(tmp_path, flags):
    text, cause = CASES[flags]
    suggested, data = follow_advice(write(tmp_path / "a b", {"a.csv": text}), cause)
    assert sorted(" ".join(suggested).split()) == sorted(flags.split())
    np.testing.assert_allclose(only(data).rates, RATES)


@pytest.mark.parametrize(
    ("text", "others"),
    [
        (rates("mortality rate"), ""),
        (rates("value", RATES * 1000), " --per 1000"),
        (rates("death rate", RATES * 1000), " --per 1000"),
        (two_tiers(Urban=RATES, Rural=RATES * 2), " --keep heading=Urban"),
    ],
    ids=range(4),
)
def test_where_m_and_q_are_both_possible_it_asks(tmp_path, text, others):
    with pytest.raises(InputError, match="does not say how it is to be read") as refusal:
        read(write(tmp_path, {"a.csv": text}))
    assert "mortality inspect" not in str(refusal.value)
    as_m, as_q = (line.split() for line in str(refusal.value).splitlines()[-2:])
    assert (sorted(as_m), sorted(as_q)) == tuple(sorted(f"--measure {each}{others}".split()) for each in "mq")
    np.testing.assert_allclose(only(read_with([str(tmp_path), *as_m])).rates, RATES)


@pytest.mark.parametrize("labels", [("2", "1"), ("1", "2"), ("1", "0")])
def test_codes_are_taken_for_the_sexes_only_as_their_mortality_allows(tmp_path, labels):
    write(tmp_path, {"a.csv": csv(BOTH.replace(dict(zip(("female", "male"), labels, strict=True))))})
    assert_both_sexes(follow_advice(tmp_path, "not a known sex")[1], "a")


@pytest.mark.parametrize(
    "other",
    [
        {"location_id": 100_000 + LONG.age},
        {"A": 1e5 * np.exp(-np.cumsum(RATES, axis=0) + RATES[0]).T.ravel()},
        {"A": 1 + np.arange(len(LONG))},
        {"expected": LONG.exposure},
    ],
    ids=["identifier", "survivors", "row number", "by its name"],
)
def test_other_figures_are_not_offered_as_exposures(tmp_path, other):
    table = LONG.drop(columns="exposure").assign(**other).query("60 <= age < 80")
    with pytest.raises(InputError, match="no exposures") as refusal:
        read(write(tmp_path, {"a.csv": csv(table)}))
    assert len(str(refusal.value).splitlines()) == 1


@pytest.mark.parametrize("files", [{"population.csv": ["single", "married"]}, {"population_north.csv": ["all"]}])
def test_a_part_of_the_people_is_not_offered_for_all_the_deaths(tmp_path, files):
    people = LONG.drop(columns="deaths").assign(exposure=LONG.exposure / 2)
    write(
        tmp_path,
        {name: csv(pd.concat([people.assign(status=part) for part in parts])) for name, parts in files.items()},
    )
    with pytest.raises(InputError, match=r"add them up first|different populations") as refusal:
        read(write(tmp_path, {"deaths.csv": csv(LONG.drop(columns="exposure").assign(country="Italy"))}))
    assert "mortality inspect" not in str(refusal.value)


def test_one_cause_of_death_is_not_offered_for_all(tmp_path):
    with pytest.raises(InputError, match=r"download those of all causes\.$"):
        read(write(tmp_path, {"a.csv": csv(pd.concat([HALVED.assign(cause=c) for c in ("Cancer", "Other")]))}))


@pytest.mark.parametrize(("cell", "flag", "read_as"), [("-", "--relabel=-=0", 0), ("-1", "--relabel=-1=", np.nan)])
def test_cells(tmp_path, cell, flag, read_as):
    write(tmp_path, {"a.csv": csv(LONG.astype(str).assign(deaths=[cell, *LONG.deaths[1:]]))})
    suggested, data = follow_advice(tmp_path, "line 2, column 3")
    assert suggested == [flag]
    np.testing.assert_array_equal(only(data).deaths[:2, 0], [read_as, DEATHS[1, 0]])


def test_the_decimal_mark(tmp_path):
    write(tmp_path, {"a.csv": "year;age;deaths;exposure\n2000;70;30;1.000\n2000;71;33;950\n"})
    assert only(follow_advice(tmp_path, "--decimal")[1]).exposures[0, 0] == 1000


@pytest.mark.parametrize("labels", [("2", "1"), ("M", "H")])
def test_codes_for_the_sexes(tmp_path, labels):
    write(tmp_path, {"a.csv": csv(BOTH.replace(dict(zip(("female", "male"), labels, strict=True))))})
    assert_both_sexes(follow_advice(tmp_path, "--columns male=")[1], "a")


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_files_that_say_nothing(tmp_path, names):
    write(tmp_path / "fund", {f"{name}.csv": matrix(grid).to_csv() for name, grid in zip(names, counts(), strict=True)})
    assert_counts(follow_advice(tmp_path / "fund", "does not say")[1].get("fund", "total"))


def test_a_name_that_is_set_is_not_asked_for(tmp_path):
    write(
        tmp_path, {"a.csv": csv(LONG.iloc[:, :3].assign(country="Sweden")), "exposure.csv": matrix(EXPOSURES).to_csv()}
    )
    suggested, data = follow_advice(tmp_path, "If they are one, set --name SWE", name="Sverige")
    assert (suggested, data.countries) == (["--name", "SWE"], ("SWE",))


def test_two_countries_are_never_joined(tmp_path):
    write(tmp_path, {"Sweden deaths.csv": matrix(DEATHS).to_csv(), "Norway exposure.csv": matrix(EXPOSURES).to_csv()})
    with pytest.raises(InputError, match="Use files of the same country") as refusal:
        read(tmp_path)
    assert "--name" not in str(refusal.value)


def test_the_whole_countries_can_be_read_without_the_rest(tmp_path):
    write(tmp_path, hmd_pair("CAN/") | {"SWE/Deaths_1x1.txt": hmd_text("Deaths", "Sweden")})
    assert follow_advice(tmp_path, "Add Exposures_1x1")[0] == ["--countries", "CAN"]


def test_sheets_for_periods_and_sheets_that_clash(tmp_path):
    with pd.ExcelWriter(tmp_path / "periods.xlsx") as book:
        for at, year in enumerate(range(2000, 2004)):
            pd.DataFrame({"mx": RATES[:, at]}).rename_axis("age").to_excel(book, sheet_name=f"{year - 1}-{year + 1}")
    data = follow_advice(tmp_path / "periods.xlsx", "a period of several years")[1]
    np.testing.assert_allclose(only(data).rates, RATES)
    with pd.ExcelWriter(tmp_path / "clash.xlsx") as book:
        LONG.to_excel(book, sheet_name="Final")
        HALVED.to_excel(book, sheet_name="Draft")
    assert_counts(only(follow_advice(tmp_path / "clash.xlsx", "given twice", name="A")[1]))


@pytest.mark.parametrize(
    "option",
    [{"per": 1000}, {"measure": "q"}, {"year": 2020}, {"sheets": "A"}, {"keep": "zone=A"}, {"relabel": "nil=0"}],
)
def test_an_option_that_changes_nothing_is_refused(tmp_path, option):
    suggested, data = follow_advice(write(tmp_path, {"a.csv": csv(LONG)}), f"--{min(option)} ", **option)
    assert suggested == []
    assert_counts(only(data))


def test_for_a_frame_the_advice_is_python():
    frame = LONG.rename(columns={"deaths": "Claims"})
    with pytest.raises(InputError) as refusal:
        read(frame, sex="male")
    assert_counts(only(eval(str(refusal.value).splitlines()[-1].strip(), {"mortality": mortality, "frame": frame})))


@pytest.mark.parametrize(
    ("content", "cause", "harmful"),
    [
        (np.random.default_rng(0).integers(6, 256, 3000, dtype=np.uint8).tobytes(), "is not text", "--encoding"),
        (csv(pd.concat([LONG, HALVED])), "Remove one", "add"),
        (csv(pd.concat([LONG.assign(week=week) for week in (1, 2)])), "parts of a year", "--keep"),
    ],
    ids=range(3),
)
def test_advice_that_would_harm_is_not_given(tmp_path, content, cause, harmful):
    with pytest.raises(InputError, match=cause) as refusal:
        read(write(tmp_path, {"a.csv": content}) / "a.csv")
    assert harmful not in str(refusal.value)


def test_the_options_that_messages_name_do_what_they_say():
    zones = pd.concat([LONG.assign(zone="A"), HALVED.assign(zone="B"), HALVED.assign(zone="C")])
    assert read(zones, columns="country=zone", keep={"zone": ["A", "b"]}).countries == ("A", "B")
    with pytest.raises(InputError, match=r"no row has 'D' under 'zone'\. Set --keep to some of 'A', 'B' and 'C'"):
        read(zones, keep="zone=D")
    odd = LONG.astype(str).replace({"age": {"110": "999", "0": "babies, all"}})
    found = only(read(odd.assign(exposure=odd.exposure.mask(odd.index == 5, "999")), relabel="babies, all=0,999=110+"))
    assert (found.last_age_is_open, found.exposures[5, 0]) == (True, 999)
    np.testing.assert_allclose(only(read(LONG, scale=10)).deaths, DEATHS * 10)


def test_deaths_alone_are_not_offered_as_rates(tmp_path):
    with pytest.raises(InputError, match="does not say whether") as refusal:
        read(write(tmp_path, {"a.csv": matrix(DEATHS).loc[:80].round().to_csv()}))
    assert "mortality inspect" not in str(refusal.value)
