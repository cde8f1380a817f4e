// The twins of gpusolve/_engines/dense/protocol.py.
#pragma once
#include "records.cuh"

#define INSTANCES(F)                          \
    F(T, flow, 3) /* terms n stride */        \
    F(T, distance, 3) /* terms n stride */    \
    F(T, linear, 2) /* n stride */            \
    F(int, kind, 1) /* n */                   \
    F(int, size, 0)                           \
    F(int, active, 0)                         \
    F(float, slack, 0)
template <typename T> RECORD(Instances, INSTANCES);

#define LANES(F)                       \
    F(int, assignment, 1) /* n */      \
    F(int, occupant, 1) /* n */        \
    F(i64, cost, 0)                    \
    F(int, best_assignment, 1) /* n */ \
    F(i64, best_cost, 0)               \
    F(i64, moves, 0)                   \
    F(int, running, 0)                 \
    F(int, cursor, 0)                  \
    F(int, awake, 1) /* n */           \
    F(T, field, 2) /* n stride */      \
    F(T, scratch, 2) /* scratch_rows stride */
template <typename T> RECORD(Lanes, LANES);

#define PAIRS(F)                 \
    F(T, delta, 1) /* slots */   \
    F(int, until, 1) /* slots */ \
    F(int, tabu, 2) /* n n */
template <typename T> RECORD(Pairs, PAIRS);

#define REACTIONS(F)                 \
    F(i64, tenure, 0)                \
    F(i64, cycle, 0)                 \
    F(i64, changed_at, 0)            \
    F(i64, escaped_at, 0)            \
    F(i64, chaos, 0)                 \
    F(i64, escape, 0)                \
    F(i64, signature, 1) /* table */ \
    F(int, seen_at, 1) /* table */   \
    F(int, repeats, 1) /* table */
RECORD(Reactions, REACTIONS);

#define TEMPERATURES(F)             \
    F(float, temperature, 0) \
    F(float, cooling, 0)     \
    F(i64, uphill, 0)
RECORD(Temperatures, TEMPERATURES);

template <typename T>
struct AxisTables {
    Array<T, 2> flow; /* n stride */
    Array<T, 3> linear; /* 2 linear_rows stride */
    Array<T, 2> steps; /* planes extent */
    Array<T, 2> common; /* planes extent */
    Array<int, 2> coordinate; /* axes n */
    Array<int, 1> first; /* axes_and_one */
};

#define AXIS_LANES(F)                     \
    F(int, assignment, 1) /* n */         \
    F(int, best_assignment, 1) /* n */    \
    F(i64, excess, 0)                     \
    F(i64, moves, 0)                      \
    F(T, field, 2) /* padded stride */    \
    F(T, rows, 2) /* axis_rows stride */
template <typename T> RECORD(AxisLanes, AXIS_LANES);

#define CHAINS(F)                                \
    F(int, pair, 2) /* links 2 */                \
    F(T, flow_change, 2) /* changes stride */    \
    F(T, placed_change, 2) /* changes stride */  \
    F(T, sums, 2) /* 2 stride */                 \
    F(int, before, 1) /* n */
template <typename T> RECORD(Chains, CHAINS);

struct Pool {
    Array<i64, 1> cost; /* places */
    Array<int, 2> assignment; /* places n */
    Array<int, 1> kind; /* n */
    Array<int, 3> nearness; /* 2 pivots n */
};

#define OFFSPRING(F)                 \
    F(int, assignment, 1) /* n */ \
    F(int, occupant, 1) /* n */   \
    F(int, work, 2) /* 3 n */
RECORD(Offspring, OFFSPRING);

#define ADMISSIONS(F)             \
    F(int, layout, 1) /* n */ \
    F(int, is_close, 1) /* places */
RECORD(Admissions, ADMISSIONS);

#define COLONIES(F)     \
    F(int, age, 0)      \
    F(int, stagnant, 0) \
    F(int, trail, 2) /* n n */
RECORD(Colonies, COLONIES);

#define PATHS(F)               \
    F(i64, iteration, 0)       \
    F(int, descending, 0)      \
    F(i64, improved_at, 0)     \
    F(i64, record, 0)          \
    F(i64, values, 1) /* 5 */  \
    F(i64, blocked, 1) /* n */ \
    F(int, edges, 1) /* edges */
RECORD(Paths, PATHS);

struct EdgeOrder {
    Array<int, 2> flow_edge; /* ranked 2 */
    Array<int, 2> distance_rank; /* n n */
};

// What the blocks that share a lane hand each other between launches.
#define RELAYS(F)                    \
    F(i64, found, 2) /* blocks 3 */  \
    F(int, swapped, 1) /* 2 */
RECORD(Relays, RELAYS);

#define PRODUCTS(F)                \
    F(float, result, 2) /* 16 m */ \
    F(float, left, 2) /* 16 m */
RECORD(Products, PRODUCTS);

struct Factor {
    Array<float, 3> right; /* strips m 16 */
};

struct WalkRule { i64 key, min_tenure, max_tenure, horizon, stop_at; };
struct NeuronRule { i64 key, partners, stop_at; };
struct BreedRule { i64 key, held, entrants, styles; };
struct AdmitRule { i64 places, close; };
struct TrailRule { i64 persistence, floor, patience, iteration_best; };
struct RosaceRule { i64 key, choices, blocking, patience, several; };
