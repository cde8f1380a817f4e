// The delta matrix: every swap's price, kept up to date and searched in one pass.
// Pairs i < j are stored in strips of 16 columns, row after row, and a thread takes four in a line.
#pragma once
#include "dense/field.cuh"

constexpr int STRIP = 16, BAND = 8;  // a warp reads a band of a strip's rows at once
enum : int { NEVER = I32_MAX };
enum : int { ASPIRED = 0, FREE = 1, TABU = 2 };  // a pair's tier

DEVICE int strip_start(int strip) { return strip * (strip + 1) * (STRIP * STRIP / 2); }

// A candidate's index holds its strip, row and column, so that it sorts like its slot.
DEVICE int first_of(int index) { return index >> 4 & 0xFFFF; }
DEVICE int second_of(int index) { return (index >> 20) * STRIP + (index & (STRIP - 1)); }

struct Swapped { int r, s; };  // the swap that the deltas have yet to take in; r < 0 for none

// The least delta among some pairs, and the earliest move at which any of them was last tabu.
template <typename V>
struct Finding {
    V value;
    int index, oldest;

    DEVICE void share_least() {
        const V least = warp_min(value);
        index = value == least ? index : I32_MAX, value = least;
    }

    DEVICE void share_in_warp() { share_least(), index = warp_min(index), oldest = warp_min(oldest); }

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
    static constexpr bool HAS_SPARE_REGISTERS = false;
    typename Pairs<T>::Member& table = Views<T>::shared().table;
    int first_strip, first_band, own_bands;

    DEVICE PairWalker(const Pairs<T>& pairs, const Lanes<T>& lanes, const Instances<T>& instances)
        : Walker<T>(lanes, instances) {
        if (is_leader()) table = pairs.member(blockIdx.x), Views<T>::shared().active_bands = (this->instance.active[0] + BAND - 1) / BAND;
        __syncthreads();
        share_out(blockIdx.y, gridDim.y);
    }

    DEVICE void enter(Stage& stage, const Pairs<T>& pairs, const Lanes<T>& lanes) {
        Walker<T>::enter(stage, lanes);
        bring_shared(stage, pairs.delta[blockIdx.x], table.delta);
        bring_shared(stage, pairs.until[blockIdx.x], table.until);
        __syncthreads();
    }

    DEVICE void leave(const Pairs<T>& pairs, const Lanes<T>& lanes) {
        Walker<T>::leave(lanes);
        put_back(pairs.delta[fresh_block()], table.delta);
        put_back(pairs.until[fresh_block()], table.until);
    }

    // `extra` is what the next scan will take off.
    DEVICE void reprice(int slot, int i, int j, R extra = 0) const {
        const int here = this->lane.assignment[i], there = this->lane.assignment[j];
        table.delta[slot] = T(this->trade(i, j, here, there) + extra);
        table.until[slot] = lesser(entry(table.tabu, i, there), entry(table.tabu, j, here));
    }

    // The pairs in this block's strips that hold one of the two swapped facilities.
    DEVICE void reprice_moved(Swapped last, int part, int parts) const {
        const auto& scratch = this->lane.scratch;
        const int size = this->size;
        EACH(cell, 2 * size) {
            const bool is_second = cell >= size;
            const int moved = is_second ? last.s : last.r, k = cell - is_second * size;
            const unsigned i = lesser(moved, k), j = greater(moved, k);
            if (this->instance.kind[k] == this->instance.kind[moved] || (is_second && k == last.r)) continue;
            if (parts > 1 && j / STRIP % parts != part) continue;
            const auto change = [&](int term) {
                const auto apart = [&](int row) { return R(entry(scratch, row + term, k)) - R(entry(scratch, row + term, moved)); };
                return apart(FLOW_CHANGE) * apart(PLACED_CHANGE);
            };
            const R extra = change(0) + (this->terms > 1 ? change(1) : 0);
            reprice(strip_start(j / STRIP) + i * STRIP + j % STRIP, moved, k, extra);
        }
        __syncthreads();
    }

    // One outer product, as a thread sees it on its way down four columns of a strip.
    struct Change {
        Quad<T> us, ws;
        const T *u, *w;

        DEVICE Change(Array<T, 2> scratch, int term, int strip, int cell)
            : us(quad(scratch[FLOW_CHANGE + term], 4 * strip + (cell & 3))),
              ws(quad(scratch[PLACED_CHANGE + term], 4 * strip + (cell & 3))),
              u(&scratch[FLOW_CHANGE + term][cell >> 2]),
              w(&scratch[PLACED_CHANGE + term][cell >> 2]) {}

        DEVICE Quad<T> folded(Quad<T> deltas) {
            const R own_u = R(*u), own_w = R(*w);
            for (int k = 0; k < 4; k++) deltas.at[k] = T(R(deltas.at[k]) + (R(us.at[k]) - own_u) * (own_w - R(ws.at[k])));
            u += BAND, w += BAND;
            return deltas;
        }
    };

