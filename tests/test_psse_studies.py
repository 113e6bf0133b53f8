"""Small RAW files on which a careless reading gives a wrong answer that looks right."""

from pathlib import Path

import pytest

import vsrplan as vp

FAULTS = Path(__file__).parent / "faults"


@pytest.mark.parametrize(("name", "factor"), [("embedded_generation", 1.8), ("admittance_load", 2)])
def test_all_of_a_load_grows_and_its_generation_does_not(name, factor):
    assert vp.loadability(FAULTS / f"{name}.raw", model="dc").loadability == pytest.approx(factor)


@pytest.mark.parametrize(
    ("name", "outages", "passed"),
    [
        ("three_winding", "all", False),
        ("circuit_id", "1-2/2", False),
        ("emergency_voltage", "all", True),
    ],
)
def test_verdicts(name, outages, passed):
    assert vp.validate(FAULTS / f"{name}.raw", outages=outages, jobs=1).passed is passed


@pytest.mark.parametrize(
    ("name", "options", "lowest", "tolerance"),
    [
        ("swing_limit", {"reactive_limits": True}, 0.98489, 1e-5),
        ("converter", {"dc_lines": True}, 0.93, 1e-2),
        ("star_leg", {}, 0.97314, 1e-5),
        ("bus_tie", {}, 0.9835, 1e-4),
        ("version32", {}, 0.98351, 1e-5),
        ("change_flag", {}, 0.98351, 1e-5),
        ("zero_winding", {}, 0.98351, 1e-5),
    ],
)
def test_the_lowest_voltage(name, options, lowest, tolerance):
    flow = vp.powerflow(FAULTS / f"{name}.raw", **options)
    assert flow.vmin_pu == pytest.approx(lowest, abs=tolerance)


def test_the_swing_unit_has_no_reactive_limit():
    flow = vp.powerflow(FAULTS / "swing_limit.raw", reactive_limits=True)
    assert flow.buses.vm_pu.iloc[0] == pytest.approx(1.02)


def test_a_unit_holds_a_remote_bus():
    flow = vp.powerflow(FAULTS / "remote_regulation.raw")
    assert flow.buses.vm_pu.tolist() == pytest.approx([1, 1.02, 1.08987], abs=1e-5)
