import copy
import subprocess
import sys

import numpy as np
import pytest
from grids import bus, gen, grid, line
from matpowercaseframes import CaseFrames
from pypower.api import case30
from test_matpower_files import assert_same

import vsrplan as vp
from vsrplan.io import formats
from vsrplan.io.contab import read_contab
from vsrplan.io.locate import locate

RAW = """0, 100.0, 33, 0, 1, 60.0 / a comment
A title
Another
1,'A/1, x',230,3,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
2 'B' 115 1
3,'C',13.8,,1,1,1,1.0,0.0
0 / END OF BUS DATA, BEGIN LOAD DATA
2,'1',1,1,1,50,10,5,1,4,-2,1,1,0
2,'2',0,1,1,500,10
3,'1',1,1,1,20,5
0
3,'1',1,0,3
0
1,'1',50,0,100,-100,1.02,2,100,0,1,0,0,1,1,100,200,0,1,1
0
1,-2,'1',0.01,0.1,0.02,100,110,120,0.01,0.02,0,0,1,1,0,1,1
0
1,2,3,'1',2,2,1,0,0,2,'T',1,1,1
0,0.2,200,0,0.1,50,0,0.125,50,1.0,0.0
253,230,0,200,200,200
115,115,0,200,200,200
13.8,13.8,0,50,50,50
1,2,0,'2',3,3,2,100000,0.01,2,'T',1,1,1
600000,0.005,200
1,230,5,200,200,200,1
1.05,115
0
0
0
0
0
0
0
0
0
0
'STATCOM',2,0,1
0
2,1,0,1,1.05,0.95,0,100,'',15
0
0
0
Q
"""


def test_raw_against_the_same_grid_worked_out_by_hand(tmp_path):
    (tmp_path / "case.raw").write_text(RAW)
    network = vp.read_case(tmp_path / "case.raw")
    expected = grid(
        [
            bus(1, 3, gs=1 + 0.1, bs=2 - np.sqrt(4 - 0.01)),
            bus(2, 1, 55, 11, gs=4, bs=-2 + 15),
            bus(3, 1, 20, 5, bs=3),
            bus(4),
        ],
        [gen(1, 200)],
        [
            line(1, 2, 0.1, r=0.01, b=0.02),
            line(1, 4, 0.075, r=0, tap=1.1),
            line(2, 4, 0.025, r=0),
            line(3, 4, 0.175, r=0),
            line(1, 2, 0.002 * 1.05**2, r=0.0015 * 1.05**2, tap=1 / 1.05, shift=5),
        ],
    )
    for table, keys in (
        ("buses", ("load_mw", "load_mvar", "shunt_mw", "shunt_mvar")),
        ("branches", ("from_bus", "to_bus", "r_pu", "x_pu", "shift_deg")),
    ):
        for key in keys:
            np.testing.assert_allclose(
                *(getattr(getattr(n, table), key) for n in (network, expected)),
                atol=1e-12,
                err_msg=key,
            )
    np.testing.assert_allclose(network.branches.tap, [0, 1.1, 1, 1, 1 / 1.05])
    assert network.labels["bus_name"] == ("A/1, x", "B", "C", "star of 1-2-3")
    warnings = " ".join(vp.info(network).warnings)
    assert all(word in warnings for word in ("FACTS", "tap changers"))


@pytest.mark.parametrize("version", ["psse", "psse34", "psse35"])
def test_raw_as_another_program_writes_it(version, tmp_path):
    import powerio

    (tmp_path / "case.raw").write_text(
        powerio.emit(powerio.parse(str(locate("case89pegase"))), version).text
    )
    ours = vp.powerflow(tmp_path / "case.raw")
    theirs = vp.powerflow("case89pegase")
    np.testing.assert_allclose(
        ours.buses[["vm_pu", "va_deg"]], theirs.buses[["vm_pu", "va_deg"]], atol=1e-7
    )
    assert sorted(ours.branches.rating_mva.dropna()) == pytest.approx(
        sorted(theirs.branches.rating_mva.dropna())
    )
    assert vp.info(tmp_path / "case.raw").capacity_mw == pytest.approx(
        vp.info("case89pegase").capacity_mw
    )


@pytest.mark.parametrize("case", ["corridor", "case_RTS_GMLC"])
@pytest.mark.parametrize("suffix", [".mat", ".xlsx"])
def test_write_then_read(case, suffix, tmp_path):
    network = vp.read_case(case)
    vp.write_case(network, tmp_path / f"case{suffix}")
    assert_same(vp.read_case(tmp_path / f"case{suffix}"), network)