    // A warp's run of bands in one strip.
    template <bool FOLDS>
    DEVICE void scan_bands(Finding<V>& found, int strip, int first, int count, int terms, int now, V gain) const {
        const int cell = first * WARP + fresh_thread() % WARP;
        Quad<T>* delta = &quad(table.delta, (strip_start(strip) >> 2) + cell);
        const Quad<int>* until = &quad(table.until, (strip_start(strip) >> 2) + cell);
        if (FOLDS && terms > 1) {
            Change second(this->lane.scratch, 1, strip, cell);
            ROLLED for (int band = 0; band < count; band++) delta[WARP * band] = second.folded(delta[WARP * band]);
        }
        Change change(this->lane.scratch, 0, strip, cell);
        const int end = (strip << 20) + 4 * (cell + WARP * count);
        int index = (strip << 20) + 4 * cell;
        ROLLED do {
            Quad<T> deltas = *delta;
            const Quad<int> untils = *until;
            if (FOLDS) *delta = deltas = change.folded(deltas);
            V least = deltas.at[0];
            for (int k = 0; k < 4; k++) least = lesser<V>(least, deltas.at[k]), found.oldest = lesser(found.oldest, untils.at[k]);
            if (!__any_sync(WHOLE_WARP, least < found.value)) continue;
            for (int k = 0; k < 4; k++) {
                const bool wins = (deltas.at[k] < found.value) & (untils.at[k] < (deltas.at[k] < gain ? int(NEVER) : now));
                found.value = wins ? deltas.at[k] : found.value, found.index = wins ? index + k : found.index;
            }
            found.share_least();
        } while (delta += WARP, until += WARP, (index += 4 * WARP) < end);
    }

    DEVICE int bands_in(int strip) const { return lesser((strip + 1) * (STRIP / BAND), Views<T>::shared().active_bands); }

    // Give each warp an equal run of the bands in this block's strips.
    DEVICE void share_out(int part, int parts) {
        const int warp = threadIdx.x / WARP, warps = blockDim.x / WARP;
        int total = 0;
        for (int strip = part; strip * STRIP < this->size; strip += parts) total += bands_in(strip);
        first_strip = part, first_band = total * warp / warps, own_bands = total * (warp + 1) / warps - first_band;
        for (; own_bands && first_band >= bands_in(first_strip); first_strip += parts) first_band -= bands_in(first_strip);
    }

    // Fold that many outer products into this block's strips, and find their best pair. A pair
    // counts if it is free at `now` or its delta is below `gain`.
    DEVICE Finding<V> scan(int terms, int now, V gain, int parts) const {
        Finding<V> found{largest<T>(), I32_MAX, NEVER};
        ROLLED for (int strip = first_strip, band = first_band, left = own_bands; left; strip += parts, band = 0) {
            const int count = lesser(left, bands_in(strip) - band);
            if (terms) scan_bands<true>(found, strip, band, count, terms, now, gain);
            else scan_bands<false>(found, strip, band, count, terms, now, gain);
            left -= count;
        }
        found.share_in_block();
        return found;
    }

    // Take the last swap in, and return the best pair of this block's strips. A pair is aspired if
    // it gives a new best cost or was last tabu before long_ago.
    DEVICE Candidate best_pair(Swapped last, int now, int long_ago, int part, int parts) const {
        if (last.r >= 0) reprice_moved(last, part, parts);
        const V gain = held(V(greater<i64>(this->best_cost - this->cost, -i64(largest<T>()))));
        int terms = last.r >= 0 ? this->terms : 0, tier = FREE;
        for (;; terms = 0) {  // a second scan is rare
            const Finding<V> found = scan(terms, tier == FREE ? now : tier == TABU ? int(NEVER) : long_ago, gain, parts);
            const bool is_found = found.index != I32_MAX;
            if (tier == FREE && found.oldest < long_ago) tier = ASPIRED;
            else if (tier == FREE && !is_found) tier = TABU;
            else return is_found ? Candidate{found.value, found.value < gain ? ASPIRED : tier, found.index} : no_candidate();
        }
    }

    DEVICE int place(int facility) const { return this->lane.assignment[facility]; }

    // `forbid` sets the tabu times of r and s for the locations that they leave.
    template <typename Forbid>
    DEVICE void swap_and_forbid(int r, int s, i64 price, Forbid forbid) {
        int of_r, of_s;
        forbid(of_r, of_s);
        if (threadIdx.x < 2) forbid_return(threadIdx.x ? s : r, threadIdx.x ? of_s : of_r);
        this->swap(r, s, price);
    }

    // The next barrier publishes this.
    DEVICE void forbid_return(int facility, i64 until) const { table.tabu[facility][this->lane.assignment[facility]] = int(until); }
};
