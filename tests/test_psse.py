"""PSS/E's records, field by field, against values worked out by hand."""

import dataclasses
import math
import random
import re

import numpy as np
import pytest
from psse_grids import NINE, SECTIONS, raw, rawx

import vsrplan as vp
from vsrplan.io.matrices import to_matrices


@pytest.fixture
def read(tmp_path):
    def reading(text, suffix=".raw", encoding="utf-8"):
        path = tmp_path / f"grid{suffix}"
        path.write_bytes(text.encode(encoding))
        return vp.read_case(path)

    return reading


def close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, atol=tolerance)


def assert_same(one, other):
    np.testing.assert_equal(to_matrices(one), to_matrices(other))
    np.testing.assert_equal(dataclasses.asdict(one.details), dataclasses.asdict(other.details))
    assert one.notes == other.notes


def test_loads_and_shunts_keep_their_parts(read):
    network = read(raw(indmach=""))
    buses = network.buses
    loads = network.details.loads
    close(buses.load_mw[[2, 4]], [80, 40])
    close(buses.load_mvar[[2, 4]], [19, 8])
    close(loads.steady[[2, 4]], [-30 - 3j, 40 + 8j])
    close(loads.current[[2, 4]], [10 + 2j, 0])
    close(loads.admittance[[2, 4]], [5 + 1j, 0])
    close(buses.shunt_mw[[0, 2, 4]], [0, 5.1, 2])
    close(buses.shunt_mvar[[0, 2, 4]], [-10, -1 + 10 - 5 - 0.2, 10])
    close(network.details.branch_shunts.at_from[[0, 5]], [-10j, 0.1 - 0.2j])
    close(network.details.branch_shunts.at_to[1], -5j)
    close(network.details.emergency_band_pu[2], [0.92, 1.08])


def test_rows_names_and_what_is_switched_as_one(read):
    network = read(raw())
    assert network.labels["branch_circuit"] == ("1", "1", "B", "@1", "1", "T", "T", "T")
    assert network.labels["branch_name"][:5] == ("UPPER", "LOWER", "", "BYPASS", "STEP UP")
    assert network.labels["gen_id"] == ("1", "G2", "W", "FACTS")
    assert network.labels["bus_owner"][:3] == ("7", "7", "8")
    assert network.buses.number[network.details.internal].tolist() == [7]
    assert set(network.details.switched_together) == {(0, 1), (5, 6, 7)}
    close(network.branches.x_pu[3:], [0, 0.1 * 1.1, 0.05, 0.05, 0.25])  # the table gives 1.1


def test_who_regulates_what(read):
    network = read(raw())
    details = network.details
    units = network.generators
    assert details.free_swing
    assert details.regulation.bus.tolist() == [0, 2, -1, 4]
    close(details.regulation.share[1], 40)
    close([units.q_mvar[2], units.qmin_mvar[2], units.qmax_mvar[2]], -15)
    close([units.pmax_mw[3], units.qmin_mvar[3], units.qmax_mvar[3]], [0, -25, 25])
    (shunt,) = details.switched_shunts
    assert dataclasses.astuple(shunt) == (4, 10, (-15, 0, 10, 20), False, 2, (0.98, 1.04))
    (changer,) = details.tap_changers
    assert (changer.branch, changer.regulated_bus, changer.band_pu) == (4, 2, (1.01, 1.03))
    close(changer.taps, [0.9, 0.95, 1, 1.05, 1.1])


def test_a_shunt_may_combine_its_blocks_freely(read):
    network = read(raw(swshunt=SECTIONS["swshunt"].replace("'1',1,0", "'1',1,1")))
    assert network.details.switched_shunts[0].steps_mvar == (-15, -5, 0, 5, 10, 20)


def test_dc_lines(read):
    lines = read(raw()).dc_lines
    ka = (-250 + math.sqrt(250**2 + 4 * 5 * 50)) / 10
    # With no commutating reactance, the power factor is the cosine of the firing angle.
    close([lines.from_mw[0], lines.to_mw[0]], [50, 250 * ka])
    close(lines.from_mvar[0], -50 * math.tan(math.radians(15)))
    close(lines.to_qmax_mvar[0], -250 * ka * math.tan(math.radians(20)))
    # The receiving converter loses its least, 400 kW; the other 100 kW and 1 kW for each of 102 A.
    close([lines.from_mw[1], lines.to_mw[1], lines.to_mvar[1]], [20.4 + 0.202, 20, 15])


def test_overlap_adds_to_a_converters_draw(read):
    lines = read(raw(twotermdc=SECTIONS["twotermdc"].replace("15,0,0", "15,0,20"))).dc_lines
    kv = 250 + 5 * 0.1992
    ideal = (kv + 2 * 3 / math.pi * 20 * 0.1992) / math.cos(math.radians(15))
    close(lines.from_mvar[0], -50 * math.tan(math.acos(kv / ideal)), 0.3)  # the textbook's estimate


