"""The result of `dispatch`."""

from vsrplan.records.common import EachStateRecord


class DispatchRecord(EachStateRecord):
    pass
