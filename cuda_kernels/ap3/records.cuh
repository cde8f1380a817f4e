// The twins of gpusolve/_engines/ap3/protocol.py.
#pragma once
#include "records.cuh"

struct Cube {
    Array<i64, 3> cost; /* rows seconds columns */
};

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

struct Cores {
    Array<int, 2> element; /* triplets 3 */
    Array<int, 1> start; /* bounds */
    Array<int, 1> through; /* entries */
    Array<int, 1> noise; /* 4096 */
};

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

struct TripletRule { i64 key, hungarian, in_place; };
struct FantRule { i64 key, hungarian, reinforcement, best_reinforcement; };
struct BranchRule { i64 unit, root_steps, steps; };
struct PackRule { i64 key, width; };
