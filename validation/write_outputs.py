"""Rewrites the outputs that the README and the docs show, from real runs of their examples.

Run: python validation/write_outputs.py [PAGE ...]
It leaves the prose alone, and names each number there that the outputs no longer bear out.
"""

import contextlib
import sys
import sysconfig
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import pages

run = pages.in_processes(Path(sysconfig.get_path("scripts")))
stale = False
for path in [Path(name).resolve() for name in sys.argv[1:]] or pages.PAGES:
    page = path.read_text(encoding="utf-8")
    if "```text" not in page:
        continue
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        found = pages.outputs(page, run)
    if path.read_text(encoding="utf-8") != page:
        sys.exit(f"{path.name} changed while its examples ran, and is left as it is.")
    page = pages.rewritten(page, found)
    path.write_text(page, encoding="utf-8")
    changed = sum(output.shown != output.real for output in found)
    print(f"{path.name}: {changed} of {len(found)} outputs changed")
    if numbers := pages.unfounded_numbers(page):
        stale = True
        print(f"  mend the prose, which still says {', '.join(numbers)}")
sys.exit(stale)
