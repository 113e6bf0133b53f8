import re

import numpy as np
import pytest
from grids import awkward

import vsrplan as vp
from vsrplan.io.locate import locate
from vsrplan.io.matlab import evaluate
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


def bus_table(change):
    return re.sub(
        r"(?<=mpc.bus = \[).*?(?=\];)", lambda found: change(found[0]), CLEAN, count=1, flags=re.S
    )


VARIANTS = {
    "commas": bus_table(lambda t: re.sub(r"(?<=\d) +", ", ", t)),
    "tabs": bus_table(lambda t: re.sub(" +", "\t", t)),
    "one line": bus_table(lambda t: t.replace("\n", " ")),
    "no semicolons": CLEAN.replace(";", ""),
    "continued": bus_table(lambda t: t.replace("  345", " ... kV: 1 2 3\n 345")),
    "comments": bus_table(lambda t: t.replace(";", "; % it's [so]; 1 2")),
    "block comment": bus_table(lambda t: "\n%{\n 99 1 5 5 0 0 1 1 0 1 1 1 1;\n%{\n]\n%}\n%}" + t),
    "arithmetic": CLEAN.replace("  260   70", " 520/2  7*(3 + 7)").replace("-250", "-sqrt(62500)"),
    "other name": CLEAN.replace("mpc", "grid"),
    "script": CLEAN.split("\n", 1)[1],
    "end": CLEAN + "end\n",
    "extra columns": bus_table(lambda t: t.replace(";", " 20.5 0 0 0;")),
    "infinite": CLEAN + "mpc.branch(1, 6) = Inf; mpc.branch(1, 6) = 600;",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "statements": CLEAN
    + """define_constants; k = find(mpc.bus(:, PD) > 100 & ~isinf(mpc.bus(:, QD)));
    mpc.bus(k, [PD QD]) = mpc.bus(k, [PD, QD]) * 2^2; scale = 4;
    if scale == 3, error('no'); elseif scale > 3, mpc.bus(k, 3:4) = mpc.bus(k, 3:4) ./ scale;
    else, x(end) = 1; end
    mpc.gen(end + 1, :) = mpc.gen(1, :); mpc.gen(5, :) = [];""",
}


@pytest.mark.parametrize("name", VARIANTS)
def test_forms_that_editors_produce(read, name):
    assert VARIANTS[name] != CLEAN
    assert_same(read(VARIANTS[name]), read(CLEAN))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1"]
)
def test_encodings_and_awkward_names(read, encoding):
    network = read(
        CLEAN.replace("'City'", "'Zürich 50% ''Ost''; }'").replace("'Point'", '"a ""b"""'), encoding
    )
    assert network.labels["bus_name"][6:] == ("Zürich 50% 'Ost'; }", "Harbour", 'a "b"')


def test_version_1(read):
    text = CLEAN.split("mpc.bus_name")[0].replace("mpc.version = '2';", "").replace("mpc.", "")
    network = read(
        text.replace("function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]")
    )
    assert (network.buses.load_mw.sum(), len(network.costs)) == (620, 4)
    assert np.isinf(network.branches.angle_max_deg).all()


@pytest.mark.parametrize(
    ("text", "value"),  # as MATLAB has them
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2, 3 +4]", [[-1, 3, 4]]),
        ("[2 (3)]", [[2, 3]]),
        ("-2^2", [[-4]]),
        ("2^-1", [[0.5]]),
        ("2^3^2", [[64]]),
        ("2^-1^2", [[0.25]]),
        ("12/2/3*2", [[4]]),
        ("1:2+1", [[1, 2, 3]]),
        ("[1 2]'", [[1], [2]]),
        ("1./[2 4]", [[0.5, 0.25]]),
        ("1.5d2", [[150]]),
        ("round(2.5) + round(-0.5)", [[2]]),
    ],
)
def test_expressions(text, value):
    assert evaluate(f"x = {text};", "test").variables["x"].tolist() == value


def test_all_problems_are_listed_at_once_with_their_rows(read):
    text = CLEAN.replace("     9    1   20", "     8    1  NaN").replace("0.0030  0.036", "0 0", 1)
    with pytest.raises(vp.InputError) as error:
        read(text)
    for part in (
        "line 17, bus row 9: PD is nan",
        "duplicate bus 8",
        "branch row 12: unknown bus 9",
        "branch row 1: zero impedance",
    ):
        assert part in str(error.value)


def test_info_lists_what_is_doubtful(read):
    changes = "mpc.bus(3, 2) = 3; mpc.gen(2, 10) = 999; mpc.branch(12, 11) = 0;"
    changes += "mpc.branch(2, [3 4 6]) = 0; mpc.gencost = [];"
    problems = vp.info(read(CLEAN + changes)).problems
    assert dict(zip(problems.kind, problems.rows, strict=True)) == {
        "inverted_limits": [2],
        "zero_impedance": [2],
        "several_references": [1, 3],
        "unsupplied": [9],
        "missing_rating": [2],
        "missing_costs": [],
    }


@pytest.mark.parametrize(
    "statement",
    [
        "x = " + "(" * 500 + "1" + ")" * 500,
        "x = zeros(1e6, 1e6)",
        "x = 1:1e12",
        "mpc.bus(4e7, 4e7) = 1",
        "if 1\n" * 500,
        "x = (1:1e5)' + (1:1e5)",
    ],
)
def test_limits_on_size_and_nesting(read, statement):
    with pytest.raises(vp.InputError, match="limit of"):
        read(CLEAN + statement)


def test_repeated_points_of_a_piecewise_cost(read):
    curves = "[1 0 0 3 0 0 0 0 900 9000; 1 0 0 2 0 10 0 10 0 0; 2 0 0 2 20 0 0 0 0 0; 2 0 0 2 50 0 0 0 0 0]"
    costs = read(CLEAN + f"mpc.gencost = {curves};").costs
    assert costs.value(np.array([100.0, 5, 1, 1])).tolist() == [1000, 10, 20, 50]
