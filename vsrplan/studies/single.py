"""What `loadability` and `dispatch` share: each state is optimised on its own."""

import logging
from typing import Any

import numpy as np

from vsrplan.grid.devices import Devices
from vsrplan.studies import devices
from vsrplan.studies.ac_state import AcState
from vsrplan.studies.answer import Answer
from vsrplan.studies.records import grid_tables, site_records, weakest
from vsrplan.studies.states import operating_states
from vsrplan.studies.study import Study

log = logging.getLogger(__name__)


class EachState:
    def __init__(self, study: Study, model: str, goal: str) -> None:
        study.require_sound_limits(model)
        self._study, self._model = study, model
        self._installed = devices.installed(study)
        self._candidates = (
            devices.candidates(study) if devices.wants_candidates(study) else Devices.none()
        )
        circuits = [study.circuit(state) for state in operating_states(study)]
        if len(circuits) > 1 and len(self._candidates):
            study.warn("each state picks its own sites here; allocate finds one set for all states")
        self._states = []
        for circuit in circuits:
            log.info("state %s", circuit.state.name)
            self._states.append(AcState(study, circuit, goal))

    def solve(self, budget: float | None) -> list[Answer]:
        count = self._study.options.count
        return [
            state.solve(self._installed, self._candidates, budget, count) for state in self._states
        ]

    def result(self, answers: list[Answer], headline: Answer) -> dict[str, Any]:
        settings = [answer.point.setting for answer in answers if answer.point is not None]
        chosen = self._candidates.on(np.flatnonzero(np.any(settings, axis=0)))
        sites = self._installed.joined(chosen)
        record = headline.record()
        result = {"model": self._model, "state": record.pop("name")} | record
        result |= {
            "status": weakest(answer.status for answer in answers),
            "binding": headline.binding,
            "sites": sorted(sites.branch + 1),
            "states": [answer.record() for answer in answers],
            "plan": {"sites": site_records(self._study.network, sites)},
        }
        return result | (grid_tables(headline.point, headline.prices) if headline.point else {})
