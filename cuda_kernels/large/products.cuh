// A block's product of GROUP rows of flows and GROUP rows of distances, four by four to a thread.
//
// dp2a multiplies two 16-bit distances by two 8-bit flows in one instruction. Wider flows are split
// into two signed bytes, or limbs, and the product is made once for each.
#pragma once
#include "large/tables.cuh"

// The panels hold DEPTH terms of every row. PITCH keeps their transposed writes in different banks.
enum : int { DEPTH = 32, PITCH = GROUP + 4, PANEL_BYTES = (DEPTH / 4 + DEPTH / 2) * PITCH * 4 };

DEVICE int limb_of(int value, int limb) { return limb ? (value + 128) >> 8 : value; }

DEVICE int packed_bytes(int a, int b, int c, int d) {
    return __byte_perm(__byte_perm(a, b, 0x0040), __byte_perm(c, d, 0x0040), 0x5410);
}

DEVICE int packed_halves(int a, int b) { return __byte_perm(a, b, 0x5410); }

struct Panels {
    Array<int, 2> flows, distances;  // a word holds four flows, or two distances

    DEVICE explicit Panels(int offset)
        : flows(shared_matrix<int>(offset, DEPTH / 4, PITCH)),
          distances(shared_matrix<int>(offset + DEPTH / 4 * PITCH * 4, DEPTH / 2, PITCH)) {}
};

// A thread's entries, modulo 2³². Its rows begin at top(), and its columns at side().
struct Square {
    unsigned at[4][4] = {};

    static DEVICE int top() { return threadIdx.x / 16 * 4; }
    static DEVICE int side() { return threadIdx.x % 16 * 4; }

    DEVICE void add_product(const Panels& panels) {
#pragma unroll
        for (int step = 0; step < DEPTH / 4; step++) {
            const Quad<int> flows = quad(panels.flows[step], top() / 4);
            const Quad<int> low = quad(panels.distances[2 * step], side() / 4);
            const Quad<int> high = quad(panels.distances[2 * step + 1], side() / 4);
            for (int i = 0; i < 4; i++) {
                for (int k = 0; k < 4; k++) {
                    asm("dp2a.lo.s32.s32 %0, %1, %2, %0;" : "+r"(at[i][k]) : "r"(low.at[k]), "r"(flows.at[i]));
                    asm("dp2a.hi.s32.s32 %0, %1, %2, %0;" : "+r"(at[i][k]) : "r"(high.at[k]), "r"(flows.at[i]));
                }
            }
        }
    }

    DEVICE void add_limb(const Square& part, int limb) {
        for (int i = 0; i < 4; i++)
            for (int k = 0; k < 4; k++) at[i][k] += part.at[i][k] << 8 * limb;
    }

    DEVICE Quad<int> row(int i) const { return {{int(at[i][0]), int(at[i][1]), int(at[i][2]), int(at[i][3])}}; }
};
