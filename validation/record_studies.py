"""Records the JSON of every bundled study, to show that a change leaves the answers as they are.

    python validation/record_studies.py record BEFORE    # at one commit
    python validation/record_studies.py record AFTER     # at another
    python validation/record_studies.py compare BEFORE AFTER

`record` skips what its folder holds, so several copies of it can share the work.
"""

import argparse
import json
import math
import os
import resource
import sys
from pathlib import Path

from harness import command

FIVE = "--sites 31,33,66,67,116"
RUNS = {
    "info": "info corridor",
    "powerflow": "powerflow corridor --reactive-limits --outages all",
    "powerflow_dc": "powerflow corridor --model dc --outages 3,12",
    "loadability": "loadability corridor --sweep 0,0.1 --outages 2",
    "loadability_dc": "loadability corridor --model dc --count 2",
    "loadability_large": "loadability case2736sp --budget 0.001",
    "dispatch": "dispatch corridor --sites 4,7 --load-scale 1.4 --outages 2,gen:2 --ramp 0.8",
    "dispatch_ac": "dispatch corridor --sites 4,7 --load-scale 1.4 --model ac",
    "dispatch_large": "dispatch case2383wp --sites 24,292,1381,1816,2109 --range=-0.2:0.2",
    "operate": f"operate ieee118_n1 {FIVE}",
    "operate_ac": f"operate ieee118_n1 {FIVE} --model ac --outages 8,118",
    "allocate_ac": "allocate corridor --count 2 --outages 2,10 --model ac",
    "allocate_screened": "allocate corridor --count 2 --sites 4 --method heuristic",
    "invest": "invest corridor --load-scale 1.4 --outages 2,10 --device-cost 1 --ramp 0.3",
    "invest_two_phase": "invest corridor --load-scale 1.4 --outages 2 --device-cost 1 --method two-phase",
    "validate": "validate corridor --sites 4 --outages all --load-scale 1.3 --ramp 0.3",
    "garver6_ac": "expand garver6 --model ac",
    **{name: f"allocate {name}" for name in ("case30_n1", "ieee118_n1", "polish_n1")},
    **{
        name: f"expand {name}"
        for name in ("three_bus", "garver6", "garver6_redispatch", "rts24_expansion")
    },
    **{name: f"invest {name}" for name in ("ieee118_invest", "ieee118_invest_large")},
    **{
        name: f"expand {name}"
        for name in ("new_england39", "ieee24_expansion_devices", "polish_expansion")
    },
    "ieee24_expansion": "expand ieee24_expansion",
    "polish_invest": "invest polish_invest",
}
ALONE = ("info", "loadability", "dispatch")  # commands that take no --jobs
PASSING = {"seconds", "processor_seconds", "libraries", "vsrplan"}


def record(folder, names):
    folder.mkdir(exist_ok=True)
    for name in names or RUNS:
        path = folder / f"{name}.json"
        try:
            os.close(os.open(path, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            continue
        line = RUNS[name]
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        result = command(line if line.startswith(ALONE) else f"{line} --jobs 1").result
        result["processor_seconds"] = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        path.write_text(json.dumps(result))
        print(name, result.get("status", ""), f"{result['processor_seconds']:.1f} s", flush=True)


def differences(old, new, place=""):
    """A new key is no difference: programs written against the old ones keep working."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in sorted(old.keys() - PASSING):
            yield from differences(old[key], new.get(key, "(missing)"), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for at, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{at}]")
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-6):
            yield f"{place}: {old} -> {new}"
    elif old != new:
        yield f"{place}: {str(old)[:60]} -> {str(new)[:60]}"


def compare(before, after):
    changed = 0
    for name in RUNS:
        paths = [folder / f"{name}.json" for folder in (before, after)]
        if not all(path.exists() and path.stat().st_size for path in paths):
            continue
        old, new = (json.loads(path.read_text()) for path in paths)
        found = list(differences(old, new))
        changed += bool(found)
        times = f"{old['processor_seconds']:.1f} s -> {new['processor_seconds']:.1f} s"
        print(f"{name}: {times}, {len(found)} differences", *found[:5], sep="\n    ")
    return changed


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("action", choices=["record", "compare"])
parser.add_argument("folder", type=Path)
parser.add_argument("more", nargs="*", help="record: only these runs; compare: the second folder")
arguments = parser.parse_args()
if arguments.action == "record":
    record(arguments.folder, arguments.more)
else:
    sys.exit(bool(compare(arguments.folder, Path(arguments.more[0]))))
