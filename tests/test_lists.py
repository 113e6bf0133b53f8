"""Reading .con, .sub and .mon files, and what results keep of them."""

import random
import time
from pathlib import Path

import numpy as np
import pytest
from grids import bus, edited, gen, grid, line
from peers import pypower_case, pypower_flow

import vsrplan as vp
from vsrplan.io.entries import ListFile
from vsrplan.io.lists.contingencies import read_contingencies
from vsrplan.io.lists.monitored import read_monitored
from vsrplan.io.lists.subsystems import Subsystems

CORRIDOR = vp.read_case("corridor")
SUB = """/PSS(R)E 34
COM it's typed by hand
SUBSYSTEM 'Low Side'
  JOIN 'towns'
    AREA 2
    KVRANGE 100 200.5
  END
  BUS 5 // and the lake
END
SUBSYSTEM HIGH BUSES 1 3 END
END
"""
CON = """CONTINGENCY 'City T2'
  OPEN BRANCH FROM BUS 7 TO BUS 3 CKT '2 '
END
CONTINGENCY Höhe-1/2 / a line and a unit
  TRIP LINE FROM BUS 1 TO BUS 2
  REMOVE MACHINE 1 FROM BUS 3
END
SINGLE BRANCH IN SUBSYSTEM 'Low Side'
END
"""
MON = """MONITOR BRANCHES IN SUBSYSTEM 'Low Side'
MONITOR TIES FROM SUBSYSTEM HIGH
MONITOR VOLTAGE RANGE SUBSYSTEM HIGH 0.9 1.025
MONITOR VOLTAGE DEVIATION ALL BUSES 0.02 0.03
MONITOR INTERFACE 'Export' RATING 420 450 MW
  1 2 1
  MONITOR BRANCH FROM BUS 1 TO BUS 3 CIRCUIT 1
END
END
"""


def subsystems(text=SUB, network=CORRIDOR):
    return Subsystems(network, ListFile(file="a.sub", text=text))


def outages(text, network=CORRIDOR):
    sets = subsystems() if network is CORRIDOR else Subsystems(network)
    return [str(each.outage) for each in read_contingencies("a.con", text, sets)]


def written(folder, change=lambda text: text.encode()):
    files = {"outages": ("a.con", CON), "subsystems": ("a.sub", SUB), "monitor": ("a.mon", MON)}
    for name, text in files.values():
        (folder / name).write_bytes(change(text))
    return {key: folder / name for key, (name, _) in files.items()}


@pytest.mark.parametrize(
    ("body", "buses"),
    [
        ("AREA 1\nBUS 9", [1, 2, 4, 5, 9]),
        ("JOIN\nAREA 1\nKVRANGE 300 400\nEND", [1, 2]),
        ("JOIN a AREA 1 AREA 2 KV 345 END\nJOIN ZONE 1 BUSES 8 99 END", [1, 2, 3, 8, 9]),
    ],
)
def test_selectors_add_up_and_a_join_narrows(body, buses):
    chosen = subsystems(f"SUBSYSTEM A\n{body}\nEND").buses("a")
    assert CORRIDOR.buses.number[chosen].tolist() == buses


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'low side'", ["5", "6", "8", "12"]),
        ("SINGLE TIE FROM SUBSYSTEM HIGH", ["9", "10", "11"]),
        ("SINGLE TIE FROM SUBSYSTEM HIGH TO BUS 4", ["9"]),
        ("SINGLE UNIT IN AREA 2", ["gen:2", "gen:4"]),
        ("DOUBLE LINE IN SUBSYSTEM HIGH", ["1+2", "1+3", "2+3"]),
        ("DOUBLE MACHINE IN SUBSYSTEM HIGH", ["gen:1+gen:2"]),
        ("CONTINGENCY A\nDISCONNECT BUS 7\nEND", ["6+8+10+11+gen:4"]),
        (CON, ["11", "1+gen:2", "5", "6", "8", "12"]),
    ],
)
def test_what_each_statement_takes_out(text, expected):
    assert outages(text) == expected


