// The field matrix and the pieces every QAP search shares: price a swap, apply a swap.
#pragma once
#include "block.cuh"
#include "dense/records.cuh"

// Rows of a lane's scratch, one per term each: what the last swap changed. Two terms fill six rows.
enum : int { FLOW_CHANGE = 0, DISTANCE_CHANGE = 2, PLACED_CHANGE = 4 };

DEVICE int row_of(int term) { return term + 2 * (term & -2); }

template <typename T>
DEVICE typename Instances<T>::Member instance_of(const Instances<T>& instances, int lanes, int index) {
    return instances.member(index / (lanes / instances.size.shape[0]));
}

// Which part of a matrix in shared memory a thread updates: four columns, four rows at a time.
struct Share {
    int column, row, rows;

    DEVICE explicit Share(int quads) {
        const unsigned thread = fresh_thread();
        row = thread / quads, column = thread - row * quads, rows = blockDim.x / unsigned(quads);
        if (row >= rows) row = I32_MAX / 2;
    }
};

// Add outer(u, w) to the first 4 * bands rows.
template <bool SKIPS_ZEROS, typename T>
DEVICE void add_outer_product(Array<T, 2> matrix, Array<T, 1> u, Array<T, 1> w, int bands, const Share& share) {
    using R = Ring<T>;
    if (share.row >= bands) return;
    const Quad<T> ws = quad(w, share.column);
    const Quad<T>*factors = &quad(u, share.row), *end = factors + (bands - share.row);
    char* first = reinterpret_cast<char*>(&entry(matrix, 4 * share.row, 4 * share.column));
    const u64 pitch = unsigned(held(int(matrix.shape[1] * sizeof(T)))), leap = 4 * share.rows * pitch;
    ROLLED do {
        const Quad<T> us = *factors;
        if (SKIPS_ZEROS && !(us.at[0] | us.at[1] | us.at[2] | us.at[3])) continue;
        char* home = first;
        for (int row = 0; row < 4; row++, home += pitch) {
            Quad<T> cells = *reinterpret_cast<Quad<T>*>(home);
            for (int k = 0; k < 4; k++) cells.at[k] = T(R(cells.at[k]) + R(us.at[row]) * R(ws.at[k]));
            *reinterpret_cast<Quad<T>*>(home) = cells;
        }
    } while (first += leap, (factors += share.rows) < end);
}

// Views are kept in shared memory, where they take no registers between two barriers.
template <typename T>
struct Views {
    typename Lanes<T>::Member lane;
    typename Instances<T>::Member instance;
    typename Pairs<T>::Member table;
    int field_at, scratch_at;  // in shared memory; the field's is 0 unless whole bands of it are there
    int active_bands;  // of the delta matrix; below them are only interchangeable facilities

    static DEVICE Views& shared() {
        static_assert(EXCHANGE_BYTES + sizeof(Views) <= HEAD_BYTES);
        return *reinterpret_cast<Views*>(shared_memory + EXCHANGE_BYTES);
    }
};

template <typename E, int N>
DEVICE void bring_shared(Stage& stage, Array<E, N> home, Array<E, N>& view) {
    stage.bring(home);
    if (is_leader()) view.data = home.data;
}

// The lane of this block. Every thread keeps its own, equal copy of the running totals.
template <typename T>
struct Walker {
    using R = Ring<T>;
    typename Lanes<T>::Member& lane = Views<T>::shared().lane;
    typename Instances<T>::Member& instance = Views<T>::shared().instance;
    int size, terms, moves = 0;
    i64 cost, best_cost;

    // This is also a barrier.
    DEVICE Walker(const Lanes<T>& lanes, const Instances<T>& instances)
        : terms(instances.flow.shape[1]), cost(lanes.cost[blockIdx.x]), best_cost(lanes.best_cost[blockIdx.x]) {
        if (is_leader()) lane = lanes.member(blockIdx.x), instance = instance_of(instances, lanes.cost.shape[0], blockIdx.x), Views<T>::shared().field_at = 0;
        __syncthreads();
        size = instance.size[0];
    }

    DEVICE void enter(Stage& stage, const Lanes<T>& lanes) {
        const auto home = lanes.member(blockIdx.x);
        bring_shared(stage, home.assignment, lane.assignment);
        bring_shared(stage, home.occupant, lane.occupant);
        const i64 scratch_at = stage.used;
        bring_shared(stage, home.scratch, lane.scratch);
        const i64 field_at = stage.used;
        bring_shared(stage, home.field, lane.field);
        if (is_leader() && scratch_at < field_at && field_at < stage.used && size <= 4 * int(blockDim.x))
            Views<T>::shared().field_at = int(field_at), Views<T>::shared().scratch_at = int(scratch_at);
        __syncthreads();
    }

