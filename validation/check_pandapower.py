"""Every network in pandapower.networks: our power flow against pandapower's, in complex volts.

python validation/check_pandapower.py [NAME ...]
"""

import inspect
import logging
import sys
import warnings

import numpy as np
import pandapower
import pandapower.networks

import vsrplan as vp

TOLERANCE_PU = 1e-4


def makers():
    for name, make in inspect.getmembers(pandapower.networks, inspect.isfunction):
        parameters = inspect.signature(make).parameters.values()
        needs = [p for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
        if make.__module__.startswith("pandapower.networks") and not needs:
            yield name, make


def difference(net):
    ours = vp.powerflow(net, dc_lines=True).buses.set_index("bus")
    theirs = net.res_bus.dropna(subset="vm_pu")
    shared = ours.index.intersection(theirs.index)  # fused buses keep one index
    ours, theirs = ours.loc[shared], theirs.loc[shared]
    volts = ours.vm_pu.astype(float) * np.exp(1j * np.radians(ours.va_deg.astype(float)))
    return np.abs(volts - theirs.vm_pu * np.exp(1j * np.radians(theirs.va_degree))).to_numpy().max()


def main(names):
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    wrong = 0
    for name, make in makers():
        if names and name not in names:
            continue
        try:
            net = make()
            pandapower.runpp(net, numba=False)
        except Exception as error:
            print(f"{name}: pandapower does not solve it ({type(error).__name__})")
            continue
        try:
            gap = difference(net)
        except vp.InputError as error:
            print(f"{name}: refused: {error}")
            continue
        except (AttributeError, KeyError):  # no operating point
            gap = np.inf
        agrees = gap <= TOLERANCE_PU
        wrong += not agrees
        print(f"{name}: {gap:.1e} pu{'' if agrees else ' DIFFERS'}", flush=True)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
