"""Profiles as people save them, and the errors that name the place."""

import json
import random
import runpy
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest

import vsrplan as vp
from vsrplan.errors import InputError
from vsrplan.io.options import PROFILE_KEYS
from vsrplan.io.results import plain
from vsrplan.io.stored_options import stored_options
from vsrplan.io.study import read_study
from vsrplan.problem.problem import Problem
from vsrplan.problem.profiles import profile_digest, read_profiles
from vsrplan.problem.resuming import checkpoint_of
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context

CORRIDOR = vp.read_case("corridor")
NAMED = replace(
    CORRIDOR,
    labels={
        "gen_name": ("Coal", "Gas", "Wind 150 MW", "Gas"),
        "gen_id": ("1", "1", "W", "1"),
        "branch_name": tuple(f"Line {k}" for k in range(1, 13)),
    },
)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def problem_of(case=CORRIDOR, **options):
    read = read_study(case, options, PROFILE_KEYS)
    return Problem(read.network, read.options, read.origin, read.overridden)


def read(case=CORRIDOR, context=None, **options):
    return read_profiles(problem_of(case, **options), context or Context(Deadline.after(60)))


def saved(text, name="p.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def hours_from(start, count, zone="UTC"):
    first = datetime(*start, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return [(first + timedelta(hours=k)).astimezone(ZoneInfo(zone)) for k in range(count)]


def timed(header, spell, hours):
    return saved(f"{header},1\n" + "".join(f"{spell(t)},{k}\n" for k, t in enumerate(hours)))


def labels(hours):
    return tuple(f"{t:%Y-%m-%d %H:%M}" for t in hours)


def test_an_area_scales_together_less_its_own_buses():
    context = Context(Deadline.after(60))
    profiles = read(load_profile=saved("Area 2,bus:7,bus:1\n530,100,5\n"), context=context)
    assert profiles.load_shares @ profiles.load_mw[0] == pytest.approx(
        [5, 0, 240, 0, 0, 70, 100, 180, 40]
    )
    assert profiles.covered.tolist() == [0, 2, 5, 6, 7, 8]
    assert profiles.labels == ()
    assert "no column for area 1: 95 MW" in context.warnings.messages[0]


def test_units_and_branches_by_any_name():
    profiles = read(
        NAMED,
        generation_profile=[saved("Wind 150 MW,coal (MW)\n1,2\n"), saved("gen:7/1,2\n3,4\n", "b")],
        rating_profile=saved("5-4,3-7#2,8,line 2\n5,6,7,8\n", "c.csv"),
    )
    assert profiles.units.tolist() == [2, 0, 3, 1]
    assert profiles.available_mw.tolist() == [[1, 2, 3, 4]]
    assert profiles.branches.tolist() == [3, 10, 7, 1]
    assert profiles.rating_mw.tolist() == [[5, 6, 7, 8]]


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n90.5,1200\n1,2\n",
        "\ufeffLoad forecast\r\n\r\n1,2\r\n90.5,1200\r\n1,2\r\n\r\n",
        "Year,2030,\nHour,1,2\n1,90.5,1200\n\n2,1,2\n",
        "Last;;\nHour;1;2\n;MW;MW\n1;90,5;1.200\n2;1;2\n;;\n",
        '1,2\n"90,5","1 200"\n1,2\n',
        'area:1 [MW],Area_2 (MW),note\n90.5,"1,200",cold\n1,2,\n',
        "sep=|\n# by hand\n1|2\n90.5|1.2e3\n1|2",
        ",1,2\n0,90.5,1200\n1,1,2\n",
        "1\t2\t\n 90.5 \t1200\t\n1\t2\t\n",
        "Month,Day,Hour,1,2\n2,28,24,90.5,1200\n2,29,1,1,2\n",
    ],
)
def test_layouts(text):
    assert read(load_profile=saved(text)).load_mw.tolist() == [[90.5, 1200], [1, 2]]


def test_one_column_with_decimal_commas():
    assert read(load_profile=saved("2\n90,5\n7\n")).load_mw.tolist() == [[90.5], [7]]


