import numpy as np
import pytest
from grids import awkward

import vsrplan as vp
from vsrplan.io.locate import locate
from vsrplan.io.matrices import to_matrices

CLEAN = locate("corridor").read_text()


def assert_same(one, other):
    first, second = to_matrices(one), to_matrices(other)
    assert first.keys() == second.keys()
    for key in first:
        np.testing.assert_array_equal(first[key], second[key], err_msg=key)


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8"):
        (tmp_path / "grid.m").write_bytes(text.encode(encoding))
        return vp.read_case(tmp_path / "grid.m")

    return read_text


@pytest.mark.parametrize(
    "case", ["corridor", "case_RTS_GMLC", "case30Q", "case533mt_hi", "case8387pegase", awkward()]
)
def test_write_then_read_gives_the_same_network(case, tmp_path):
    network = vp.read_case(case)
    vp.write_case(network, tmp_path / "copy.m")
    assert_same(network, vp.read_case(tmp_path / "copy.m"))
    assert vp.read_case(tmp_path / "copy.m").fingerprint == network.fingerprint


@pytest.mark.parametrize(
    ("case", "mw", "mvar", "total_x"),  # MATPOWER 8.1's own totals
    [
        ("case33bw", 3.715, 2.3, 1.5463552),
        ("case141", 11.944625, 7.402614, 0.33175435),
        ("case533mt_lo", -1.612696, -0.016126, 21.287137),
    ],
)
def test_statements_after_the_tables_are_applied(case, mw, mvar, total_x):
    info = vp.info(case)
    assert (info.load_mw, info.load_mvar) == pytest.approx((mw, mvar), abs=1e-6)
    assert vp.read_case(case).branches.x_pu.sum() == pytest.approx(total_x, rel=1e-7)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "system('touch x');",
        "for k = 1:2\nend",
        "mpc.bus(:, 3) = y;",
        "eval('a=1')",
    ],
)
def test_what_cannot_be_evaluated_is_an_error_with_its_line(read, statement):
    with pytest.raises(vp.InputError, match=rf"grid\.m, line {CLEAN.count(chr(10)) + 1}: "):
        read(CLEAN + statement + "\n")


def test_a_network_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        vp.read_case("corridor").buses.load_mw[0] = 1


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(vp.InputError, match="did you mean 'corridor'"):
        vp.read_case("coridor")
