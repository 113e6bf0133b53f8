"""vsrplan installs from wheels alone, with one build of Ipopt, on every current Python and system.

Needs a package index, and uv from the `dev` extra.
"""

import subprocess
import sys
from pathlib import Path

from harness import Findings

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
SYSTEMS = {
    "Linux x86-64": "x86_64-unknown-linux-gnu",
    "Linux ARM": "aarch64-unknown-linux-gnu",
    "macOS Intel": "x86_64-apple-darwin",
    "macOS ARM": "aarch64-apple-darwin",
    "Windows": "x86_64-pc-windows-msvc",
}


def ipopt_packages(python, system):
    """Those among the resolved packages, or why nothing resolves."""
    line = [
        sys.executable,
        "-m",
        "uv",
        "pip",
        "compile",
        PROJECT,
        "--quiet",
        "--only-binary",
        ":all:",
    ]
    line += ["--extra", "cases", "--extra", "cluster"]
    line += ["--python-version", python, "--python-platform", system]
    done = subprocess.run(line, capture_output=True, text=True, timeout=300, check=False)
    if done.returncode:
        return " ".join(done.stderr.split())
    names = [row.partition("==")[0] for row in done.stdout.splitlines()]
    return " and ".join(name for name in names if name in ("casadi", "cyipopt-wheels"))


findings = Findings("Installing from wheels alone")
for python in PYTHONS:
    for title, system in SYSTEMS.items():
        expected = "casadi" if python == "3.14" or title == "macOS Intel" else "cyipopt-wheels"
        found = ipopt_packages(python, system)
        findings.add(f"Python {python}, {title}", found, expected, found == expected)
findings.finish()
