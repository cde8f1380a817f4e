"""Which engines may suit a problem in normal form. The likeliest comes first."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from gpusolve._engines.large.structure import profile_of
from gpusolve._methods.auto import tuning
from gpusolve._methods.auto.race import Candidate
from gpusolve._methods.auto.windows import windows
from gpusolve._methods.base import Method
from gpusolve._model.enumeration import is_enumerable
from gpusolve._model.gqap import GQAPModel
from gpusolve._model.limits import MAX_DENSE_SIZE
from gpusolve._model.matrices import Dense, Matrix, Sparse
from gpusolve._model.qap import QAPModel
from gpusolve._presolve.formulas import has_many_slots, slots_of
from gpusolve._presolve.orientation import graph_and_geometry


class Engines(NamedTuple):
    dense: Method
    large: Method
    multilevel: Method
    soft: Method
    mapping: Method
    tight: Method


class Structure(Enum):
    SLOTS = "sparse flows, on a hierarchy whose innermost locations are alike"
    MATCHING = "two sparse graphs, whose edges gain by overlapping"
    GEOMETRY = "sparse flows, on locations that can be merged with their neighbours"
    SPARSE = "sparse flows, where merged locations may mislead"
    DENSE = "anything else"


def _sign(matrix: Matrix) -> int:
    amounts = matrix.edges().data
    positive = (amounts > 0).mean() if len(amounts) else 0.5
    if positive > tuning.AGREEING_SHARE:
        return 1
    return -1 if positive < 1 - tuning.AGREEING_SHARE else 0


def _is_matching(problem: QAPModel) -> bool:
    """Whether the edges of two sparse graphs gain by lying on each other."""
    flow, distance = problem.flow, problem.distance
    if max(flow.nonzeros, distance.nonzeros) > tuning.NETWORK_SHARE * problem.shape[1] ** 2:
        return False
    return _sign(flow) * _sign(distance) != (-1 if problem.maximize else 1)


def _has_geometry(distance: Matrix) -> bool:
    """Whether neighbouring locations see the others alike, so that they can be merged."""
    if not isinstance(distance, Dense):
        return True
    some = np.arange(tuning.SAMPLED_ROWS) * 104_729 % len(distance)
    rows = distance.stored[some].astype(float)
    nearest = np.where(some[:, None] == np.arange(len(distance)), np.inf, rows).argmin(axis=1)
    return bool(np.var(rows - distance.stored[nearest], axis=1).mean() <= rows.var(axis=1).mean())


def _is_led_by_linear(problem: QAPModel) -> bool:
    """Whether a facility's own costs vary more than its flows cost on a random layout."""
    some = slice(tuning.SAMPLED_ROWS)
    if problem.forbidden is not None and problem.forbidden[some].mean() > tuning.FORBIDDEN_SHARE:
        return True
    if problem.linear is None:
        return False
    lengths = problem.distance.rows(slice(0, 1))
    return bool(
        problem.linear[some].std(axis=1).mean() > problem.flow.total / problem.n * lengths.std()
    )


def _structure(problem: QAPModel) -> Structure:
    (flow, distance), size = graph_and_geometry(problem), problem.shape[1]
    free, most_flows = size - len(problem.fixed), tuning.FLOW_SHARE * size**2
    if size >= tuning.SMALLEST_FOR_LEVELS and flow.nonzeros <= most_flows and slots_of(problem):
        return Structure.SLOTS
    if size > MAX_DENSE_SIZE:
        return Structure.MATCHING if isinstance(distance, Sparse) else Structure.GEOMETRY
    if free >= tuning.SMALLEST_FOR_SOFT and _is_matching(problem):
        return Structure.MATCHING
    if free < tuning.SMALLEST_FOR_LEVELS or not flow.nonzeros <= most_flows < distance.nonzeros:
        return Structure.DENSE
    if _has_geometry(distance) and not _is_led_by_linear(problem):
        return Structure.GEOMETRY
    return Structure.SPARSE


def _suited(problem: QAPModel, structure: Structure, engines: Engines) -> list[Method]:
    """Without the large engine."""
    rivals = [engines.dense] if problem.shape[1] <= tuning.LARGEST_DENSE_RIVAL else []
    match structure:
        case Structure.SLOTS if has_many_slots(problem):
            return [engines.mapping]
        case Structure.SLOTS:
            return [engines.mapping, engines.multilevel]
        case Structure.MATCHING:
            return [engines.soft, *rivals]
        case Structure.GEOMETRY:
            return [engines.multilevel, *rivals]
        case Structure.SPARSE:
            return [engines.dense, engines.multilevel]
    return [engines.dense]


def _on_whole(problem: QAPModel, engines: Engines, has_large: bool) -> list[Candidate]:
    """The large engine enters wherever the dense one alone would be slow to start."""
    structure, size, held = _structure(problem), problem.shape[1], len(problem.fixed)
    usual = [Candidate(engine, problem) for engine in _suited(problem, structure, engines)]
    is_in_range = size <= MAX_DENSE_SIZE and size - held >= tuning.FEWEST_FOR_LARGE
    if not has_large or not is_in_range or structure is Structure.SLOTS:
        return usual
    large = Candidate(engines.large, problem)
    if problem.linear is not None and not (problem.flow.nonzeros and problem.distance.nonzeros):
        return [large]  # its first guess is the answer
    if size <= tuning.LARGEST_DENSE_FAVOURITE:
        is_large = structure is Structure.DENSE and problem.n - held >= tuning.FEWEST_FOR_LARGE
        return [large] if is_large else usual
    if structure is Structure.DENSE:
        return [large]
    flow = graph_and_geometry(problem)[0]
    slowness = max(flow.nonzeros / size / tuning.USUAL_DEGREE, 1)
    if structure is Structure.SPARSE:
        return [large, Candidate(engines.multilevel, problem, slowness=slowness)]
    if flow.nonzeros < tuning.HIGH_DEGREE * size:
        return usual
    if structure is Structure.GEOMETRY and profile_of(flow).has_shape:
        return [usual[0], large]
    return [large, usual[0]._replace(slowness=slowness)]


def _suits_ladders(problem: GQAPModel) -> bool:
    """The mapping engine enumerates tiny problems, and is the quicker to shape large ones."""
    if is_enumerable(problem):
        return False
    largest = tuning.LARGEST_TIGHT if problem.has_assignment else tuning.LARGEST_UNPACKED
    return problem.n <= largest and problem.shape[1] <= tuning.WIDEST_TIGHT


def candidates(
    problem: QAPModel, engines: Engines, has_large: bool = True
) -> tuple[Candidate, ...]:
    """Checkpoints up to version 4 know no large engine."""
    if isinstance(problem, GQAPModel):
        return (Candidate(engines.tight if _suits_ladders(problem) else engines.mapping, problem),)
    whole = _on_whole(problem, engines, has_large)
    # A network that is matched has no compact patch to try.
    patches = [] if whole[0].engine is engines.soft else windows(problem)
    if not patches:
        return tuple(whole)
    found = [
        Candidate(_on_whole(part, engines, has_large)[0].engine, part, locations)
        for part, locations in patches
    ]
    if problem.shape[1] <= tuning.MOST_SPARE * problem.n:
        found.append(whole[0])
    return tuple(found)
