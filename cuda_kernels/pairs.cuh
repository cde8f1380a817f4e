// The delta matrix: every swap's price, kept up to date and searched in one pass.
// Pairs i < j are stored in strips of 16 columns, row after row, so a warp reads 32 in a line.
#pragma once
#include "field.cuh"

constexpr int STRIP = 16;
enum : int { NEVER = I32_MAX };
enum : int { ASPIRED = 0, FREE = 1, TABU = 2 };  // a pair's tier

DEVICE int strip_start(int strip) { return strip * (strip + 1) * (STRIP * STRIP / 2); }

// A candidate's index holds its strip, row and column, so that it sorts like its slot.
DEVICE int pair_index(int i, int j) { return (j / STRIP) << 20 | i << 4 | j % STRIP; }
DEVICE int first_of(int index) { return index >> 4 & 0xFFFF; }
DEVICE int second_of(int index) { return (index >> 20) * STRIP + index % STRIP; }

struct Swapped { int r, s; };  // the swap that the deltas have yet to take in; r < 0 for none

template <typename T>
struct PairWalker : Walker<T> {
    using R = Ring<T>;
    typename Pairs<T>::Member table;

    DEVICE PairWalker(const Pairs<T>& pairs, const Lanes<T>& lanes, const Instances<T>& instances)
        : Walker<T>(lanes, instances), table(pairs.member(blockIdx.x)) {}

    DEVICE void enter(Stage& stage) {
        Walker<T>::enter(stage);
        stage.bring(table.delta);
        stage.bring(table.until);
        __syncthreads();
    }

    DEVICE void leave(const Pairs<T>& pairs, const Lanes<T>& lanes) {
        Walker<T>::leave(lanes);
        put_back(pairs.delta[blockIdx.x], table.delta);
        put_back(pairs.until[blockIdx.x], table.until);
    }

    DEVICE void reprice(int slot, int i, int j) const {
        const auto& place = this->lane.assignment;
        table.delta[slot] = this->price(i, j);
        table.until[slot] = lesser(table.tabu[i][place[j]], table.tabu[j][place[i]]);
    }

    // Fold the last swap into this block's strips and return their best pair. A pair is aspired if
    // it gives a new best cost or was last tabu before long_ago.
    DEVICE Candidate scan(Swapped last, i64 now, i64 long_ago, int part, int parts) const {
        const auto& scratch = this->lane.scratch;
        const i64 gain = this->best_cost - this->cost;
        Candidate best = no_candidate();
        for (int strip = part; strip * STRIP < this->size; strip += parts) {
            const int rows = lesser(strip * STRIP + STRIP - 1, this->instance.active[0]);
            EACH(cell, rows * STRIP) {
                const int slot = strip_start(strip) + cell, i = cell / STRIP, j = strip * STRIP + cell % STRIP;
                if (table.until[slot] == NEVER) continue;
                if (i == last.r || i == last.s || j == last.r || j == last.s) {
                    reprice(slot, i, j);
                } else if (last.r >= 0) {
                    R delta = R(table.delta[slot]);
                    for (int term = 0; term < this->terms; term++) {
                        const auto u = scratch[FLOW_CHANGE + term], w = scratch[PLACED_CHANGE + term];
                        delta -= (R(u[i]) - R(u[j])) * (R(w[i]) - R(w[j]));
                    }
                    table.delta[slot] = T(delta);
                }
                const i64 delta = table.delta[slot], until = table.until[slot];
                const int tier = delta < gain || until < long_ago ? ASPIRED : until < now ? FREE : TABU;
                best = lesser(best, Candidate{delta, tier, pair_index(i, j)});
            }
        }
        return block_min(best);
    }

    // The next barrier publishes this.
    DEVICE void forbid_return(int facility, i64 until) const {
        if (is_leader()) table.tabu[facility][this->lane.assignment[facility]] = int(until);
    }
};