def test_a_three_winding_transformer_is_one_element():
    network = vp.read_case(Path(__file__).parent / "faults" / "three_winding.raw")
    named = "CONTINGENCY T\nOPEN BRANCH FROM BUS 3 TO BUS 1 TO BUS 2 CKT 1\nEND"
    assert outages(named, network) == ["4+5+6"]
    assert outages("SINGLE BRANCH IN BUSES 1 3", network) == ["1", "2", "3", "4+5+6"]
    assert outages("SINGLE BRANCH IN BUSES 1 2", network) == ["1"]
    assert outages("SINGLE TIE FROM BUSES 1 2", network) == ["2", "3", "4+5+6"]
    assert outages("SINGLE BRANCH IN OWNER 1", network) == ["1", "2", "3", "4+5+6"]


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("outages", "CONTINGENCY A\nSET BUS 2 LOAD TO 0 MW\nEND", "line 2: not understood"),
        ("outages", "CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 77\nEND", "line 2: .*no bus 77"),
        (
            "outages",
            "CONTINGENCY A\nOPEN LINE FROM BUS 3 TO BUS 7 CKT 3\nEND",
            "line 2: .*'1', '2'",
        ),
        ("outages", "CONTINGENCY A\nOPEN LINE FROM BUS 3 TO BUS 7 2\nEND", "line 2: not under"),
        ("outages", "CONTINGENCY A\nREMOVE UNIT 2 FROM BUS 3\nEND", "line 2: .*no unit '2'"),
        ("outages", "\nCONTINGENCY A\nDISCONNECT BUS 9", "line 2: no END"),
        ("outages", "CONTINGENCY 'A\nEND", "line 1: a quote"),
        ("outages", "END\nSINGLE UNIT IN AREA 1", "line 2: this would be ignored"),
        ("outages", "SINGLE UNIT IN SUBSYSTEM A", "line 1: .*--subsystems"),
        ("outages", "CONTINGENCY A\nTRIP BUS 9\nEND\nCONTINGENCY a\nTRIP BUS 5\nEND", "line 4: "),
        ("subsystems", "SUBSYSTEM A\nAREA 3\nEND", "line 2: .*no bus with AREA 3"),
        ("subsystems", "SUBSYSTEM A\nOWNER 1\nEND", "line 2: .*who owns"),
        ("monitor", "MONITOR VOLTAGE RANGE AREA 1 95 105", "line 1: .*per unit"),
        ("monitor", "MONITOR VOLTAGE RANGE AREA 1 1.05 0.95", "line 1: .*above its highest"),
        ("monitor", "MONITOR INTERFACE A RATING 5\n1 2\n2 1\nEND", "line 3: .*twice"),
        ("monitor", "MONITOR FLOWGATE 3", "line 1: not understood"),
    ],
)
def test_a_fault_names_its_file_and_line(tmp_path, key, text, message):
    path = tmp_path / "list.con"
    path.write_text(text)
    with pytest.raises(vp.InputError, match=f"list.con, {message}"):
        vp.powerflow("corridor", **{key: path})


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.lower().encode("utf-16"),
        lambda text: text.upper().replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("\n", " \r\r").replace(" ", " \t\xa0").encode("utf-8-sig"),
        lambda text: text.replace("'", "\u2019").encode("cp1252"),
        lambda text: text.replace("'", '"').encode(),
    ],
)
def test_the_same_answer_however_it_was_typed(tmp_path, change):
    def answer(*how):
        result = vp.powerflow("corridor", **written(tmp_path, *how)).to_dict()
        return repr([result["states"], result["branches"]]).lower()

    assert answer(change) == answer()


@pytest.mark.parametrize("kind", ["con", "sub", "mon"])
def test_a_damaged_list_is_read_or_refused(kind):
    sets = subsystems()
    text, read = {
        "con": (CON, lambda text: read_contingencies("a.con", text, sets)),
        "sub": (SUB, subsystems),
        "mon": (MON, lambda text: read_monitored("a.mon", text, sets)),
    }[kind]
    odd = ["\n", "'", "''", "/", "-1", "1e99", "9" * 5000, "nan", "\u0663", "\xb2", "0", "3.5", ""]
    words = (CON + SUB + MON).split() + odd * 5
    rng = random.Random(1)
    ends = set()
    for _ in range(1200):
        parts = text.replace("\n", " \n ").split(" ")
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(parts))
            parts[at : at + rng.randint(0, 3)] = rng.choices(words, k=rng.randint(0, 2))
        try:
            read(" ".join(parts))
            ends.add("read")
        except vp.InputError as error:
            ends.add(str(error)[:5])
    assert ends == {"read", f"a.{kind}"}


