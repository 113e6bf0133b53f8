"""A dive that cuts its trials short must decide as one that solves them to the end."""

import numpy as np
import pytest

from vsrplan.run.clock import Deadline
from vsrplan.runner import open_study
from vsrplan.solve.diving import dive
from vsrplan.studies.invest import master
from vsrplan.studies.invest.master import Master, Refinements
from vsrplan.studies.invest.problem import read_investment


def test_trials_that_are_cut_short_change_nothing(monkeypatch):
    investment = read_investment(*open_study("invest", "ieee118_invest", {"jobs": 1}))[0]
    deadline = Deadline(np.inf)
    whole, short = (Master(investment, Refinements(embedded={0}), deadline) for _ in range(2))
    devices = [block.grid.devices for block in whole.blocks.values()]
    expected = dive(whole.program, lambda: whole.relax(deadline), [whole.site], devices, 0.0)

    trials = []
    relax_below = short.program.relax_below

    def noted(*arguments):
        trials.append(relax_below(*arguments))
        return trials[-1]

    monkeypatch.setattr(short.program, "relax_below", noted)
    monkeypatch.setattr(master, "QUICK_TRIALS", 0)
    found = short.dive(0.0, deadline)
    assert any(not trial.found and np.isfinite(trial.bound) for trial in trials)
    assert found.objective == pytest.approx(expected.objective, rel=1e-7)
    for block in short.blocks.values():
        assert block.grid.devices.unrealised(found.x).max() < 1e-6
