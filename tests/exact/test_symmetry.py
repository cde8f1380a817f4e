import numpy as np
import pytest

from gpusolve import QAP, distances
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.exact.symmetry import symmetries
from gpusolve._model.base import model_of


def of_locations(distance, count=None, **options):
    flow = np.random.default_rng(0).integers(1, 99, (count or len(distance),) * 2)
    return symmetries(PreparedDense([model_of(QAP(flow, distance, **options))], rearrange=False))


@pytest.mark.parametrize(
    ("distance", "order"),
    [
        (distances.line(7), 2),
        (distances.grid(3, 4), 4),
        (distances.grid(4, 4), 8),
        (distances.torus(7), 14),
        (distances.grid(2, 2, 2, 2), 384),
        (distances.hierarchy((3, 4), (10, 1)), 6),  # the rest is twins
    ],
    ids=str,
)
def test_the_groups_of_known_shapes(distance, order):
    facilities, locations = of_locations(distance)
    assert (len(facilities.maps), len(locations.maps) + 1) == (0, order)


def test_constraints_and_linear_terms_break_symmetry():
    square, one = distances.grid(3, 3), np.eye(9, 1) * np.eye(1, 9)
    assert len(of_locations(square, fixed={0: 4})[1].maps) == 7
    for options in ({"fixed": {0: 0}}, {"forbidden": one}, {"linear": one}):
        assert len(of_locations(square, **options)[1].maps) == 1


def test_floats_that_round_alike_are_not_alike():
    line = abs(np.arange(6.0)[:, None] - np.arange(6)) * np.pi
    line[0, 1] = line[1, 0] = np.pi + 1e-13
    assert not len(of_locations(line)[1].maps)


def test_orbits_shrink_as_locations_are_used():
    facilities, locations = of_locations(distances.grid(3, 3), count=6)
    labels, is_fleeting = locations.orbits(
        np.array([np.zeros(9), np.eye(9)[0], np.eye(9)[:2].sum(0)])
    )
    assert [len(set(row)) for row in labels] == [3, 6, 9]
    assert is_fleeting.tolist() == [True, True, False] and len(set(facilities.twin)) == 7