def test_time_grows_with_the_file():
    def seconds(size):
        every = range(1, size)
        buses = [bus(1, 3), *(bus(n + 1) for n in every)]
        network = grid(buses, [gen(1, 10)], [line(n, n + 1, 0.1) for n in every])
        sub = "SUBSYSTEM A\n" + "".join(f"BUS {n}\n" for n in every) + "END"
        con = "".join(f"CONTINGENCY C{n}\nOPEN LINE FROM {n} TO {n + 1}\nEND\n" for n in every)
        mon = "MONITOR BRANCHES\n" + "".join(f"{n} {n + 1} 1\n" for n in every) + "END"
        began = time.process_time()
        sets = subsystems(sub, network)
        assert len(read_contingencies("a.con", con, sets)) == size - 1
        read_monitored("a.mon", mon, sets)
        return time.process_time() - began

    assert seconds(8000) < 30 * seconds(800)


def test_a_power_flow_holds_what_is_monitored(tmp_path):
    result = vp.powerflow("corridor", **written(tmp_path))
    assert "Not watched: 5 of 12 branches" in repr(result)
    assert result.branches.branch[result.branches.rating_mva.isna()].tolist() == [1, 2, 3, 4, 7]
    states = result.to_dict()["states"]
    assert [state["name"] for state in states[1:4]] == ["City T2 out", "Höhe-1/2 out", "5 out"]
    high = {v["bus"]: v["limit"] for v in states[0]["violations"] if v["kind"] == "high_voltage"}
    assert high[1] == 1.025

    def without(row):
        case = pypower_case(CORRIDOR)
        case["branch"][row - 1, 10] = 0
        return pypower_flow(case)["bus"][:, 7]

    drop = pypower_flow(pypower_case(CORRIDOR))["bus"][:, 7] - without(8)
    state = next(state for state in states if state["name"] == "8 out")
    found = {v["bus"]: v["excess"] for v in state["violations"] if v["kind"] == "voltage_drop"}
    assert found
    assert found == pytest.approx({n + 1: drop[n] - 0.02 for n in np.flatnonzero(drop > 0.02)})


def test_a_disconnected_bus_takes_its_load_and_units():
    con = {"outage": "a.con", "text": "CONTINGENCY 4\nDISCONNECT BUS 4\nEND"}
    state = vp.powerflow("corridor", outages=[con]).to_dict()["states"][1]

    def isolate(fields):
        fields["bus"][3, 1] = 4

    solved = pypower_flow(pypower_case(edited("corridor", isolate)))
    assert (state["name"], state["load_cut_off_mw"]) == ("contingency 4 out", 30)
    assert state["loss_mw"] == pytest.approx(solved["branch"][:, [13, 15]].sum(), abs=1e-4)


def test_a_result_outlives_its_lists(tmp_path):
    files = written(tmp_path)
    study = tmp_path / "study.toml"
    keys = "".join(f'{key} = "{path.name}"\n' for key, path in files.items())
    study.write_text(f'case = "corridor"\n{keys}')
    plan = vp.dispatch(study, model="dc", out=tmp_path / "plan.json")
    assert any("VOLTAGE DEVIATION does not limit" in warning for warning in plan.warnings)
    before = vp.validate("corridor", plan=plan, flows_only=True, **files).to_dict()
    for path in files.values():
        path.unlink()
    after = vp.validate("corridor", plan=tmp_path / "plan.json", flows_only=True).to_dict()
    assert (after["states"], after["monitored"]) == (before["states"], plan.monitored)
    assert "voltage_drop" in {v["kind"] for state in after["states"] for v in state["violations"]}
    by_row = vp.validate("corridor", plan=plan, flows_only=True, outages="1+gen:2").to_dict()
    assert by_row["states"][1] == {**after["states"][2], "name": "1+gen:2 out"}
    assert vp.dispatch("corridor", **plan.options).cost == plan.cost


def test_a_voltage_range_replaces_the_emergency_band_too():
    case = Path(__file__).parent / "faults" / "emergency_voltage.raw"
    monitor = {"file": "a.mon", "text": "MONITOR VOLTAGE RANGE ALL BUSES 1.2 1.3"}
    result = vp.validate(case, outages="all", monitor=monitor, flows_only=True).to_dict()
    broken = [v for state in result["states"][1:] for v in state["violations"] if "bus" in v]
    assert {v["limit"] for v in broken} == {1.2}
