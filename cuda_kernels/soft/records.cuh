// The twins of gpusolve/_engines/soft/protocol.py.
#pragma once
#include "records.cuh"

struct GraphPair {
    Array<int, 1> start; /* bounds */
    Array<int, 1> partner; /* edges */
    Array<float, 2> weight; /* terms edges */
    Array<float, 1> mass; /* nodes */
    Array<float, 1> pin; /* nodes */
    Array<float, 2> bonus; /* priced_strips priced_cells */
};

#define SOFT_ASSIGNMENTS(F)                                       \
    F(float, matrix, 2) /* row_strips row_cells */       \
    F(float, support, 2) /* column_strips column_cells */ \
    F(float, feature, 2) /* features nodes */            \
    F(float, scale, 1) /* nodes */                       \
    F(float, price, 1) /* columns */                     \
    F(float, peak, 1) /* rows */                         \
    F(float, favourite, 1) /* rows */                    \
    F(float, setting, 1) /* 4 */
RECORD(SoftAssignments, SOFT_ASSIGNMENTS);

#define STRIPS(F) \
    F(float, tile, 1) /* 256 */
RECORD(Strips, STRIPS);

struct Links {
    Array<int, 1> start; /* bounds */
    Array<int, 1> partner; /* edges */
    Array<int, 2> weight; /* terms edges */
    Array<float, 1> loop; /* nodes */
    Array<float, 2> bonus; /* priced priced */
};

#define PAIRINGS(F)               \
    F(int, assignment, 1) /* n */ \
    F(int, occupant, 1) /* n */   \
    F(int, visitor, 1) /* n */    \
    F(int, visitors, 0)           \
    F(float, temperature, 0)      \
    F(i64, moves, 0)              \
    F(int, change, 1) /* n */
RECORD(Pairings, PAIRINGS);

struct RematchRule { i64 key, free; };
