"""Recognising a problem by its content."""

import hashlib

import numpy as np

from gpusolve._ap3 import AP3
from gpusolve._qap import QAP


def fingerprint(problem: QAP | AP3) -> str:
    """A digest of the numbers, constraints and goal. Checkpoints and comparisons store it."""
    parts: list[np.ndarray | None]
    if isinstance(problem, AP3):
        parts = [problem.costs]
    else:
        fixed = np.array(sorted(problem.fixed.items()), np.int64)
        parts = [problem.flow, problem.distance, problem.linear, problem.forbidden, fixed]
    digest = hashlib.sha256(b"max" if problem.maximize else b"min")
    for part in parts:
        digest.update(b"none" if part is None else f"{part.dtype.name}{part.shape}".encode())
        if part is not None and part.size:
            digest.update(np.ascontiguousarray(part, part.dtype.newbyteorder("<")).data)
    return digest.hexdigest()[:24]