SPELLINGS = [
    ("time", lambda t: f"{t:%Y-%m-%d %H:%M}"),
    ("Timestamp (UTC)", lambda t: f"{t:%Y-%m-%dT%H:%M:%S}.000Z"),
    ("", lambda t: t.isoformat()),
    ("time", lambda t: f"{t:%Y%m%d%H}"),
    ("time", lambda t: f"{t:%d.%m.%Y %H:%M}"),
    ("time", lambda t: f"{t:%d/%m/%y %H:%M}"),
    ("time", lambda t: f"{t:%m/%d/%Y %I:%M:%S %p}"),
    ("time", lambda t: f"{t:%d-%b-%Y %H:%M}".removesuffix(" 00:00")),
    ("time", lambda t: f'"{t:%a, %B %d, %Y %I %p}"'),
    ("time", lambda t: f"{t.timestamp() / 86400 + 25569:.5f}"),
    ("time", lambda t: f"{t:%Y/%m/%d} {t.hour + 1}:00"),
    ("Interval ending", lambda t: f"{t + timedelta(hours=1):%Y-%m-%d %H:%M}"),
    ("Date,Time", lambda t: f"{t:%m/%d/%Y,%H:%M}"),
    ("Date,HE", lambda t: f"{t:%Y%m%d},{t.hour + 1}"),
    ("Year,Month,Day,Period", lambda t: f"{t.year},{t.month},{t.day},{t.hour + 1}"),
    ("YEAR,MONTH,DAY,HOUR", lambda t: f"{t:%Y,%b,%d,%H}"),
]


@pytest.mark.parametrize(("header", "spell"), SPELLINGS)
@pytest.mark.parametrize("start", [(2024, 2, 28), (2023, 1, 2)])
def test_spellings_of_time(header, spell, start):
    hours = hours_from(start, 72)
    profiles = read(load_profile=timed(header, spell, hours), hours="2:50")
    assert profiles.labels == labels(hours[1:50])
    assert profiles.number.tolist() == list(range(2, 51))
    assert profiles.load_mw[:, 0].tolist() == list(range(1, 50))


@pytest.mark.parametrize("zone", ["America/Chicago", "Europe/Madrid", "Australia/Adelaide"])
@pytest.mark.parametrize("spelling", [2, 14])
def test_daylight_saving(zone, spelling):
    hours = hours_from((2024, 1, 1), 8784, zone)
    assert read(load_profile=timed(*SPELLINGS[spelling], hours)).labels == labels(hours)


@pytest.mark.parametrize(("start", "count"), [((2024, 3, 30), 71), ((2024, 10, 26), 73)])
def test_days_of_23_and_25_periods(start, count):
    hours = hours_from(start, count, "Europe/Madrid")

    def spell(t):
        return (
            f"{t:%d/%m/%Y},{(t.timestamp() - t.replace(hour=0, fold=0).timestamp()) / 3600 + 1:g}"
        )

    assert read(load_profile=timed("Date,Period", spell, hours)).labels == labels(hours)


def test_files_in_different_zones_agree_by_their_offsets():
    hours = hours_from((2024, 1, 1), 3, "Europe/Madrid")
    profiles = read(
        load_profile=pd.DataFrame({1: [1, 2, 3]}, index=hours),
        generation_profile=pd.Series([4, 5, 6], [t.astimezone(UTC) for t in hours], name=3),
    )
    assert profiles.labels == labels(hours)
    assert profiles.available_mw.tolist() == [[4], [5], [6]]


