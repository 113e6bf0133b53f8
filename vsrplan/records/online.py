"""The result of the on-line operator."""

from typing import NotRequired

from vsrplan.records.common import DeviceRecord, Model, OptimumRecord


class OperatorRecord(OptimumRecord):
    model: Model
    state: str
    sites: list[int]
    settings: NotRequired[list[DeviceRecord]]
