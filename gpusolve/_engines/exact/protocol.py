"""What the exact engine asks of a back end: its records, then its kernels."""

from typing import NamedTuple, Protocol

from gpusolve._backend.records import Array


class Roots(NamedTuple):
    """A QAP for branch and bound, which all lanes read. No entry is negative; T is int32 or int64.

    Its cost is ``sum(flow[i, j] * distance[p[i], p[j]], i != j) + sum(linear[i, p[i]])``.
    """

    flow: Array  # T [2, n, stride]: into each facility, and out of it
    distance: Array  # T [2, n, stride]: likewise
    # Each facility's flows, descending, as a column; each location's distances, ascending; linear.
    matrix: Array  # T [3, n, stride]
    counting: Array  # T [stride]: 0, 1, 2 and so on


class Stacks(NamedTuple):
    """Workspace for a depth-first search: a stack of nodes."""

    matrix: Array  # T [levels, 4, n, stride]: the root's three, and the assignment problem's costs
    price: Array  # T [levels, 2, stride]: the duals of its rows and columns
    item: Array  # int32 [levels, 2, n]: their facilities and locations
    settled: Array  # int64 [levels]: the cost among the placed facilities
    open: Array  # int64 [levels, n]: the children's bounds; UNSOLVED once closed
    branch: Array  # int32 [levels, 3]: the side and line branched on, and the child being searched
    distinct: Array  # T [2, stride]: 1 for the first row or column of each kind
    work: Array  # T [9, stride]


class Queues(NamedTuple):
    """Partial assignments to search below, and those that the searches leave open."""

    waiting: Array  # int32: how many tasks there are
    partial: Array  # int32 [tasks, n]: -1 for a free facility
    bound: Array  # int64 [tasks]
    kind: Array  # int32 [tasks, 2, n]: equal for equivalent facilities, and locations
    quota: Array  # int64 [tasks]: work; with none, the task is only split
    spent: Array  # int64 [tasks]: the work, for each task that was begun
    left: Array  # int32: how many leftovers there are
    leftover: Array  # int32 [leftovers, n]
    leftover_bound: Array  # int64 [leftovers]
    leftover_task: Array  # int32 [leftovers]


class ExploreRule(NamedTuple):
    limit: int  # only assignments of this cost or less are wanted
    wide_gap: int  # a node further than this below the limit bounds all its possible children
    active: int  # once the facilities before this one are placed, the rest can go anywhere
    budget: int  # work per lane; a node is 40 and the square of its free facilities


class ExactKernels(Protocol):
    def explore(self, stacks: Stacks, queues: Queues, roots: Roots, rule: ExploreRule, /) -> None:
        """Search below each task in turn, until its quota is spent or it meets a solution.

        Every wanted assignment below a task that was begun, or an equivalent one, is below one of
        its leftovers.
        """