def at(*clocks, day="2024-06-05"):
    return "time,1\n" + "".join(f"{day} {clock},5\n" for clock in clocks)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (at("0:00", "1:00", "3:00"), "line 4, column 'time': a gap"),
        (at("0:00", "1:00", "1:00"), "line 4, column 'time': .* repeated"),
        (at("0:00", "1:00", "1:00", day="2023-03-12"), "line 4, .* repeated"),
        (at("1:00", "1:00", "1:00", day="2024-11-03"), "line 4, .* repeated"),
        (at("1:00Z", "3:00Z", day="2024-03-10"), "line 3, .* a gap"),
        (at("11:00", "13:00", day="2024-03-10"), "line 3, .* a gap"),
        (at("0:00", "0:15"), "line 3, .* a step of 15 minutes"),
        (at("1:00", "0:00"), "line 3, .* out of order"),
        (at("0:00Z", "1:00"), "line 3, .* some have none"),
        (at("0:00", "noon"), "line 3, .* not a timestamp"),
        (at("0:00", "1:00", day="05/06/2024"), "line 2, .* could be 2024-06-05 or 2024-05-06"),
        (at("0:00", day="2023-02-29"), "line 2, .* not a date"),
        ("time,1\n2024-02-28 23:00,5\n2024-03-01 00:00,5\n", "line 3, .* a gap"),
        ("Hour,1\n1,5\n3,5\n", "line 3, column 'Hour': a gap"),
        ("1,2\n5,\n", "line 2, column '2': the cell is empty"),
        ("1\n5\n\n6\n", "line 3, column '1': the cell is empty"),
        ("1,2\n5,6\n-1,6\n", "line 3, column '1': -1 is negative"),
        ("1,2\n5,nan\n", "line 2, column '2': .* not a finite number"),
        ("1,2\n5,6\n7,n/a\n", "line 3, column '2': 'n/a' is not a number"),
        ("1,2\n5,6\n#DIV/0!,6\n", "line 3, column '1': '#DIV/0!' is not a number"),
        ("1;2\n1.200;5\n", "line 2: '1.200' could be"),
        ("1,2\n5,6,7\n", "line 2, column 3: 3 cells under 2 headings"),
        ("1,3\n5,6\n", "line 1, column '3': corridor has no area 3"),
        ("North,South\n1,2\n5,6\n", "line 1, column 'North': unknown column"),
        ("time,1,area 1\n1,5,6\n", "line 1, column 'area 1': this area has a column already"),
        ("1,bus:2,bus:4,bus:5\n1,2,3,4\n", "line 1, column '1': area 1 has no load"),
        ("time,1\n", "line 1: no hours"),
        ("", "the table is empty"),
    ],
)
def test_errors_name_the_place(text, message):
    with pytest.raises(InputError, match=rf"^load_profile: .*p\.csv[,:] {message}"):
        read(load_profile=saved(text))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"generation_profile": "1\n5\n"}, r"b\.csv, line 2, .* after 1 hours, but .*p\.csv has 2"),
        ({"generation_profile": at("1:00", "2:00")}, r"b\.csv, line 2, .*01:00, but at .*00:00"),
        ({"generation_profile": "Gas\n5\n6\n"}, "column 'Gas': it could be any of the rows 2, 4"),
        ({"generation_profile": "Coals\n1\n2\n"}, "did you mean 'Coal'"),
        ({"rating_profile": "3-7\n5\n6\n"}, "line 1, column '3-7': .* ambiguous"),
        ({"rating_profile": "4\n5\n0\n"}, "line 3, column '4': a rating must be above 0"),
        ({"rating_profile": pd.DataFrame({4: [5, None]})}, "DataFrame, line 3, column '4'"),
        ({"hours": (1, 3)}, "hours: 1:3 runs past the 2 hours"),
        ({"hours": (2, 1)}, "hours: the first hour is after the last"),
        ({"hours": 2}, "hours: write it as FIRST:LAST"),
    ],
)
def test_errors_beside_a_load_profile(options, message):
    given = {k: saved(v, "b.csv") if isinstance(v, str) else v for k, v in options.items()}
    with pytest.raises(InputError, match=message):
        read(NAMED, load_profile=saved(at("0:00", "1:00")), **given)


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    load = book.create_sheet("Load")
    wind = book.create_sheet("Generation")
    load.append(["Forecast"])
    load.append(["Time", 1.0])
    wind.append(["Date", "Time", 2])
    for hour in (1, 2):
        load.append([datetime(2024, 3, 4, hour) - timedelta(milliseconds=3), 1.234 * hour])
        wind.append([datetime(2024, 3, 4), time(hour), "7,5"])
    book.save("year.xlsx")
    profiles = read(load_profile="year.xlsx", generation_profile="year.xlsx")
    assert profiles.labels == ("2024-03-04 01:00", "2024-03-04 02:00")
    assert profiles.load_mw.tolist() == [[1.234], [2.468]]
    assert profiles.available_mw.tolist() == [[7.5], [7.5]]


