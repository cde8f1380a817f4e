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

#define SOLUTIONS(F) \
    F(i64, cost, 0)  \
    F(int, assignment, 1) /* n */
RECORD(Solutions, SOLUTIONS);

#define MATCHINGS(F)                   \
    F(i64, cost, 2) /* rows columns */ \
    F(int, column_of, 1) /* rows */    \
    F(int, row_of, 1) /* columns */    \
    F(i64, price, 1) /* columns */     \
    F(i64, reach, 1) /* columns */     \
    F(int, via, 1) /* columns */       \
    F(i64, state, 1) /* columns */
RECORD(Matchings, MATCHINGS);
