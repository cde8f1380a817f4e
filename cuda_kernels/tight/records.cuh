// The twins of gpusolve/_engines/tight/protocol.py.
#pragma once
#include "records.cuh"

template <typename T>
struct Plant {
    Array<T, 3> flow; /* terms n stride */
    Array<T, 3> distance; /* terms m m */
    Array<T, 2> linear; /* m stride */
    Array<T, 2> link; /* n stride */
    Array<T, 2> apart; /* m m */
    Array<i64, 1> size; /* n */
    Array<i64, 1> capacity; /* m */
    Array<int, 2> allowed; /* m n */
};

#define LADDERS(F)                            \
    F(int, replica, 1) /* rungs */            \
    F(float, price, 1) /* rungs */            \
    F(int, waited, 1) /* rungs */             \
    F(i64, moves, 0)                          \
    F(int, assignment, 2) /* rungs n */       \
    F(int, best_assignment, 2) /* rungs n */  \
    F(i64, best_cost, 1) /* rungs */          \
    F(i64, cost, 1) /* rungs */               \
    F(i64, overload, 1) /* rungs */           \
    F(i64, room, 2) /* rungs m */             \
    F(T, field, 3) /* rungs m stride */
template <typename T> RECORD(Ladders, LADDERS);

struct Rungs {
    Array<float, 1> temperature; /* rungs */
    Array<float, 1> least_price; /* rungs */
    Array<float, 1> noise; /* windows */
};
