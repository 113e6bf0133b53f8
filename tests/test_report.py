import csv
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest
from grids import edited
from matplotlib.image import imread

import vsrplan as vp

HOSTILE = "=1+1 <script>alert(1)</script> [red]$x^$\x1b[2J"
RESULTS = {
    "info": (lambda: vp.info("corridor"), []),
    "powerflow": (lambda: vp.powerflow("corridor", outages=[3]), ["network"]),
    "powerflow in dc": (lambda: vp.powerflow("corridor", model="dc"), ["network"]),
    "diverged": (lambda: vp.powerflow("corridor", load_scale=20), []),
    "loadability": (lambda: vp.loadability("corridor", sweep=[0, 0.01, 1]), ["network", "sweep"]),
    "dispatch": (
        lambda: vp.dispatch("corridor", sites=[4], load_scale=1.4),
        ["network", "loadings"],
    ),
    "losses": (lambda: vp.dispatch("corridor", model="ac", objective="losses"), ["network"]),
    "infeasible": (lambda: vp.dispatch("corridor", load_scale=5), []),
    "allocate": (
        lambda: vp.allocate("corridor", sweep=[1, 2], outages=[2, 10]),
        ["network", "sweep", "settings", "states"],
    ),
    "operate": (
        lambda: vp.operate("corridor", sites=[4], outages=[2], model="ac"),
        ["network", "states", "settings"],
    ),
    "operator": (lambda: vp.Operator("corridor", sites=[4]).solve(), []),
    "invest": (
        lambda: vp.invest("corridor", load_scale=1.4, outages=[2], device_cost=0.1),
        ["costs", "convergence"],
    ),
    "expand": (lambda: vp.expand("three_bus", compare=True), ["network", "costs"]),
    "expand in ac": (lambda: vp.expand("garver6", model="ac"), ["network", "costs"]),
    "no plan": (lambda: vp.expand("garver6_redispatch", load_scale=3), []),
    "validate": (
        lambda: vp.validate("corridor", plan={"sites": [4]}, outages=[2, 12]),
        ["network", "states", "loadings"],
    ),
}


def page_of(result, folder, **options):
    return Path(vp.report(result, out=folder / "study.html", **options).files[0]).read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize("kind", RESULTS)
def test_every_kind_of_result_gives_a_self_contained_page_and_tables(kind, tmp_path):
    make, charts = RESULTS[kind]
    result = make()
    page = page_of(result, tmp_path)
    assert re.search(r'class=answer>\S.*\n<p class="verdict (good|bad|open)">\S', page)
    assert set(charts) <= set(re.findall(r'<figure class="(\w+)"', page))
    assert not re.search(r'<script|<link|(src|href)="(?!#|data:)', page)
    assert result.fingerprint in page
    assert result.case in result._repr_html_()
    assert "summary" in openpyxl.load_workbook(result.export(tmp_path / "study.xlsx")[0]).sheetnames


def test_the_ac_verdict_is_never_assumed(tmp_path):
    plan = vp.expand("garver6")
    assert '"verdict bad">The plan FAILS in AC' in page_of(plan, tmp_path)
    assert '"verdict open">NOT CHECKED IN AC' in page_of(plan, tmp_path, validation="none")
    assert "no usable reactive data" in page_of(vp.expand("three_bus"), tmp_path)
    other = vp.validate("garver6", plan=vp.expand("garver6", model="ac"))
    with pytest.raises(vp.InputError, match="not a validation of this"):
        page_of(plan, tmp_path, validation=other)


def test_names_stay_text(tmp_path, cli):
    def rename(fields):
        fields["bus_name"] = [HOSTILE] * 9

    vp.write_case(edited("corridor", rename), "named.m")
    printed = cli("loadability named.m").stdout
    assert "[red]$x^$" in printed
    assert "\x1b" not in printed
    result = vp.invest(
        "named.m",
        levels=[{"name": HOSTILE, "load_scale": 1.4, "hours": 8760}],
        outages=[2],
        device_cost=0.1,
    )
    for html in (page_of(result, tmp_path), vp.loadability("named.m")._repr_html_()):
        assert "<script" not in html
        assert "&lt;script&gt;" in html
    result.export("study.xlsx")
    cells = [
        cell
        for sheet in openpyxl.load_workbook("study.xlsx")
        for row in sheet.iter_rows()
        for cell in row
    ]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=1+1")} == {"s"}
    result.export("study.csv")
    with open("study_buses.csv") as file:
        assert next(csv.DictReader(file))["name"].startswith("'=1+1")


def test_plots_take_the_users_coordinates(tmp_path):
    (tmp_path / "places.csv").write_text(
        "bus,x,y\n" + "".join(f"{n},{n},{n * n}\n" for n in range(1, 10))
    )
    result = vp.powerflow("corridor")
    buses = result.plot(coordinates=tmp_path / "places.csv").axes[0].collections[0]
    assert buses.get_offsets().tolist() == [[n, n * n] for n in range(1, 10)]
    with pytest.raises(vp.InputError, match="no coordinates for bus 2"):
        result.plot(coordinates={1: (0, 0)})
    with pytest.raises(vp.InputError, match="it has: network"):
        result.plot("costs")


def test_a_damaged_result_is_named(cli):
    data = vp.loadability("corridor").to_dict()
    del data["devices"]
    Path("r.json").write_text(json.dumps(data))
    run = cli("report r.json")
    assert (run.exit_code, "r.json: incomplete or damaged" in run.stderr) == (2, True)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on the PATH")
@pytest.mark.parametrize(
    ("case", "drawn"), [("case30", "Loading (base)"), ("case2736sp", "around the bottlenecks")]
)
def test_the_page_draws_and_prints_in_a_browser(case, drawn, tmp_path):
    assert drawn in page_of(vp.powerflow(case), tmp_path)
    quiet = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    quiet += [
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    quiet += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for action in ("--screenshot=page.png", "--print-to-pdf=page.pdf"):
        line = [
            "chromium",
            "--headless",
            *quiet,
            "--window-size=1000,3200",
            action,
            (tmp_path / "study.html").as_uri(),
        ]
        subprocess.run(line, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    pixels = (imread(tmp_path / "page.png")[:, :, :3] * 255).round()
    assert (pixels == (0xB8, 0xC4, 0xCE)).all(
        axis=2
    ).sum() > 500  # the colour of lightly loaded lines
    assert 1 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "page.pdf").read_bytes())) <= 4