def test_more_than_a_thousand_columns():
    case = vp.read_case("case1354pegase")
    ratings = np.random.default_rng(0).uniform(50, 500, (3, 1500))
    profiles = read(case, rating_profile=pd.DataFrame(ratings, columns=range(1, 1501)))
    assert np.array_equal(profiles.rating_mw, ratings)


def changes(*rows):
    body = "".join(f"{h} 0 CT_TAREALOAD {a} CT_LOAD_ALL_P {how} {mw};\n" for h, a, how, mw in rows)
    return saved(f"function chgtab = p\ndefine_constants;\nchgtab = [\n{body}];\n", "p.m")


def test_a_change_table():
    profiles = read("case_ACTIVSg2000", load_profile="scenarios_ACTIVSg2000")
    assert profiles.load_mw.shape == (8784, 8)
    assert (profiles.load_mw[0, 0], profiles.load_mw[-1, -1]) == (946.9, 1316.4)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((3, 1, "CT_REP", 5), "a gap"),
        ((1, 1, "CT_REP", 5), "twice"),
        ((2, 1, "CT_REP", -5), "negative"),
        ((2, 1, "CT_REL", 1.1), "can only set"),
    ],
)
def test_a_bad_change_table(row, message):
    with pytest.raises(InputError, match=f"line 5.*{message}"):
        read(load_profile=changes((1, 1, "CT_REP", 5), row))


def test_stored_options_find_the_file_again_and_notice_a_change():
    Path("study").mkdir()
    saved("1\n5\n", "study/a, b.csv")
    study = saved('case = "corridor"\ngeneration_profile = "a, b.csv"', "study/s.toml")
    first = problem_of(study, checkpoint="c")
    checkpoint_of(first, "simulate").save({})
    assert checkpoint_of(problem_of(study, checkpoint="c"), "simulate").load() is not None
    digest = profile_digest(read(study))
    stored = json.loads(json.dumps(plain(stored_options(first.options))))
    assert profile_digest(read(**stored)) == digest
    Path("study").rename("moved")
    with pytest.raises(InputError, match="no such file"):
        read(**stored)
    assert profile_digest(read(**stored, plan="moved/plan.json")) == digest
    Path("moved").rename("study")
    saved("1\n6\n", "study/a, b.csv")
    with pytest.raises(InputError, match="has changed"):
        read(**stored)
    assert profile_digest(read(study)) != digest
    with pytest.raises(InputError, match="another study"):
        checkpoint_of(problem_of(study, checkpoint="c"), "simulate").load()


def test_the_bundled_year_is_what_its_script_makes():
    loads, wind = runpy.run_path(str(Path(__file__).parents[1] / "validation/make_year.py"))[
        "year"
    ]()
    profiles = read("corridor_year")
    assert profiles.labels[-1] == "2030-12-31 23:00"
    assert np.array_equal(profiles.load_mw, np.round(list(loads.values())).T)
    assert np.array_equal(profiles.available_mw[:, 0], np.round(wind[3]))


def test_a_damaged_file_gives_a_profile_or_an_input_error():
    rng = random.Random(16)
    pieces = [*',;\t\n"#-:./ TZ0192e²', "", "\n\n", "9" * 30, "0001", "bus:", "sep=", "Day", "MW"]
    hours = hours_from((2024, 3, 9, 22), 5)
    texts = [Path(timed(header, spell, hours)).read_text() for header, spell in SPELLINGS]
    refused = 0
    for _ in range(1000):
        text = rng.choice(texts)
        for _ in range(rng.randint(1, 3)):
            cut = rng.randrange(len(text))
            text = text[:cut] + rng.choice(pieces) + text[cut + rng.randint(0, 3) :]
        try:
            profiles = read(load_profile={"file": "p.csv", "text": text})
        except InputError:
            refused += 1
        else:
            assert np.isfinite(profiles.load_mw).all() and (profiles.load_mw >= 0).all()
    assert 0 < refused < 1000
