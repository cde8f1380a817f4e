"""Metropolis sweeps over a batch, and finding the temperatures that suit an instance."""

import numpy as np

from gpusolve._backend.records import NOISE_WINDOWS, Heats
from gpusolve._methods.batch import Batch


class Annealer:
    def __init__(self, batch: Batch) -> None:
        self.batch, search, backend = batch, batch.search, batch.backend
        # Quantiles of the exponential distribution, shuffled; a visit reads a random window.
        quantiles = -np.log((np.arange(NOISE_WINDOWS) + 0.5) / NOISE_WINDOWS)
        noise = search.rng("noise").permutation(quantiles.astype(np.float32))
        self._noise = search.saved(
            "noise", np.resize(noise, NOISE_WINDOWS + search.prepared.stride)
        )
        shape = (batch.count,)
        self._heats = Heats(
            backend.zeros(shape, np.float32),
            backend.zeros(shape, np.float32),
            backend.zeros(shape, np.int64),
        )

    def run(
        self, hot: np.ndarray | float, cold: np.ndarray | float, sweeps: int, key: int
    ) -> np.ndarray:
        """Cool geometrically from ``hot`` to ``cold``. Returns each lane's uphill moves."""
        batch, backend, heats = self.batch, self.batch.backend, self._heats
        hot = np.broadcast_to(hot, batch.count)
        backend.write(heats.temperature, hot.astype(np.float32))
        backend.write(heats.cooling, ((cold / hot) ** (1 / max(sweeps - 1, 1))).astype(np.float32))
        backend.write(heats.uphill, 0)
        lanes = batch.with_field()
        # Hot visits cost far more than the cold ones that the last call ended on.
        opening = (
            (1 << 28) * backend.width // (batch.count * (batch.search.prepared.matrix_bytes + 8192))
        )
        for first, count in batch.search.pace.slices("anneal", sweeps * batch.size, opening):
            backend.anneal(heats, lanes, batch.instances, self._noise, key, first, count)
        return backend.download(heats.uphill)
