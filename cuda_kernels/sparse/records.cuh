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

#define PROPOSALS(F) \
    F(int, favourite, 1) /* run */
RECORD(Proposals, PROPOSALS);

struct Ratings {
    Array<int, 1> start; /* bounds */
    Array<int, 1> partner; /* edges */
    Array<float, 1> weight; /* edges */
    Array<float, 1> modesty; /* nodes */
    Array<int, 1> luck; /* nodes */
    Array<int, 1> label; /* nodes */
    Array<i64, 1> size; /* nodes */
    Array<float, 1> noise; /* 1 */
};

struct Tasks {
    Array<int, 1> start; /* bounds */
    Array<int, 1> partner; /* edges */
    Array<int, 2> weight; /* terms edges */
    Array<i64, 1> size; /* n */
    Array<int, 1> is_fixed; /* n */
    Array<i64, 2> linear; /* priced places */
    Array<int, 1> first; /* cuts */
};

struct Processors {
    Array<i64, 2> capacity; /* segments width */
    Array<int, 3> table; /* terms tabled tabled */
};

#define MAPPINGS(F)               \
    F(int, assignment, 1) /* n */ \
    F(int, border, 1) /* n */     \
    F(int, is_listed, 1) /* n */
RECORD(Mappings, MAPPINGS);

#define SEGMENTS(F)                \
    F(i64, cost, 0)                \
    F(int, listed, 0)              \
    F(i64, moves, 0)               \
    F(i64, load, 1) /* width */    \
    F(float, price, 1) /* width */ \
    F(int, wish, 1) /* wishes */
RECORD(Segments, SEGMENTS);

struct Sweeps {
    Array<float, 2> row; /* sweeps 4 */
};

struct MoveRule { i64 key, roams, is_relative, evicts, leeway; };
struct VisitRule { i64 key, metric, own_share, wide_share; };