def test_a_multi_terminal_line_is_a_set_of_injections(read):
    ends = [(1, 50), (2, 500), (3, -20)]
    converters = "".join(f"{bus},2,0,0,0,0,0,1,1,1.5,0.5,0.01,{value}\n" for bus, value in ends)
    links = "1,2,'1',1,10\n2,3,'1',1,20"
    network = read(raw(ntermdc=f"'M',3,3,2,1,2\n{converters}1,1\n2,2\n3,3\n{links}"))
    sent = (-500 + math.sqrt(500**2 + 4 * 10 * 50)) / 20
    taken = (500 - math.sqrt(500**2 - 4 * 20 * 20)) / 40
    close(network.buses.load_mw[:3], [50, -500 * (sent - taken), 80 - 20], 1e-6)


def test_an_induction_machine_draws_its_magnetising_current(read):
    steady = read(raw()).details.loads.steady[4] - (40 + 8j)
    close(steady, 5 + 10j / 4, 1e-3)


def test_series_facts(read):
    held = read(raw(facts="'UPFC',1,2,1,30,5,1,0"))
    close(held.details.loads.steady[:2], [30 + 5.1j, -30 - 5j])
    fixed = read(raw(facts="'TCSC',1,2,3,0,0,1,0,0,0.9,1.1,1,0,0.05,100,1,0,-0.02"))
    close(fixed.branches.x_pu[-1], -0.02)


def test_a_correction_by_angle_over_two_lines(read):
    points = [f"{angle},{1 + angle / 100},0" for angle in range(-30, 50, 10)]
    table = f"1,{','.join(points[:6])}\n{','.join(points[6:])},0,0,0"
    shifter = f"1,2,0,'P'\n0,0.1\n1,0,35,0,0,0{NINE},3,0,0,40,-40,0,0,33,1\n1"
    star = SECTIONS["transformer"].split("230,0\n")[1]
    close(
        read(raw(impcor=table, transformer=f"{shifter}\n{star}", msline="")).branches.x_pu[4], 0.135
    )


SUBSTATION = "1,'S'\n1,'A',3,1\n2,'B',3,1\n0\n1,2,'1','CB',2,{}\n0\n3,1,'L','1'\n3,2,'F','1'\n0"


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"header": "0,100,35,0,1"}, "NXFRAT"),
        ({"header": "1,100,35"}, "IC = 1"),
        ({"generator": "1,'1',50,0,500,-500,1,0,0,100,0,1,0,0.1"}, "step-up"),
        ({"generator": "1,'1'\n4,'1',0,0,9,-9,1,99"}, "unknown bus"),
        ({"impcor": ""}, "table that is missing"),
        ({"facts": "'SSSC',1,2,4"}, "modes 4 to 8"),
        ({"swshunt": "5,'1',3"}, "follow another device"),
        ({"gne": "'G','M',1,3,0,1,0\n1,1,3\n0"}, "GNE"),
        ({"msline": "1,5,'&1',1,2"}, "multi-section"),
        ({"sub": SUBSTATION.format(0)}, "divide bus 3"),
    ],
)
def test_what_is_not_modelled_is_named(read, changed, words):
    assert not any(words in note for note in read(raw(sub=SUBSTATION.format(1))).notes)
    assert any(words in note for note in read(raw(**changed)).notes)


@pytest.mark.parametrize("version", range(29, 35))
def test_each_version_has_its_own_layout(read, version):
    old = version <= 30
    buses = "1,'A',230,3,1,1,1,1.02,0\n2,'B',115,1,2,3,4,0.98,-5"
    if old:
        buses = "1,'A',230,3,0,0,1,1,1.02,0,1\n2,'B',115,1,1,7,2,3,0.98,-5,4"
    shunt = {29: "2,1,1.05,0.95,0,''", 30: "2,1,1.05,0.95,0,100,''", 31: "2,1,1.05,0.95,0,100,''"}
    shunt = shunt.get(version, "2,1,0,1,1.05,0.95,0,100,''") + ",12,2,12"
    rates = "90,95,99" + NINE * (version == 34)
    name = "'L'," * (version == 34)
    sections = [
        buses,
        "2,'1',1,2,3,50,10",
        *["2,'1',1,1,7"] * (not old),
        "1,'1',50,0,99,-99,1.02,0,120,0,1,0,0,1,1,100,80,5",
        f"1,2,'1',0.01,0.1,0,{name}{rates},0,0,0,0,0",
        *[""] * (version == 34),
        f"1,2,0,'2'\n0,0.2\n1.05,0,0,{rates},1,2,1.1,0.9,1.04,1.01,3\n1",
        *[""] * (3 if old else 10),
        shunt,
    ]
    network = read(f"0,100,{version}\n\n\n" + "\n0\n".join(sections) + "\n0\nQ")
    tables = to_matrices(network)
    close(tables["bus"][1], [2, 1, 50, 10, 1, 19, 2, 0.98, -5, 115, 3, 1.1, 0.9])
    close(tables["gen"][0, :10], [1, 50, 0, 99, -99, 1.02, 120, 1, 80, 5])
    close(tables["branch"][:, 5:11], [[90, 95, 99, 0, 0, 0], [90, 95, 99, 1.05, 0, 1]])
    assert network.labels["bus_owner"] == ("1", "4")
    assert network.details.switched_shunts[0].steps_mvar == (0, 12, 24)
    assert network.details.tap_changers[0].band_pu == (1.01, 1.04)


