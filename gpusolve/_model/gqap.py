"""A generalised QAP's checked data. Its costs are a QAP's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpusolve._model import arrays
from gpusolve._model.base import NoAssignmentError
from gpusolve._model.capacities import in_whole_units, loads_of
from gpusolve._model.constraints import named
from gpusolve._model.packing import NoPackingExists, by_greed, by_integer_program, in_order
from gpusolve._model.qap import QAPModel
from gpusolve._model.subset_sums import by_subset_sums

# For an integer program: when the problem is made, and when a search has found no packing.
_FIRST_PROGRAM_SECONDS, _LAST_PROGRAM_SECONDS = 0.15, 3.0


@dataclass(eq=False, repr=False, kw_only=True)
class GQAPModel(QAPModel):
    sizes: np.ndarray
    capacity: np.ndarray  # of each location

    @property
    def n(self) -> int:
        return len(self.flow)

    @cached_property
    def reach(self) -> float:
        """Any number of flows may share a distance."""
        linear = (
            0
            if self.linear is None
            else np.abs(self.linear).max(axis=1, initial=0).sum(dtype=float)
        )
        return (self.flow.total * self.distance.magnitude + float(linear)) * (1 + 1e-9)

    @property
    def has_no_choice(self) -> bool:
        return self.n == len(self.fixed) or self.shape[1] == 1

    @cached_property
    def whole(self) -> tuple[np.ndarray, np.ndarray]:
        """The sizes and the capacities, as integers."""
        return in_whole_units(self.sizes, self.capacity)

    @cached_property
    def pins(self) -> np.ndarray:
        """Each facility's fixed location, or -1."""
        pins = np.full(self.n, -1, np.int32)
        pins[list(self.fixed)] = list(self.fixed.values())
        return pins

    def _edge_costs(self, batch: np.ndarray, dtype: Any) -> np.ndarray:
        """Most edges of a large mapping stay within a location, where they cost nothing."""
        if len(batch) > 8 or self.distance.diagonal().any():
            return super()._edge_costs(batch, dtype)
        edges, costs = self.flow.edges(), np.zeros(len(batch), dtype)
        for lane, places in enumerate(batch.astype(np.int32)):
            here, there = places.repeat(np.diff(edges.indptr)), places[edges.indices]
            cut = np.flatnonzero(here != there)
            costs[lane] = np.multiply(
                edges.data[cut], self.distance.at(here[cut], there[cut]), dtype=dtype
            ).sum()
        return costs

    def loads(self, assignment: np.ndarray) -> np.ndarray:
        loads = loads_of(assignment, self.sizes, self.shape[1])
        if loads.dtype.kind == "f":
            # Three sizes of 0.1 fit in 0.3, and their load is to say so.
            is_rounded_up = loads > self.capacity
            is_rounded_up[self.overfull(assignment)] = False
            loads[is_rounded_up] = self.capacity[is_rounded_up]
        return loads

    def overfull(self, assignment: np.ndarray) -> np.ndarray:
        sizes, capacity = self.whole
        return np.flatnonzero(loads_of(assignment, sizes, len(capacity)) > capacity)

    def _overload(self, location: int, load: object) -> str:
        where, most = named(self.locations, location), self.capacity[location]
        return f"location {where} a load of {load}, over its capacity of {most}"

    def _left_to_pack(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The free facilities' sizes, the room for them, and their allowed placements."""
        (sizes, capacity), is_free = self.whole, self.pins < 0
        room = capacity - loads_of(self.pins[~is_free], sizes[~is_free], len(capacity))
        return sizes[is_free], room, None if self.forbidden is None else ~self.forbidden[is_free]

    def _refuse_plain_misfits(self) -> None:
        (sizes, room, allowed), free = self._left_to_pack(), np.flatnonzero(self.pins < 0)
        if room.min() < 0:
            load = self.sizes[self.pins == room.argmin()].sum()
            raise ValueError(
                f"the fixed facilities give {self._overload(int(room.argmin()), load)}"
            )
        if len(free) and sizes.max() > room.max():
            largest = int(free[sizes.argmax()])
            raise ValueError(
                f"facility {named(self.facilities, largest)} has size {self.sizes[largest]}, and "
                f"no location has room for it; the greatest capacity is {self.capacity.max()}"
            )
        if sizes.sum() > room.sum(dtype=float):
            raise ValueError(
                f"the sizes add up to {self.sizes.sum()}, "
                f"and the capacities only to {self.capacity.sum()}"
            )
        if allowed is not None:
            for i in free[~(allowed & (room >= sizes[:, None])).any(axis=1)][:1].tolist():
                raise ValueError(
                    f"the constraints cannot be met: facility {named(self.facilities, i)} "
                    f"is allowed no location that has room for its size of {self.sizes[i]}"
                )

    def _unpacked(self, verdict: str, ending: str) -> NoAssignmentError:
        return NoAssignmentError(
            f"{verdict}: the sizes add up to {self.sizes.sum()} of a capacity of "
            f"{self.capacity.sum()}{ending}"
        )

    def _with_pins(self, found: np.ndarray) -> np.ndarray:
        assignment = self.pins.astype(np.int64)
        assignment[self.pins < 0] = found
        return assignment

    def _by_integer_program(self, seconds: float) -> np.ndarray | None:
        try:
            found = by_integer_program(*self._left_to_pack(), seconds)
        except NoPackingExists:
            places = "locations" if self.forbidden is None else "locations that are allowed"
            ending = f", but do not divide among the {places}. Allow more capacity"
            raise self._unpacked("no packing exists", ending) from None
        return None if found is None else self._with_pins(found)

    @cached_property
    def packing(self) -> np.ndarray | None:
        """One that is quick to find, or None. It raises if it shows that there is none."""
        self._refuse_plain_misfits()
        left = self._left_to_pack()
        found = by_greed(*left, retries=True)
        if found is None:
            found = by_subset_sums(*left)
        if found is None:
            return self._by_integer_program(_FIRST_PROGRAM_SECONDS)
        return self._with_pins(found)

    @property
    def has_assignment(self) -> bool:
        return self.packing is not None

    @cached_property
    def any_assignment(self) -> np.ndarray:
        """If no packing is known, this is a start that does not fit, and never an answer."""
        if self.packing is not None:
            return self.packing
        return self._with_pins(in_order(*self._left_to_pack()[:2]))

    def with_assignment(self, found: np.ndarray | None, may_search: bool = True) -> "GQAPModel":
        if found is None and may_search:
            found = self._by_integer_program(_LAST_PROGRAM_SECONDS)
        if found is None:
            advice = ". Allow more time or more capacity, or give a packing as initial"
            raise self._unpacked("no packing was found, though there may be one", advice)
        packed = replace(self)
        packed.packing = found
        return packed

    @property
    def input_order(self) -> np.ndarray:
        return (self if self.has_assignment else self.with_assignment(None)).any_assignment

    def _check_locations(self, checked: np.ndarray, name: str) -> None:
        arrays.check_range(checked, self.shape[1], name, "location")

    def starts(self, initial: object) -> np.ndarray:
        batch = super().starts(initial)
        for assignment in batch:
            for location in self.overfull(assignment)[:1].tolist():
                raise ValueError(
                    f"initial gives {self._overload(location, self.loads(assignment)[location])}"
                )
        return batch
