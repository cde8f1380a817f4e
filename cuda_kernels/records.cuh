// The twins of gpusolve/_backend/records.py. signatures.py reads this file: it checks each array's
// type, and that axes of the same name agree, before every launch.
#pragma once
#include "arrays.cuh"

#define BATCH_FIELD(type, name, axes) Array<type, axes + 1> name;
#define MEMBER_FIELD(type, name, axes) Array<type, (axes > 0 ? axes : 1)> name;
#define PICK_MEMBER(type, name, axes) name.member(index),

// Arrays whose first axis runs over lanes; member(index) gives one lane's part of each.
#define RECORD(Name, FIELDS)                                                    \
    struct Name {                                                               \
        FIELDS(BATCH_FIELD)                                                     \
        struct Member { FIELDS(MEMBER_FIELD) };                                 \
        DEVICE Member member(int index) const { return {FIELDS(PICK_MEMBER)}; } \
    }

#define INSTANCES(F)                          \
    F(T, flow, 3) /* terms n stride */        \
    F(T, distance, 3) /* terms n stride */    \
    F(T, linear, 2) /* n stride */            \
    F(int, kind, 1) /* n */                   \
    F(int, size, 0)                           \
    F(int, active, 0)                         \
    F(float, slack, 0)
template <typename T> RECORD(Instances, INSTANCES);

#define SOLUTIONS(F) \
    F(i64, cost, 0)  \
    F(int, assignment, 1) /* n */
RECORD(Solutions, SOLUTIONS);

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
    F(T, scratch, 2) /* 6 stride */
template <typename T> RECORD(Lanes, LANES);

#define PAIRS(F)                 \
    F(T, delta, 1) /* slots */   \
    F(int, until, 1) /* slots */ \
    F(int, tabu, 2) /* n n */
template <typename T> RECORD(Pairs, PAIRS);

// What the blocks that share a lane hand each other between launches.
#define RELAYS(F)                    \
    F(i64, found, 2) /* blocks 3 */  \
    F(int, swapped, 1) /* 2 */
RECORD(Relays, RELAYS);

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

#define HEATS(F)             \
    F(float, temperature, 0) \
    F(float, cooling, 0)     \
    F(i64, uphill, 0)
RECORD(Heats, HEATS);

#define CHAINS(F)                                \
    F(int, pair, 2) /* links 2 */                \
    F(T, flow_change, 2) /* changes stride */    \
    F(T, placed_change, 2) /* changes stride */  \
    F(T, sums, 2) /* 2 stride */                 \
    F(int, before, 1) /* n */
template <typename T> RECORD(Chains, CHAINS);

#define BROODS(F)                 \
    F(int, assignment, 1) /* n */ \
    F(int, occupant, 1) /* n */   \
    F(int, work, 2) /* 3 n */
RECORD(Broods, BROODS);

#define JURIES(F)             \
    F(int, layout, 1) /* n */ \
    F(int, is_close, 1) /* places */
RECORD(Juries, JURIES);

struct Stock {
    Array<i64, 1> cost; /* places */
    Array<int, 2> assignment; /* places n */
    Array<int, 1> kind; /* n */
    Array<int, 3> nearness; /* 2 pivots n */
};

struct BreedRule { i64 key, held, entrants, styles; };
struct AdmitRule { i64 places, close; };

template <typename T>
struct Roots {
    Array<T, 3> flow; /* 2 n stride */
    Array<T, 3> distance; /* 2 n stride */
    Array<T, 3> matrix; /* 3 n stride */
    Array<T, 1> counting; /* stride */
};

#define PROVERS(F)                          \
    F(T, matrix, 4) /* levels 4 n stride */ \
    F(T, price, 3) /* levels 2 stride */    \
    F(int, item, 3) /* levels 2 n */        \
    F(i64, settled, 1) /* levels */         \
    F(i64, open, 2) /* levels n */          \
    F(int, branch, 2) /* levels 3 */        \
    F(T, distinct, 2) /* 2 stride */        \
    F(T, work, 2) /* 9 stride */
template <typename T> RECORD(Provers, PROVERS);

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

#define COLONIES(F)     \
    F(int, age, 0)      \
    F(int, stagnant, 0) \
    F(int, trail, 2) /* n n */
RECORD(Colonies, COLONIES);

#define MATCHINGS(F)                   \
    F(i64, cost, 2) /* rows columns */ \
    F(int, column_of, 1) /* rows */    \
    F(int, row_of, 1) /* columns */    \
    F(i64, price, 1) /* columns */     \
    F(i64, reach, 1) /* columns */     \
    F(int, via, 1) /* columns */       \
    F(i64, state, 1) /* columns */
RECORD(Matchings, MATCHINGS);

