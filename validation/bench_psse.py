"""Time and memory for reading RAW and RAWX, at the size of ACTIVSg2000 and at ten times that."""

import json
import tempfile
import time
import tracemalloc
from pathlib import Path

from harness import Findings

import vsrplan as vp
from vsrplan.io.psse.layouts import NEWEST, places
from vsrplan.io.psse.raw import parse_raw

BUSES = 2000
GROWTH = 10
SLACK = 1.5  # on proportion, for a shared machine's noise
RATES = "200.00" + ", 0.00" * 11
OWNERS = "1, 1.0000" + ", 0, 1.0000" * 3


def raw(count):
    """ACTIVSg2000's mix of records, each with all its fields."""
    buses = range(1, count + 1)
    winding = f"1.0, 230.0, 0.0, {RATES}, 0, 0, 0, 1.5, 0.51, 1.5, 0.51, 159, 0, 0.0, 0.0, 0.0"
    sections = [
        [],
        [f"{n}, 'BUS {n}', 230.0, {3 if n == 1 else 2}, 1, 1, 1, 1.0, -0.{n}" for n in buses],
        [f"{n}, '1 ', 1, 1, 1, 20.{n}, 5.{n}, 0.0, 0.0, 0.0, 0.0, 1, 1, 0" for n in buses[::2]],
        [],
        [
            f"{n}, '1 ', 40.{n}, 0.0, 50.0, -50.0, 1.0, 0, 0, 100.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1, "
            f"100.0, 90.0, 0.0, 0, {OWNERS}, 0, 1.0"
            for n in buses[::4]
        ],
        [
            f"{n - 1}, {n}, '{circuit}', 0.00{n}, 0.0{n}, 0.01, ' ', {RATES}, 0.0, 0.0, 0.0, 0.0, "
            f"1, 1, 0.0, {OWNERS}"
            for circuit, step in ((1, 1), (2, 5))
            for n in buses[1::step]
        ],
        [],
        [
            f"{n - 2}, {n}, 0, '1 ', 1, 1, 1, 0.0, 0.0, 2, ' ', 1, {OWNERS}\n"
            f"0.001, 0.1{n}, 100.0\n{winding}\n1.0, 230.0"
            for n in buses[2::2]
        ],
    ]
    body = "".join("\n".join([*lines, "0\n"]) for lines in sections)
    return f"0, 100.0, 35\n\n\n{body}Q\n"


def rawx(text):
    tables = {"caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 100, 35]}}
    for kind, records in parse_raw(text, "").records.items():
        names = [name for name in places(kind, NEWEST) if records[0].text(name)]
        tables[kind] = {"fields": names, "data": [list(map(r.text, names)) for r in records]}
    return json.dumps({"network": tables})


def cost(path):
    began = time.process_time()
    vp.read_case(path)
    seconds = time.process_time() - began
    tracemalloc.start()
    vp.read_case(path)
    megabytes = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return seconds, megabytes


findings = Findings("Reading PSS/E files")
with tempfile.TemporaryDirectory() as folder:
    for suffix, form in ((".raw", str), (".rawx", rawx)):
        path = Path(folder, f"grid{suffix}")
        costs = []
        for count in (BUSES, BUSES * GROWTH):
            path.write_text(form(raw(count)))
            costs.append(cost(path))
            findings.add(f"{suffix}, {count} buses", "{:.2f} s, {:.0f} MB".format(*costs[-1]))
        for what, small, large in zip(("time", "memory"), *costs, strict=True):
            findings.at_most(f"{suffix}, growth of {what}", large / small, GROWTH * SLACK)
findings.finish()
