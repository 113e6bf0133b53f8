"""The README and the tutorial run as written, and print what they show, for a new user.

Installs the last commit into two new virtual environments outside the checkout: from a wheel, and
from a local git URL. Needs git and a package index.
"""

import contextlib
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
import venv
from difflib import unified_diff
from pathlib import Path

from harness import Findings

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import pages

FIRST_PAGES = ("README.md", "docs/tutorial.md")
LONGEST_INSTALL = 900  # seconds
# Nothing of this environment may lend a package to the new ones.
CLEAN = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}


def call(*line):
    return subprocess.run(
        line, stdout=subprocess.PIPE, text=True, env=CLEAN, timeout=LONGEST_INSTALL, check=True
    ).stdout.strip()


def new_environment(folder):
    venv.create(folder, with_pip=True)
    return Path(sysconfig.get_path("scripts", "venv", {"base": str(folder)}))


def check_page(title, page, scripts):
    began = time.perf_counter()
    try:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            found = pages.outputs(page, pages.in_processes(scripts, CLEAN))
    except pages.PageError as error:
        print(error, file=sys.stderr)
        findings.add(title, "an example fails", "all run", False)
        return
    wrong = [output for output in found if not output.is_true]
    for output in wrong:
        lines = unified_diff(output.shown.splitlines(), output.real.splitlines(), lineterm="")
        print(output.example, *lines, sep="\n", file=sys.stderr)
    true = f"{len(found) - len(wrong)} as shown, in {time.perf_counter() - began:.0f} s"
    findings.add(title, true, f"{len(found)} outputs", bool(found) and not wrong)


findings = Findings("The README and the tutorial, newly installed")
with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
    scratch = Path(name).resolve()
    clone = scratch / "clone"
    call("git", "clone", "--quiet", pages.ROOT, clone)
    findings.add("Commit", call("git", "-C", clone, "rev-parse", "--short", "HEAD"))
    for source in ("wheel", "git"):
        scripts = new_environment(scratch / source)
        target = f"git+{clone.as_uri()}"
        if source == "wheel":
            call(scripts / "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", scratch, clone)
            (target,) = scratch.glob("vsrplan-*.whl")
        call(scripts / "pip", "install", "--quiet", target)
        imported = Path(call(scripts / "python", "-c", "import vsrplan; print(vsrplan.__file__)"))
        inside = imported.resolve().is_relative_to(scratch / source)
        findings.add(f"{source}: imported from the new environment", inside, True, inside)
        for page in FIRST_PAGES:
            check_page(f"{source}: {page}", (clone / page).read_text(encoding="utf-8"), scripts)
findings.finish()
