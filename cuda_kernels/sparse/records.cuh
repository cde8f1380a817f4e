// The twins of gpusolve/_engines/sparse/protocol.py.
#pragma once
#include "records.cuh"

struct Graph {
    Array<int, 1> start; /* bounds */
    Array<int, 1> partner; /* edges */
    Array<float, 1> weight; /* edges */
    Array<float, 2> linear; /* priced priced */
};

struct Space {
    Array<float, 2> point; /* chunks points */
    Array<float, 2> axis; /* chunks 12 */
    Array<float, 2> table; /* tabled tabled */
    Array<int, 2> near; /* n 16 */
    Array<int, 2> near_group; /* groups 16 */
};

struct Tiles {
    Array<int, 1> start; /* borders */
    Array<int, 1> member; /* n */
    Array<int, 1> stride; /* tiles */
    Array<int, 1> tile_of; /* nodes */
};

#define LAYOUTS(F)                       \
    F(int, assignment, 1) /* nodes */    \
    F(int, occupant, 1) /* n */          \
    F(float, spot, 2) /* chunks spots */ \
    F(int, link, 1) /* edges */
RECORD(Layouts, LAYOUTS);

#define TALLIES(F)     \
    F(i64, moves, 0)   \
    F(i64, offered, 0) \
    F(i64, climbed, 0) \
    F(int, wave, 1) /* 96 */
RECORD(Tallies, TALLIES);

struct VisitRule { i64 key, metric, own_share, wide_share; };
