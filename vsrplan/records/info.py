"""The result of `info`."""

from typing_extensions import TypedDict


class ProblemRecord(TypedDict):
    kind: str
    table: str
    rows: list[int]
    cause: str
    message: str


class InfoRecord(TypedDict):
    base_mva: float
    buses: int
    generators: int
    branches: int
    dc_lines: int
    candidate_lines: int
    generators_in_service: int
    branches_in_service: int
    transformers: int
    islands: int
    load_mw: float
    load_mvar: float
    capacity_mw: float | None
    voltage_levels_kv: list[float]
    areas: list[int]
    problems: list[ProblemRecord]
