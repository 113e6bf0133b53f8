"""The on-line operator."""

import time

from vsrplan.api.arguments import (
    ByName,
    Case,
    Entries,
    File,
    ListFile,
    Numbers,
    Range,
    RangeUnit,
    Rating,
    RatingFactor,
    Start,
)
from vsrplan.api.calling import given, known_options_only
from vsrplan.records.common import DeviceKind, Model, ObjectiveKind
from vsrplan.results import OperatorResult


class Operator:
    """Gives device settings for changing conditions, from a warm start.

    It takes the input and options of `operate`. Use one Operator for each thread.
    """

    @known_options_only("operate")
    def __init__(
        self,
        case: Case,
        *,
        model: Model | None = None,
        sites: Entries | None = None,
        range: Range | None = None,
        range_unit: RangeUnit | None = None,
        device: DeviceKind | None = None,
        voltage_kv: float | None = None,
        modules: int | None = None,
        shift_range: float | None = None,
        least_current: float | None = None,
        objective: ObjectiveKind | None = None,
        outages: Entries | None = None,
        rating: Rating | None = None,
        rating_factor: RatingFactor | None = None,
        emergency_rating: Rating | None = None,
        emergency_factor: float | None = None,
        subsystems: ListFile | None = None,
        monitor: ListFile | None = None,
        load_scale: float | None = None,
        screen: int | None = None,
        weights: Numbers | None = None,
        base_weight: float | None = None,
        growth_buses: Entries | None = None,
        growth_areas: Numbers | None = None,
        redispatch: Entries | None = None,
        ramp: float | None = None,
        hold_reactive: bool | None = None,
        voltage_band: float | None = None,
        adjust: Entries | None = None,
        start: Start | None = None,
        secure: bool | None = None,
        skip_insecure: bool | None = None,
        overload_cost: float | None = None,
        csv: File | None = None,
        gap: float | None = None,
        solver: str | None = None,
        time_limit: float | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        out: File | None = None,
    ) -> None:
        options = given("operate", locals())
        from vsrplan.runner import open_study
        from vsrplan.studies.online import SettingsTracker

        self._online = SettingsTracker(*open_study("operate", case, options))

    def solve(
        self,
        *,
        outages: Entries | None = None,
        failed: Entries | None = None,
        load_scale: float | None = None,
        load_mw: ByName | None = None,
        load_mvar: ByName | None = None,
        ratings: ByName | None = None,
        unit_status: ByName | None = None,
        deadline: float | None = None,
    ) -> OperatorResult:
        """Solve one state. What is not given is as in the case, not as in the last call.

        outages: branches and units ("gen:ROW", "gen:BUS/ID") that are all out now.
        failed: branches whose device is stuck in bypass.
        load_scale: multiplies every load.
        load_mw, load_mvar: {bus number: value}, or a value for every bus.
        ratings: {branch: MVA}, or a value for every branch; 0 is unlimited.
        unit_status: {generator: in service}, or a value for every generator.
        deadline: seconds. `result.ok` is False if no checked answer was found in time.
        """
        conditions = {
            key: value for key, value in locals().items() if key != "self" and value is not None
        }
        began = time.perf_counter()
        found = self._online.solve(conditions)
        return OperatorResult({**found, "seconds": time.perf_counter() - began})
