"""A study's profiles, read and laid on its network."""

from vsrplan.grid.profiles import Profiles
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context

PROFILE_KEYS = ("load_profile", "generation_profile", "rating_profile")


def has_profiles(problem: Problem) -> bool:
    return any(getattr(problem.options, key) is not None for key in PROFILE_KEYS)


def read_profiles(problem: Problem, context: Context) -> Profiles:
    raise NotImplementedError
