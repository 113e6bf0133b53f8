"""The command line. It loads as little as it can before it takes charge of Ctrl-C."""

import gc
import os
import sys

from vsrplan.cli.stopping import leaving_on_interrupt

# Imports and result tables make many objects, and no garbage.
OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    with leaving_on_interrupt():
        # Before NumPy loads: idle BLAS threads spin, and slow the solvers down.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        from vsrplan.cli.interface import app

        app()


def __getattr__(name: str) -> object:
    if name != "app":
        raise AttributeError(f"module 'vsrplan.cli' has no attribute '{name}'")
    from vsrplan.cli.interface import app

    return app
