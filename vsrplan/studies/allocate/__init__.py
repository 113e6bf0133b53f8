"""Which N sites serve the base case and the contingencies together?"""

from vsrplan.problem.problem import Problem
from vsrplan.records.allocate import AllocateRecord
from vsrplan.records.secure import SecureRecord
from vsrplan.run.context import Context
from vsrplan.studies.allocate.request import read_request
from vsrplan.studies.allocate.secure import allocate_secure
from vsrplan.studies.allocate.weighted import allocate_weighted


def run(problem: Problem, context: Context) -> AllocateRecord | SecureRecord:
    request = read_request(problem, context)
    if problem.options.secure:
        return allocate_secure(problem, context, request)
    return allocate_weighted(problem, context, request)
