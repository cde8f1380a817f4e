"""The multivalued recurrent neural network."""

from dataclasses import dataclass

from gpusolve._engines.dense.batch import EPOCH, OPENING_KERNELS, STEEPEST, Batch, lane_bytes
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.protocol import NeuronRule
from gpusolve._engines.search import Search
from gpusolve._methods.dense import DenseMethod
from gpusolve._model.checks import one_of


@dataclass(frozen=True)
class RNNM(DenseMethod[Batch]):
    """The method "rnnm": the recurrent network of Triviño, Muñoz and Domínguez (2011).

    Neuron i's state is facility i's location. The energy is the cost, and never rises. An
    iteration is one update.

    Parameters
    ----------
    dynamics : str
        "potential" swaps a random pair if its synaptic potential falls (the paper's section 3.1),
        and "pair" if the energy does not rise (3.2). "neuron" swaps a random neuron with its best
        partner (3.3), and "steepest" swaps the best pair of all (3.4).

    Raises
    ------
    ValueError
        If the dynamics is unknown.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("uniform", 20, seed=1)
    >>> result = gpusolve.solve(problem, gpusolve.RNNM("steepest"))
    >>> result.method
    'rnnm'
    """

    name = "rnnm"
    _kernels = f"{OPENING_KERNELS} update_network"
    _in_bulk = True
    _rearranges = _restates = False
    dynamics: str = "neuron"

    def __post_init__(self) -> None:
        self._check("dynamics", one_of, ("potential", "pair", "neuron", "steepest"))

    def _lane_bytes(self, prepared: PreparedDense) -> int:
        return lane_bytes(prepared, self.dynamics == "steepest")

    def _default_lanes(self, prepared: PreparedDense, width: int) -> int:
        return max(width, 25) if len(prepared.problems) == 1 and prepared.size <= 300 else width

    def _default_iterations(self, prepared: PreparedDense) -> int:
        size = prepared.size
        return {"neuron": 30 * size, "steepest": 10 * size}.get(self.dynamics, 20 * size * size)

    def _start(self, search: Search[PreparedDense]) -> Batch:
        return Batch(search)

    def _step(self, search: Search[PreparedDense], state: Batch, count: int) -> None:
        backend, first = search.backend, search.iteration
        if first == 0:
            state.restart_anywhere()
        if self.dynamics == "steepest":
            rule = STEEPEST._replace(stop_at=1)
            backend.walk(
                state.with_deltas(), state.lanes, search.instances, rule, first % EPOCH, count
            )
            search.converged = not state.is_running()
        else:
            partners = state.size if self.dynamics == "neuron" else 1
            update = NeuronRule(search.key("network"), partners, int(self.dynamics != "potential"))
            backend.update_network(state.with_field(), search.instances, update, first, count)
