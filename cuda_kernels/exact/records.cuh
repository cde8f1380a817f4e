// The twins of gpusolve/_engines/exact/protocol.py.
#pragma once
#include "records.cuh"

template <typename T>
struct Roots {
    Array<T, 3> flow; /* 2 n stride */
    Array<T, 3> distance; /* 2 n stride */
    Array<T, 3> matrix; /* 3 n stride */
    Array<T, 1> counting; /* stride */
};

#define STACKS(F)                          \
    F(T, matrix, 4) /* levels 4 n stride */ \
    F(T, price, 3) /* levels 2 stride */    \
    F(int, item, 3) /* levels 2 n */        \
    F(i64, settled, 1) /* levels */         \
    F(i64, open, 2) /* levels n */          \
    F(int, branch, 2) /* levels 3 */        \
    F(T, distinct, 2) /* 2 stride */        \
    F(T, work, 2) /* 9 stride */
template <typename T> RECORD(Stacks, STACKS);

#define QUEUES(F)                             \
    F(int, waiting, 0)                        \
    F(int, partial, 2) /* tasks n */          \
    F(i64, bound, 1) /* tasks */              \
    F(int, kind, 3) /* tasks 2 n */           \
    F(i64, quota, 1) /* tasks */              \
    F(i64, spent, 1) /* tasks */              \
    F(int, left, 0)                           \
    F(int, leftover, 2) /* leftovers n */     \
    F(i64, leftover_bound, 1) /* leftovers */ \
    F(int, leftover_task, 1) /* leftovers */
RECORD(Queues, QUEUES);

struct ExploreRule { i64 limit, wide_gap, active, budget; };