    DEVICE void leave(const Lanes<T>& lanes) {
        __syncthreads();
        const auto home = lanes.member(fresh_block());
        put_back(home.assignment, lane.assignment);
        put_back(home.occupant, lane.occupant);
        put_back(home.field, lane.field);
        if (is_leader()) {
            home.cost[0] = cost;
            home.best_cost[0] = best_cost;
            home.moves[0] += moves;
        }
    }

    // What the field says of facilities r and s trading the locations here and there.
    DEVICE R trade(int r, int s, int here, int there) const {
        const auto field = [&](int facility, int location) { return R(entry(lane.field, facility, location)); };
        const R moved = field(r, there) + field(s, here) - field(r, here) - field(s, there);
        return moved + 2 * R(entry(instance.flow[0], r, s)) * R(entry(instance.distance[0], here, there));
    }

    DEVICE T price(int r, int s) const {
        const int here = lane.assignment[r], there = lane.assignment[s];
        R delta = trade(r, s, here, there);
        ROLLED for (int term = 2 - (terms & 1); term < terms; term += 2 - (terms & 1))
            delta += 2 * R(entry(instance.flow[term], r, s)) * R(entry(instance.distance[term], here, there));
        return T(delta);
    }

    // A swap, all but its change to the field.
    DEVICE void begin_swap(int r, int s, i64 delta) {
        const int here = lane.assignment[r], there = lane.assignment[s];
        EACH(k, size) {
            const int placed = k == r ? there : k == s ? here : lane.assignment[k];
            if (cost + delta < best_cost) lane.best_assignment[k] = placed;
            ROLLED for (int term = 0; term < terms; term++) {
                const auto flow = instance.flow[term], distance = instance.distance[term];
                const T change = T(R(entry(distance, there, placed)) - R(entry(distance, here, placed)));
                entry(lane.scratch, FLOW_CHANGE + row_of(term), k) = T(R(entry(flow, r, k)) - R(entry(flow, s, k)));
                entry(lane.scratch, DISTANCE_CHANGE + row_of(term), placed) = change;
                entry(lane.scratch, PLACED_CHANGE + row_of(term), k) = change;
            }
        }
        cost += delta;
        best_cost = lesser(best_cost, cost);
        moves++;
        __syncthreads();
        if (is_leader()) {
            lane.assignment[r] = there, lane.assignment[s] = here;
            lane.occupant[there] = r, lane.occupant[here] = s;
        }
    }

    // A thread keeps four columns of the change, and adds them to one row after another.
    DEVICE void add_outer_products(int part, int parts) const {
        int done = 0;
        if (const int field_at = Views<T>::shared().field_at) {
            const int stride = lane.field.shape[1], size = held(this->size);
            const Array<T, 2> field{reinterpret_cast<T*>(shared_memory + field_at), {size, stride}};
            const Share share((size + 3) / 4);
            Array<T, 1> u{reinterpret_cast<T*>(shared_memory + Views<T>::shared().scratch_at), {stride}};
            ROLLED for (int term = 0; term < terms; u.data += (term++ & 1 ? 5 : 1) * stride)
                add_outer_product<true>(field, u, {u.data + DISTANCE_CHANGE * stride, {stride}}, size / 4, share);
            done = size & -4;
            if (done == size) return;
        }
        const int quads = (held(size) + 3) / 4, rows = parts * (blockDim.x / WARP), top = done + (part * blockDim.x + fresh_thread()) / WARP;
        const int leap = rows * (lane.field.shape[1] >> 2);
        if (top >= size) return;
        ROLLED for (int term = 0; term < terms; term++) {
            const T *first = &lane.scratch[FLOW_CHANGE + row_of(term)][top], *end = first + (size - top);
            EACH_IN_WARP(column, quads) {
                const Quad<T> w = quad(lane.scratch[DISTANCE_CHANGE + row_of(term)], column);
                Quad<T>* cell = &quad(lane.field[top], column);
                ROLLED for (const T* u = first; u < end; u += rows, cell += leap) {
                    const R factor = R(*u);
                    if (factor == 0) continue;
                    Quad<T> entries = *cell;
                    for (int k = 0; k < 4; k++) entries.at[k] = T(R(entries.at[k]) + factor * R(w.at[k]));
                    *cell = entries;
                }
            }
        }
    }

    DEVICE void swap(int r, int s, i64 delta) {
        begin_swap(r, s, delta);
        add_outer_products(0, 1);
        __syncthreads();
    }
};
