"""The on-line operator."""

import time
from typing import Any

from vsrplan.result import Result


class Operator:
    """Gives device settings for changing conditions, from a warm start.

    It takes the input and options of `operate`. Use one Operator for each thread.
    """

    def __init__(self, case: Any, **options: Any) -> None:
        from vsrplan.runner import open_study
        from vsrplan.studies.online import Online

        self._online = Online(*open_study("operate", case, options))

    def solve(
        self,
        *,
        outages: Any = None,
        failed: Any = None,
        load_scale: float | None = None,
        load_mw: Any = None,
        load_mvar: Any = None,
        ratings: Any = None,
        unit_status: Any = None,
        deadline: float | None = None,
    ) -> Result:
        """Solve one state. What is not given is as in the case, not as in the last call.

        outages: branches and "gen:ROW"s that are all out now.
        failed: branches whose device is stuck in bypass.
        load_scale: multiplies every load.
        load_mw, load_mvar: {bus number: value}, or a value for every bus.
        ratings: {branch: MVA}, or a value for every branch; 0 is unlimited.
        unit_status: {generator row: in service}, or a value for every generator.
        deadline: seconds. `result.ok` is False if no checked answer was found in time.
        """
        given = {
            key: value for key, value in locals().items() if key != "self" and value is not None
        }
        began = time.perf_counter()
        found = self._online.solve(given)
        return Result(found | {"seconds": time.perf_counter() - began})
