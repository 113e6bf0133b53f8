"""How Ipopt is set for the AC program. Every option here exists in Ipopt 3.11."""

from vsrplan.solve.ipopt import Options

TOLERANCE = 1e-6
VARIABLE_PUSH = 1e-5  # off its bound at a warm start, at most: more would unbalance the buses
SLACK_PUSH = 1e-2  # likewise for slacks and multipliers, which do better with room

# The time limit is no option: the callback after each iteration keeps it.
STANDARD: Options = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",  # an ipopt.opt in the working folder must not change answers
    "tol": TOLERANCE,
    "constr_viol_tol": 1e-7,
    "acceptable_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-7,
    "max_iter": 600,
    # Relaxed voltage bounds, pulled back at the end, unbalance buses on very short lines.
    "bound_relax_factor": 0.0,
    "mumps_pivot_order": 6,  # QAMD sets dense columns aside, such as that of the load's growth
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "fast_step_computation": "yes",
}
ADAPTIVE: Options = {"mu_strategy": "adaptive"}
CAREFUL: Options = {
    **ADAPTIVE,
    "fast_step_computation": "no",
    "mumps_pivot_order": 2,
    "mumps_permuting_scaling": 7,
    "mumps_scaling": 77,
}

# From a power flow that nearly is the answer. Its multipliers are guesses, so they get much room.
FROM_NEAR: Options = {
    **ADAPTIVE,
    "mu_oracle": "probing",
    # It ends at the barrier where a cold start does, and so leaves no more in idle variables.
    "mu_min": TOLERANCE / 20,
    "compl_inf_tol": TOLERANCE,
    "max_iter": 40,  # more than a cold start takes
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 3e-3,
    "warm_start_bound_frac": 3e-3,
    "warm_start_slack_bound_push": SLACK_PUSH,
    "warm_start_slack_bound_frac": SLACK_PUSH,
    "warm_start_mult_bound_push": 0.3,
}


def warm_start(barrier: float) -> Options:
    return {
        "warm_start_init_point": "yes",
        "mu_init": barrier,
        "warm_start_bound_push": min(barrier, VARIABLE_PUSH),
        "warm_start_bound_frac": min(barrier, VARIABLE_PUSH),
        "warm_start_slack_bound_push": min(barrier, SLACK_PUSH),
        "warm_start_slack_bound_frac": min(barrier, SLACK_PUSH),
        "warm_start_mult_bound_push": min(barrier, SLACK_PUSH),
    }