#define PATHS(F)               \
    F(i64, iteration, 0)       \
    F(int, descending, 0)      \
    F(i64, improved_at, 0)     \
    F(i64, record, 0)          \
    F(i64, values, 1) /* 5 */  \
    F(i64, blocked, 1) /* n */ \
    F(int, edges, 1) /* edges */
RECORD(Paths, PATHS);

#define TRIPLETS(F)                        \
    F(int, assignment, 1) /* items */      \
    F(i64, cost, 0)                        \
    F(int, best_assignment, 1) /* items */ \
    F(i64, best_cost, 0)                   \
    F(i64, moves, 0)                       \
    F(int, spare, 1) /* spare */
RECORD(Triplets, TRIPLETS);

#define PHEROMONES(F)                           \
    F(i64, trail, 3) /* rows seconds columns */ \
    F(int, favourite, 2) /* rows m */           \
    F(i64, weight, 1) /* columns */
RECORD(Pheromones, PHEROMONES);

#define TREES(F)                                \
    F(i64, limit, 0)                            \
    F(int, depth, 0)                            \
    F(i64, nodes, 0)                            \
    F(i64, best_cost, 0)                        \
    F(int, best, 1) /* rows */                  \
    F(int, width, 1) /* rows */                 \
    F(i64, cost, 2) /* rows candidates */       \
    F(int, second, 2) /* rows candidates */     \
    F(int, third, 2) /* rows candidates */      \
    F(int, dropped_at, 2) /* rows candidates */ \
    F(int, path, 1) /* depths */                \
    F(i64, dual, 2) /* depths items */          \
    F(int, optional, 1) /* items */             \
    F(int, live, 2) /* rows candidates */       \
    F(int, votes, 2) /* rows candidates */      \
    F(i64, row_work, 2) /* 3 rows */            \
    F(i64, item_work, 2) /* 3 items */
RECORD(Trees, TREES);

#define PACKS(F)                           \
    F(int, owner, 1) /* elements */        \
    F(int, hole, 1) /* elements */         \
    F(int, hole_of, 1) /* elements */      \
    F(int, holes, 0)                       \
    F(int, worth, 1) /* owners */          \
    F(int, banned_until, 1) /* triplets */ \
    F(i64, best_cost, 0)                   \
    F(int, best, 1) /* items */
RECORD(Packs, PACKS);

struct Cores {
    Array<int, 2> element; /* triplets 3 */
    Array<int, 1> start; /* bounds */
    Array<int, 1> through; /* entries */
    Array<int, 1> noise; /* 4096 */
};

struct PackRule { i64 key, width; };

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

#define DESKS(F) \
    F(float, tile, 1) /* 256 */
RECORD(Desks, DESKS);

#define BELIEFS(F)                                       \
    F(float, belief, 2) /* row_strips row_cells */       \
    F(float, support, 2) /* column_strips column_cells */ \
    F(float, feature, 2) /* features nodes */            \
    F(float, scale, 1) /* nodes */                       \
    F(float, price, 1) /* columns */                     \
    F(float, peak, 1) /* rows */                         \
    F(float, favourite, 1) /* rows */                    \
    F(float, knob, 1) /* 4 */
RECORD(Beliefs, BELIEFS);

#define PAIRINGS(F)               \
    F(int, assignment, 1) /* n */ \
    F(int, occupant, 1) /* n */   \
    F(int, visitor, 1) /* n */    \
    F(int, visitors, 0)           \
    F(float, temperature, 0)      \
    F(i64, moves, 0)              \
    F(int, change, 1) /* n */
RECORD(Pairings, PAIRINGS);

struct Networks {
    Array<int, 1> start; /* bounds */
    Array<int, 1> partner; /* edges */
    Array<float, 2> weight; /* terms edges */
    Array<float, 1> mass; /* nodes */
    Array<float, 1> pin; /* nodes */
    Array<float, 2> bonus; /* priced_strips priced_cells */
};
struct Links {
    Array<int, 1> start; /* bounds */
    Array<int, 1> partner; /* edges */
    Array<int, 2> weight; /* terms edges */
    Array<float, 1> loop; /* nodes */
    Array<float, 2> bonus; /* priced priced */
};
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
struct EdgeOrder {
    Array<int, 2> flow_edge; /* ranked 2 */
    Array<int, 2> distance_rank; /* n n */
};
struct Cube {
    Array<i64, 3> cost; /* rows seconds columns */
};

struct WalkRule { i64 key, min_tenure, max_tenure, horizon, stop_at; };
struct NetworkRule { i64 key, partners, stop_at; };
struct TrailRule { i64 persistence, floor, patience, iteration_best; };
struct RosaceRule { i64 key, choices, blocking, patience, several; };
struct TripletRule { i64 key, hungarian, in_place; };
struct FantRule { i64 key, hungarian, reinforcement, best_reinforcement; };
struct VisitRule { i64 key, metric, own_share, wide_share; };
struct RematchRule { i64 key, free; };
struct BranchRule { i64 unit, root_steps, steps; };
