"""A real answer from a relaxation, by branching on the few elements that need it.

The relaxation is usually real already, and a warm LP costs a hundredth of starting a MILP solver.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import Refine, Solver, solve_fully
from vsrplan.solve.modes import IDLE, OPEN, ModalBlock, with_mode
from vsrplan.solve.program import Basis, Outcome, Status

# Solves the LP. The argument says whether an answer might be kept, and so is worth testing
# against the limits that are not rows yet.
Relax = Callable[[Callable[[Outcome], bool]], Outcome]
OWN_NODES = 150  # of branching by LP, before the MILP solver takes over
REAL = 2e-8  # an answer is real within twice the LP's tolerance
PRUNE = 1e-9  # relative: a smaller gain is rounding


@dataclass(frozen=True, eq=False)
class Leaf:
    """A part of the tree that was not divided further, and a relaxation that bounds it."""

    modes: Ints
    outcome: Outcome = field(default_factory=lambda: Outcome("failed", -np.inf))
    basis: Basis | None = None


def branch_then_milp(
    block: ModalBlock,
    relax: Relax,
    refine: Refine,
    solver: Solver,
    deadline: Deadline,
    *,
    gap: float | None = None,
    most_nodes: int = OWN_NODES,
    prove: bool = True,
    hand_over: bool = True,
    leaves: list[Leaf] | None = None,
    earlier: Sequence[Leaf] = (),
) -> Outcome:
    """Branch to `gap`, by default the solver's; if that does not settle it, solve the MILP.

    Without `prove`, any real answer settles it. With `hand_over`, the MILP starts from the best
    answer so far. A solver other than HiGHS was asked for by name, so it does all the work.
    """
    incumbent = None
    if solver.name == "highs":
        gap = solver.gap if gap is None else gap
        best = branch(block, relax, most_nodes, None, gap, leaves, earlier)
        if best.status != "failed" and not (prove and best.status == "feasible"):
            return best
        if hand_over and best.found:
            incumbent = best
    return solve_fully(block.program, refine, solver, deadline, incumbent)


def branch(
    block: ModalBlock,
    relax: Relax,
    most_nodes: int,
    ways: Mask | None = None,
    gap: float = PRUNE,
    leaves: list[Leaf] | None = None,
    earlier: Sequence[Leaf] = (),
) -> Outcome:
    """Depth first. The status is "feasible" or "failed" if the nodes ran out or an LP failed.

    `leaves` collects the tree's leaves. They cover every mode of these elements in any program, so
    the search in a similar program can start from them, as `earlier`, each with its own basis.
    """
    ways = block.possible if ways is None else ways
    tree = _Tree(block, relax, ways, gap, [] if leaves is None else leaves, earlier)
    return tree.search(most_nodes)


def cutoff(best: Outcome, gap: float = PRUNE) -> float:
    """The objective that an answer must beat to count as better."""
    return best.objective - gap * abs(best.objective) if best.found else np.inf


class _Tree:
    def __init__(
        self,
        block: ModalBlock,
        relax: Relax,
        ways: Mask,
        gap: float,
        leaves: list[Leaf],
        earlier: Sequence[Leaf],
    ) -> None:
        self._block = block
        self._relax = relax
        self._ways = ways
        self._gap = gap
        self._leaves = leaves
        self._size = ways.shape[1]
        self._best = Outcome("infeasible")
        worst_first = sorted(earlier, key=lambda leaf: -leaf.outcome.objective)
        inherited = [Leaf(leaf.modes, basis=leaf.basis) for leaf in worst_first]
        self._nodes = inherited or [Leaf(np.full(self._size, OPEN))]

    def search(self, most_nodes: int) -> Outcome:
        status: Status = "optimal"
        proven = True
        while self._nodes:
            node = self._nodes.pop()
            if status != "optimal" or not self._improves(node.outcome):
                self._leaves.append(node)
                continue
            self._block.restrict(node.modes, self._ways)
            self._block.program.resume(node.basis)
            outcome = self._solve(node.modes) if most_nodes else Outcome("feasible")
            most_nodes -= 1
            if outcome.status in ("optimal", "infeasible"):
                self._close_or_divide(node.modes, outcome)
                continue
            self._leaves.append(node)
            if outcome.status == "failed":
                proven = False  # the other nodes may still hold a good answer
            else:
                status = outcome.status
        self._block.release()
        return self._verdict("feasible" if status == "optimal" and not proven else status)

    def _verdict(self, status: Status) -> Outcome:
        if not self._best.found and status in ("optimal", "feasible"):
            status = "infeasible" if status == "optimal" else "failed"
        bound = min(leaf.outcome.objective for leaf in self._leaves)
        return replace(self._best, status=status, bound=bound)

    @property
    def _at_root(self) -> bool:
        return not self._leaves and not self._nodes

    def _improves(self, outcome: Outcome) -> bool:
        return outcome.objective < cutoff(self._best, self._gap)

    def _error(self, modes: Ints, x: Floats) -> Floats:
        return np.where(modes == OPEN, self._block.unrealised(x), 0.0)

    def _is_real(self, modes: Ints, x: Floats) -> bool:
        return bool(self._error(modes, x).max(initial=0.0) <= REAL)

    def _solve(self, modes: Ints) -> Outcome:
        def might_be_kept(outcome: Outcome) -> bool:
            return self._improves(outcome) and (self._at_root or self._is_real(modes, outcome.x))

        return self._relax(might_be_kept)

    def _close_or_divide(self, modes: Ints, outcome: Outcome) -> None:
        improves = self._improves(outcome)
        if not improves or self._is_real(modes, outcome.x):
            self._leaves.append(Leaf(modes, outcome, self._block.program.basis))
            if improves:
                self._best = outcome
            return
        if self._at_root:
            self._guess(outcome)
        element = int(self._error(modes, outcome.x).argmax())
        for mode in reversed(self._block.choices(element, outcome.x, self._ways)):
            self._nodes.append(Leaf(with_mode(modes, element, mode), outcome))

    def _guess(self, root: Outcome) -> None:
        """Everything idle, or in the root's nearest modes: one of them often closes the gap."""
        block = self._block
        for modes in (np.full(self._size, IDLE), block.modes(root.x)):
            block.restrict(modes, self._ways)
            guess = self._relax(lambda _: True)
            if self._improves(guess) and block.unrealised(guess.x).max() <= REAL:
                self._best = guess
            if not self._improves(root):
                break
