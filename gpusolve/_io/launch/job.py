"""All that the files of a mapping need to know of its problem, beside the labels."""

from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpusolve._io.launch.numbers import processor_numbers
from gpusolve._model.base import Model
from gpusolve._model.gqap import GQAPModel
from gpusolve._model.matrices import Matrix
from gpusolve._model.qap import QAPModel

_MOST_SLOTS = 2**31 - 1


class Seats(NamedTuple):
    """By location."""

    hosts: tuple[str | None, ...]  # None for a location that the job was not given
    slots: tuple[int, ...] | None  # None if the hosts do not say
    order: tuple[int, ...]  # the locations that have a host, as the list of hosts has them


@dataclass(frozen=True)
class Job:
    locations: int = 0  # 0 if a result of format version 1 did not keep it
    first_node: int = 0  # the number that the flows' file gives its first facility
    processors: tuple[int, ...] | None = None  # the locations' own numbers
    # The ranks that a location holds: one number, or one each. None if the sizes differ.
    slots: int | tuple[int, ...] | None = 1
    tiers: tuple[int, ...] = ()  # of a hierarchy, outermost first
    seats: Seats | None = None
    has_ranks: bool = False  # the user has said in which order named facilities are ranks

    def processor_of(self, locations: np.ndarray) -> np.ndarray:
        return locations if self.processors is None else np.array(self.processors)[locations]

    def stored(self) -> dict[str, Any]:
        return asdict(self) | {"seats": self.seats and self.seats._asdict()}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Job":
        def frozen(fields: dict[str, Any]) -> dict[str, Any]:
            return {k: tuple(v) if isinstance(v, list) else v for k, v in fields.items()}

        fields = frozen(dict(stored))
        seats = fields.pop("seats")
        job = cls(**fields, seats=None if seats is None else Seats(**frozen(dict(seats))))
        by_location = job.processors, job.slots, *(job.seats[:2] if job.seats else ())
        if any(isinstance(each, tuple) and len(each) != job.locations for each in by_location):
            raise ValueError("its entry 'job' does not list each location")
        return job


def slots_by_capacity(sizes: np.ndarray, capacity: np.ndarray) -> int | tuple[int, ...] | None:
    if not len(sizes) or np.ptp(sizes) or not sizes[0]:
        return None
    slots = np.minimum(capacity * (1 + 1e-12) // sizes[0], _MOST_SLOTS).astype(np.int64)
    return tuple(slots.tolist()) if np.ptp(slots) else int(slots[0])


def job_on(distance: Matrix, labels: Sequence[Hashable] | None) -> Job:
    """With one rank to a location."""
    numbers = processor_numbers(labels, getattr(distance, "is_machine", False))
    return Job(
        locations=len(distance),
        processors=None if numbers is None else tuple(numbers.tolist()),
        tiers=getattr(distance, "tiers", ()),
    )


def job_of(model: Model) -> Job:
    """The one that the problem was read with, or else what its data says."""
    if isinstance(model.job, Job):
        return model.job
    if not isinstance(model, QAPModel):
        return Job(locations=model.shape[1])
    job = job_on(model.distance, model.locations)
    if isinstance(model, GQAPModel):
        return replace(job, slots=slots_by_capacity(model.sizes, model.capacity))
    return job
