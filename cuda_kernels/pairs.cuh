// The delta matrix: every swap's price, kept up to date and searched in one pass.
// Pairs i < j are stored in strips of 16 columns, row after row, and a thread takes four in a line.
#pragma once
#include "field.cuh"

constexpr int STRIP = 16;
enum : int { NEVER = I32_MAX };
enum : int { ASPIRED = 0, FREE = 1, TABU = 2 };  // a pair's tier

DEVICE int strip_start(int strip) { return strip * (strip + 1) * (STRIP * STRIP / 2); }

// A candidate's index holds its strip, row and column, so that it sorts like its slot.
DEVICE int first_of(int index) { return index >> 4 & 0xFFFF; }
DEVICE int second_of(int index) { return (index >> 20) * STRIP + index % STRIP; }

struct Swapped { int r, s; };  // the swap that the deltas have yet to take in; r < 0 for none

// The least delta among some pairs, and the earliest move at which any of them was last tabu.
template <typename V>
struct Finding {
    V value;
    int index, oldest;

    DEVICE void share_in_warp() {
        const V least = warp_min(value);
        *this = {least, warp_min(value == least ? index : I32_MAX), warp_min(oldest)};
    }

    // This is also a barrier.
    DEVICE void share_in_block() {
        const auto exchange = exchange_of<Finding>();
        share_in_warp();
        if (is_warp_leader()) exchange[threadIdx.x / WARP] = *this;
        __syncthreads();
        *this = exchange[lesser(threadIdx.x % WARP, blockDim.x / WARP - 1)];
        share_in_warp();
        __syncthreads();
    }
};

template <typename T>
struct PairWalker : Walker<T> {
    using R = Ring<T>;
    using V = Signed<T>;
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

    // `extra` is what the next scan will take off.
    DEVICE void reprice(int slot, int i, int j, R extra = 0) const {
        const int here = this->lane.assignment[i], there = this->lane.assignment[j];
        table.delta[slot] = T(this->trade(i, j, here, there) + extra);
        table.until[slot] = lesser(table.tabu[i][there], table.tabu[j][here]);
    }

    // The pairs in this block's strips that hold one of the two swapped facilities.
    DEVICE void reprice_moved(Swapped last, int part, int parts) const {
        const auto& scratch = this->lane.scratch;
        const int size = this->size;
        EACH(cell, 2 * size) {
            const bool is_second = cell >= size;
            const int moved = is_second ? last.s : last.r, k = cell - is_second * size;
            const int i = lesser(moved, k), j = greater(moved, k);
            if (this->instance.kind[k] == this->instance.kind[moved] || (is_second && k == last.r)) continue;
            if (parts > 1 && j / STRIP % parts != part) continue;
            R extra = 0;
            ROLLED for (int term = 0; term < this->terms; term++) {
                const auto u = scratch[FLOW_CHANGE + term], w = scratch[PLACED_CHANGE + term];
                extra += (R(u[k]) - R(u[moved])) * (R(w[k]) - R(w[moved]));
            }
            reprice(strip_start(j / STRIP) + i * STRIP + j % STRIP, moved, k, extra);
        }
        __syncthreads();
    }

    DEVICE void fold(Quad<T>& deltas, int term, int i, int column_quad) const {
        const auto u = this->lane.scratch[FLOW_CHANGE + term], w = this->lane.scratch[PLACED_CHANGE + term];
        const Quad<T> us = quad(u, column_quad), ws = quad(w, column_quad);
        const R own_u = R(u[i]), own_w = R(w[i]);
        for (int k = 0; k < 4; k++) deltas.at[k] = T(R(deltas.at[k]) + (R(us.at[k]) - own_u) * (own_w - R(ws.at[k])));
    }

    // Fold that many outer products into this block's strips, and find their best pair. A pair
    // counts if it is free at `now` or its delta is below `gain`.
    DEVICE Finding<V> scan(int terms, int now, V gain, int part, int parts) const {
        Finding<V> found{largest<T>(), I32_MAX, NEVER};
        const int active = this->instance.active[0];
        ROLLED for (int strip = part; strip * STRIP < this->size; strip += parts) {
            const int quads = 4 * lesser(strip * STRIP + STRIP - 1, active), start = strip_start(strip) / 4;
            EACH(cell, quads) {
                Quad<T> deltas = quad(table.delta, start + cell);
                const Quad<int> untils = quad(table.until, start + cell);
                if (terms > 0) {
                    fold(deltas, 0, cell >> 2, 4 * strip + (threadIdx.x & 3));
                    if (terms > 1) fold(deltas, 1, cell >> 2, 4 * strip + (threadIdx.x & 3));
                    quad(table.delta, start + cell) = deltas;
                }
                V least = deltas.at[0];
                for (int k = 0; k < 4; k++) {
                    least = lesser<V>(least, deltas.at[k]);
                    found.oldest = lesser(found.oldest, untils.at[k]);
                }
                if (least >= found.value) continue;
                for (int k = 0; k < 4; k++) {
                    const V delta = deltas.at[k];
                    const bool wins = (delta < found.value) & (untils.at[k] < (delta < gain ? int(NEVER) : now));
                    found.value = wins ? delta : found.value;
                    found.index = wins ? (strip << 20) + 4 * cell + k : found.index;
                }
            }
        }
        found.share_in_block();
        return found;
    }

    // Take the last swap in, and return the best pair of this block's strips. A pair is aspired if
    // it gives a new best cost or was last tabu before long_ago.
    DEVICE Candidate best_pair(Swapped last, int now, int long_ago, int part, int parts) const {
        if (last.r >= 0) reprice_moved(last, part, parts);
        const V gain = V(greater<i64>(this->best_cost - this->cost, -i64(largest<T>())));
        int terms = last.r >= 0 ? this->terms : 0, tier = FREE;
        for (;; terms = 0) {  // a second scan is rare
            const Finding<V> found = scan(terms, tier == FREE ? now : tier == TABU ? int(NEVER) : long_ago, gain, part, parts);
            const bool is_found = found.index != I32_MAX;
            if (tier == FREE && found.oldest < long_ago) tier = ASPIRED;
            else if (tier == FREE && !is_found) tier = TABU;
            else return is_found ? Candidate{found.value, found.value < gain ? ASPIRED : tier, found.index} : no_candidate();
        }
    }

    // The next barrier publishes this.
    DEVICE void forbid_return(int facility, i64 until) const { table.tabu[facility][this->lane.assignment[facility]] = int(until); }
};