def test_rawx_equals_its_raw_twin(read):
    assert_same(read(rawx(), ".rawx"), read(raw()))


@pytest.mark.parametrize(
    "name", ["O'HARE", "A/B, C", 'THE "Y"', "KINGS'  ", "ST JOHN'S, N/S", "PIER' 2", "Åre", "Q"]
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_free_text_in_a_name(read, name, encoding):
    network = read(raw().replace("MID", name), encoding=encoding)
    assert network.labels["bus_name"][1] == name.strip()
    assert network.fingerprint == read(raw()).fingerprint


@pytest.mark.parametrize(
    "respelt",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace(",", " \t"),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace("'", '"'),
        lambda text: text.replace("\n0\n", "\n\n 0 / end\n@! a heading\n"),
        lambda text: text.replace("0.005", "5.0D-3"),
        lambda text: re.sub(
            r"'[A-Z ]{3,}'|[^']+", lambda m: m[0] if "'" in m[0] else m[0].lower(), text
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_spelling_makes_no_difference(read, respelt, encoding):
    assert_same(read(respelt(raw()), encoding=encoding), read(raw()))


@pytest.mark.parametrize(
    ("text", "suffix", "message"),
    [
        (raw("0,100,36"), ".raw", "line 1: .* 29 to 35: it is version 36"),
        (raw().replace("21,0,0,150", "21,0,0,x"), ".raw", "line 30: WDG1RATE1, 'x', is not a"),
        (raw("1,100,35", load="9,'1'"), ".raw", "line 13: unknown bus 9; .* changes"),
        (raw().replace("'MID'", "'MID"), ".raw", "line 7: a name is not closed"),
        (raw(acline="1,2,'1',0,0.1,0,90.0,95.0"), ".raw", "a rating stands where version 35"),
        (raw().split("'STATCOM'")[0], ".raw", "cut short"),
        (rawx()[:-9], ".rawx", "line 1: not valid JSON"),
        (rawx().replace("1.02", '"high"'), ".rawx", "bus row 1: VM, 'high', is not a number"),
        ("[" * 100_000, ".rawx", "not a PSS/E RAWX file"),
    ],
    ids=range(9),
)
def test_a_fault_is_named_with_its_place(read, text, suffix, message):
    with pytest.raises(vp.InputError, match=f"grid{suffix}.*{message}"):
        read(text, suffix)


VALUES = ["0", "1", "2", "3", "4", "-1", "0.5", "90", "1e308", "-1e308", "1e-320", "999", "1e18"]
DAMAGE = [
    "",
    "null",
    "true",
    "[]",
    "{}",
    "'",
    '"',
    "/",
    ",",
    "\n",
    "\n0\n",
    "Q",
    "NaN",
    '"\\ud800"',
]
MULTI_TERMINAL = (
    "'M',2,2,1,1,2\n1,2,20,5,0,5,230,1,1,1.5,0.5,0,50\n2,2,20,18,0,5,230,1,1,1.5,0.5,0,500\n"
    "1,1\n2,2\n1,2,'1',1,10"
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".raw", ".rawx"])
def test_a_damaged_file_is_read_or_refused(read, suffix, rounds=500):
    text = rawx() if suffix == ".rawx" else raw(ntermdc=MULTI_TERMINAL, sub=SUBSTATION.format(0))
    pieces = re.split(r"([-\w.]+)", text)
    chance = random.Random(29)
    refusals = []
    for _ in range(rounds):
        damaged = list(pieces)
        for _ in range(chance.randint(1, 6)):
            damaged[chance.randrange(1, len(pieces), 2)] = chance.choice(VALUES)
        if chance.random() < 0.3:
            damaged[chance.randrange(len(pieces))] = chance.choice(DAMAGE)
        try:
            read("".join(damaged), suffix)
        except vp.InputError as error:
            refusals.append(str(error))
    assert 0 < len(refusals) < rounds
    assert all(f"grid{suffix}" in message for message in refusals)
