"""A problem that is being put together from files, and constraints that are given by name."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from gpusolve._gqap import GQAP
from gpusolve._io.labels import LabelFinder
from gpusolve._io.launch.job import Job, Seats, job_of
from gpusolve._model.base import model_of
from gpusolve._model.limits import MAX_DENSE_SIZE, check_dense_size
from gpusolve._model.matrices import Dense, Matrix
from gpusolve._qap import QAP

Pairs: TypeAlias = Mapping[Any, Any] | Iterable[tuple[Any, Any]]


def listed(pairs: Pairs) -> list[tuple[Any, Any]]:
    return list(pairs.items() if isinstance(pairs, Mapping) else pairs)


@dataclass(frozen=True)
class Parts:
    flow: Any
    distance: Matrix
    linear: np.ndarray | None
    maximize: bool
    facilities: Any
    locations: Any
    sizes: np.ndarray | None
    capacity: np.ndarray | None  # None for a QAP
    job: Job

    @classmethod
    def of(cls, problem: QAP | GQAP) -> "Parts":
        model = model_of(problem)
        sizes, capacity = (getattr(model, name, None) for name in ("sizes", "capacity"))
        names = model.facilities, model.locations
        matrices = model.flow, model.distance, model.linear
        return cls(*matrices, model.maximize, *names, sizes, capacity, job_of(model))

    def _on_usable(self, is_usable: np.ndarray) -> "Parts":
        """A QAP without the other locations. Those that stay keep their names and numbers."""
        kept, job = np.flatnonzero(is_usable), self.job
        if self.capacity is not None or is_usable.all():
            return self
        if len(kept) > MAX_DENSE_SIZE:  # their distances would not fit a table
            return replace(self, capacity=is_usable.astype(np.int64))
        seats = job.seats
        if seats is not None:
            places = np.cumsum(is_usable) - 1
            seats = Seats(
                tuple(seats.hosts[k] for k in kept),
                seats.slots and tuple(seats.slots[k] for k in kept),
                tuple(int(places[k]) for k in seats.order if is_usable[k]),
            )
        numbers = tuple(job.processor_of(kept).tolist())
        return replace(
            self,
            distance=Dense(self.distance.part(kept, kept).astype(self.distance.dtype)),
            linear=None if self.linear is None else self.linear[:, kept],
            locations=[self.locations[k] for k in kept] if self.locations else numbers,
            job=replace(job, locations=len(kept), processors=numbers, seats=seats),
        )

    def problem_on(self, is_usable: np.ndarray, fixed: Pairs, forbidden: Pairs) -> QAP | GQAP:
        """The constraints may name any location of the whole machine."""
        location_of, fixed = LabelFinder(self.locations, len(is_usable), "location"), listed(fixed)
        for who, where in fixed:
            if not is_usable[location_of(str(where))]:
                raise ValueError(
                    f"{who} is fixed to location {where}, which the job cannot use: it has no host "
                    "or no slot, or the file to be written cannot hold a rank there"
                )
        forbidden = [pair for pair in listed(forbidden) if is_usable[location_of(str(pair[1]))]]
        return self._on_usable(is_usable).problem(fixed, forbidden)

    def problem(self, fixed: Pairs = (), forbidden: Pairs = ()) -> QAP | GQAP:
        count = len(self.flow) if isinstance(self.flow, Matrix) else self.flow.shape[0]
        shape = count, len(self.distance)
        facility_of = LabelFinder(self.facilities, shape[0], "facility")
        location_of = LabelFinder(self.locations, shape[1], "location")

        def indices(pairs: Pairs) -> list[tuple[int, int]]:
            return [
                (facility_of(str(who)), location_of(str(where))) for who, where in listed(pairs)
            ]

        # By label, since a label may be a number that is not its index.
        whos, wheres = self.facilities or range(shape[0]), self.locations or range(shape[1])
        settings: dict[str, Any] = {
            "linear": self.linear,
            "fixed": [(whos[i], wheres[k]) for i, k in indices(fixed)],
            "maximize": self.maximize,
            "facilities": self.facilities,
            "locations": self.locations,
        }
        if banned := indices(forbidden):
            side = int((shape[0] * shape[1]) ** 0.5)
            check_dense_size(side, "a problem with forbidden placements")
            settings["forbidden"] = np.zeros(shape, bool)
            settings["forbidden"][*zip(*banned, strict=True)] = True
        problem: QAP | GQAP
        if self.capacity is None:
            problem = QAP(self.flow, self.distance, **settings)
        else:
            problem = GQAP(self.flow, self.distance, self.sizes, self.capacity, **settings)
        model_of(problem).job = self.job
        return problem
