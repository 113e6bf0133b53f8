"""The result of the on-line operator."""

from vsrplan.records.common import EverySetting, Model, OptimumRecord


class OperatorRecord(OptimumRecord, EverySetting):
    model: Model
    state: str
    sites: list[int]
