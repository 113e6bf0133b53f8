"""Runs every check_*.py, which reproduce known results, or every bench_*.py, which time them."""

import argparse
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("kind", choices=["check", "bench"])
parser.add_argument("--matpower-table", help="MATPOWER's own results, for check_powerflow.py")
parser.add_argument("--psse", help="a folder of solved RAW files, for check_psse.py")
parser.add_argument("--blumsack", help="case118Blumsack.m, for bench_two_lp.py")
parser.add_argument("--rts", help="the RTS-GMLC folder, for check_year.py and bench_year.py")
arguments = parser.parse_args()
needs = {
    "check_powerflow": arguments.matpower_table,
    "check_psse": arguments.psse,
    "bench_two_lp": arguments.blumsack,
    "check_year": arguments.rts,
    "bench_year": arguments.rts,
    "bench_outages": "" if find_spec("lightsim2grid") else None,
    "check_octave": shutil.which("octave"),
}

missed = []
for script in sorted(Path(__file__).parent.glob(f"{arguments.kind}_*.py")):
    if needs.get(script.stem, "") is None:
        print(f"\nSkipped {script.name}: see its first lines for what it needs.")
    elif subprocess.run(
        [sys.executable, script, needs.get(script.stem, "")], check=False
    ).returncode:
        missed.append(script.name)
print(f"\nMissed something: {', '.join(missed)}" if missed else "\nNothing missed.")
sys.exit(bool(missed))
