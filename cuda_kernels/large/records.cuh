// The twins of gpusolve/_engines/large/protocol.py.
#pragma once
#include "records.cuh"

enum : int { GROUP = 64, TILE = 128, MOST_DELAYED = 256, FORBIDDEN = 1 << 29, ONE = 1 << 16, NOISE_WINDOWS = 4096 };
enum : int { LONGEST_AXIS = 128 };
enum : int { TABLE, SUM, SQUARES, EUCLIDEAN, GREATEST };

struct Tables {
    Array<short, 3> flows; /* terms places flow_stride */
    Array<short, 3> distances; /* table_terms table_rows table_stride */
    Array<int, 2> linear; /* priced priced */
    Array<float, 2> coordinates; /* axes axis_stride */
    Array<float, 2> axis; /* axes 3 */
    Array<float, 1> scaling; /* 2 */
    Array<int, 1> facts; /* 2 */
};

#define LAYOUTS(F)                  \
    F(int, assignment, 1) /* n */   \
    F(int, occupant, 1) /* n */     \
    F(float, temperature, 0)        \
    F(i64, moves, 0)                \
    F(i64, change, 0)               \
    F(i64, tally, 2) /* groups 3 */ \
    F(i64, price, 1) /* bands */
RECORD(DenseLayouts, LAYOUTS);

struct Planes {
    Array<int, 3> field; /* plane_lanes plane_rows planes */
    Array<int, 2> coordinate; /* plane_axes plane_places */
    Array<int, 2> steps; /* planes extent */
    Array<int, 1> first; /* axes_and_one */
    Array<int, 1> constant; /* 1 */
};

#define FIELDS(F)                      \
    F(int, field, 2) /* rows stride */ \
    F(int, own, 1) /* stride */        \
    F(int, offer, 1) /* stride */      \
    F(float, luck, 1) /* stride */     \
    F(int, swap, 2) /* 256 4 */        \
    F(int, swaps, 0)
RECORD(Fields, FIELDS);

// Workspace that only this back end needs: a block's rows of distances, in the facilities' order.
#define GATHERED(F) \
    F(short, lengths, 2) /* 64 depth */
RECORD(Gathered, GATHERED);

struct GroupRule { i64 key, first_group, groups, visits, is_quench, linear_share, has_planes; };
struct SettleRule { i64 ends_round, uphill; };
struct OfferRule { i64 key, held, is_quench; };
