"""What a QAP's matrices reveal: dominance, sparsity and interchangeable facilities."""

import numpy as np

_NO_PATH = 1e6


def dominance(matrix: np.ndarray) -> float:
    """The coefficient of variation of the entries, in percent (Stützle 1997, section 4.2)."""
    if matrix.size < 2:
        return 0.0
    scaled = matrix / (np.abs(matrix).max() or 1)
    deviation, mean = float(scaled.std(ddof=1)), abs(float(scaled.mean()))
    return 100 * deviation / mean if mean else np.inf if deviation else 0.0


def touched_share(terms: np.ndarray) -> float:
    """The share of the field's rows that a swap updates if these ``terms`` play the flow."""
    size = terms.shape[-1]
    first = np.arange(0, size, max(1, size // 64))
    second = (first * 7 + size // 2) % size
    return float(np.mean(terms[:8, :, first] != terms[:8, :, second]))


def kinds(flow: np.ndarray, linear: np.ndarray | None) -> np.ndarray:
    """For each facility, the first one that it can always swap with at no cost."""
    size = flow.shape[-1]
    kind = np.arange(size)
    weights = np.random.default_rng(0).integers(1, 2**62, size)
    digest = np.array([row.astype(np.int64) @ weights for row in flow[0]])
    for i in range(size - 1):
        if kind[i] != i:
            continue
        # Twins' rows differ only where they meet each other; the digests find such rows.
        row, rest = flow[0, i, i + 1 :], slice(i + 1, None)
        alike = digest[i] - digest[rest] == row * (weights[rest] - weights[i])
        twins = i + 1 + np.flatnonzero(alike & (kind[rest] > i))
        if twins.size:
            kind[twins[_are_twins(flow, linear, i, twins)]] = i
    return kind


def _are_twins(
    flow: np.ndarray, linear: np.ndarray | None, i: int, others: np.ndarray
) -> np.ndarray:
    same = flow[:, others] == flow[:, i, None]
    same[0, :, i] = same[0, np.arange(len(others)), others] = True
    twins = same.all(axis=(0, 2))
    return twins if linear is None else twins & (linear[others] == linear[i]).all(axis=1)


def flow_paths(flow: np.ndarray) -> np.ndarray:
    """Path lengths from a sample of facilities, where strong flows make short links."""
    size = len(flow)
    links = min(8, size)
    # Ties fall by position in the row, the same on every processor.
    partners = np.array(
        [np.argpartition(np.arange(size) / size - np.abs(row), links - 1)[:links] for row in flow]
    )
    strength = np.abs(np.take_along_axis(flow, partners, axis=1)).astype(float)
    length = np.where(strength > 0, np.sqrt(strength.max() / np.maximum(strength, 1)), _NO_PATH).T
    sources = np.arange(0, size, max(1, size // max(4, 8192 // size)))
    paths = np.full((size, len(sources)), _NO_PATH)
    paths[sources, np.arange(len(sources))] = 0
    for _ in range(min(size, 100)):
        shorter = np.minimum(paths, (paths[partners.T] + length[..., None]).min(axis=0))
        if np.array_equal(shorter, paths):
            break
        paths = shorter
    return paths.T