def test_a_pypower_dictionary_is_read_and_left_alone():
    given = case30()
    before = copy.deepcopy(given)
    assert vp.powerflow(given).loss_mw == pytest.approx(2.44380, abs=1e-5)
    np.testing.assert_equal(given, before)


@pytest.mark.parametrize("case", ["case14", "case30pwl"])
def test_case_frames_in_memory_and_as_they_are_saved(case, tmp_path):
    frames = CaseFrames(str(locate(case)))
    network = vp.read_case(case)
    frames.to_excel(str(tmp_path / "case.xlsx"))
    frames.to_csv(str(tmp_path / "tables"))
    frames.bus = frames.bus[frames.bus.columns[::-1]]
    for source in (frames, tmp_path / "case.xlsx", tmp_path / "tables", vp.to_frames(network)):
        assert_same(vp.read_case(source), network)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["case30", "case118", "example_simple", "example_multivoltage"])
def test_pandapower_networks_solve_as_in_pandapower(name):
    import pandapower
    import pandapower.networks

    net = getattr(pandapower.networks, name)()
    columns = list(net.line.columns)
    ours = vp.powerflow(net).buses.set_index("bus").vm_pu
    assert list(net.line.columns) == columns
    pandapower.runpp(net, calculate_voltage_angles=True, numba=False)
    shared = ours.index.intersection(net.bus.index)
    assert len(shared) > 3
    np.testing.assert_allclose(ours[shared], net.res_bus.vm_pu[shared], atol=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_pandapower_limits_and_costs_carry_over():
    import pandapower.networks

    assert vp.dispatch(pandapower.networks.case30(), model="ac").cost == pytest.approx(
        576.892, rel=1e-4
    )


def test_a_contingency_table_is_an_outage_list(tmp_path):
    (tmp_path / "contab.m").write_text(
        """function chgtab = contab
        define_constants;
        chgtab = [1 0 CT_TBRCH 2 BR_STATUS CT_REP 0; 1 0 CT_TGEN 2 GEN_STATUS CT_REP 0
                  2 0 CT_TBUS 7 PD CT_REL 1.1;       3 0 CT_TBRCH 4 BR_STATUS CT_REP 0];"""
    )
    result = vp.powerflow("corridor", outages=tmp_path / "contab.m")
    assert result.states.name.tolist() == ["base", "2+gen:2 out", "4 out"]
    assert "contingency 2" in result.warnings[0]
    assert (
        len(vp.powerflow("case_ACTIVSg200", outages="contab_ACTIVSg200", model="dc", jobs=1).states)
        == 246
    )


def test_a_new_format_is_one_line_in_the_table(tmp_path, monkeypatch):
    path = tmp_path / "grid.sav"
    path.write_text(RAW)
    with pytest.raises(
        vp.InputError, match=r"a case is a \.m, \.mat, \.raw, \.rawx or \.xlsx file"
    ):
        vp.read_case(path)
    added = formats.FileFormat((".sav",), "psse:read_raw")
    monkeypatch.setattr(formats, "FILE_FORMATS", (*formats.FILE_FORMATS, added))
    assert vp.read_case(path).labels["bus_name"][:3] == ("A/1, x", "B", "C")
    with pytest.raises(vp.InputError, match=r"saved as \.m, \.mat, \.xlsx$"):
        vp.write_case("corridor", path)


def test_a_matpower_case_loads_no_other_reader():
    code = "import sys, vsrplan; vsrplan.read_case('corridor'); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "vsrplan.io.mfile" in loaded
    assert not loaded & {"vsrplan.io.psse", "vsrplan.io.frames", "scipy.io", "openpyxl", "pandas"}


@pytest.mark.parametrize(("given", "weights"), [(0, [None, None]), (0.25, [0.25, 0])])
def test_a_probability_of_zero_counts_only_beside_others(given, weights, tmp_path):
    path = tmp_path / "contab.m"
    path.write_text(f"chgtab = [\n1 {given} 3 4 11 1 0\n2 0 2 1 8 1 0\n2 0 3 5 11 1 0\n];")
    rows, notes = read_contab(path)
    assert [(line, row["outage"]) for line, row in rows] == [(2, "4"), (3, "gen:1+5")]
    assert [row["weight"] for _, row in rows] == weights
    assert notes == []
