// A node of the QAP's branch and bound: its matrices, and their Gilmore-Lawler bound.
// A block is one warp, with a thread per column. Each function begins and ends at a barrier.
#pragma once
#include "block.cuh"
#include "exact/records.cuh"

enum : int { FLOWS, DISTANCES, LINEAR, COST };  // a level's matrices
enum : int { FACILITIES, LOCATIONS };           // its sides
// Rows of a stack's work. The first four are the flows and distances in and out of a placement.
enum : int { FLOW_IN, FLOW_OUT, DISTANCE_IN, DISTANCE_OUT, REACH, VIA, STATE, ROW_OF, COLUMN_OF };
enum : int { OPEN, DONE };
constexpr int STRIP = 16;

template <typename T> DEVICE T far() { return largest<T>() >> 3; }

// The views are kept in shared memory, where they take no registers.
template <typename T>
struct Stack : Stacks<T>::Member {
    static DEVICE Stack& shared() {
        static_assert(EXCHANGE_BYTES + sizeof(Stack) <= HEAD_BYTES);
        return *reinterpret_cast<Stack*>(shared_memory + EXCHANGE_BYTES);
    }

    DEVICE T reduced(int level, int row, int column) const {
        return this->matrix[level][COST][row][column] - this->price[level][FACILITIES][row] - this->price[level][LOCATIONS][column];
    }
};

// Make the child in which this row takes this column. The levels may be the same.
template <typename T>
DEVICE void place(const Stack<T>& stack, const Roots<T>& root, int source, int target, int free, int row, int column) {
    const auto old = stack.matrix[source], fresh = stack.matrix[target];
    const auto work = stack.work;
    const int last = free - 1;
    const T origin = stack.price[source][LOCATIONS][0];  // or the prices could drift out of range
    if (is_leader()) stack.settled[target] = stack.settled[source] + old[LINEAR][row][column];
    EACH(cell, 2 * free) {
        const int side = cell >= free, k = cell - side * free;
        const auto members = stack.item[source][side];
        const auto between = side ? root.distance : root.flow;
        for (int way = 0; way < 2; way++) work[2 * side + way][k] = between[way][members[side ? column : row]][members[k]];
    }
    __syncthreads();
    // The last row and column fill the gaps. They are only read, and so are safe within one level.
    EACH(k, last) {
        const int from_row = k == row ? last : k, from = k == column ? last : k;
        stack.item[target][FACILITIES][k] = stack.item[source][FACILITIES][from_row];
        stack.item[target][LOCATIONS][k] = stack.item[source][LOCATIONS][from];
        stack.price[target][LOCATIONS][k] = stack.price[source][LOCATIONS][from] - origin;
        const T flow = work[FLOW_IN][from_row], to = work[DISTANCE_IN][from], fro = work[DISTANCE_OUT][from];
        ROLLED for (int rank = 0; rank < free - 2; rank++) {
            entry(fresh[FLOWS], rank, k) = entry(old[FLOWS], rank + (entry(old[FLOWS], rank, from_row) <= flow), from_row);
            entry(fresh[DISTANCES], rank, k) = entry(old[DISTANCES], rank + (entry(old[DISTANCES], rank, from) >= to), from);
        }
        ROLLED for (int i = 0; i < last; i++) {
            const int own = i == row ? last : i;
            entry(fresh[LINEAR], i, k) = entry(old[LINEAR], own, from) + work[FLOW_IN][own] * to + work[FLOW_OUT][own] * fro;
        }
    }
    __syncthreads();
}

// The least that each placement can cost: its greatest flows on its shortest distances.
template <typename T>
DEVICE void fill_costs(Array<T, 3> matrix, int free) {
    EACH(cell, free * free) {
        const int i = cell / free, k = cell - i * free;
        T least = entry(matrix[LINEAR], i, k);
        ROLLED for (int rank = 0; rank < free - 1; rank++) least += entry(matrix[FLOWS], rank, i) * entry(matrix[DISTANCES], rank, k);
        entry(matrix[COST], i, k) = least;
    }
    __syncthreads();
}

// Feasible duals from the inherited prices: by rows, then by columns. Returns their sum.
template <typename T>
DEVICE i64 reduce(Array<T, 2> cost, Array<T, 1> dues, Array<T, 1> prices, int free) {
    EACH(i, free) {
        T least = largest<T>();
        ROLLED for (int k = 0; k < free; k++) least = lesser<T>(least, entry(cost, i, k) - prices[k]);
        dues[i] = least;
    }
    __syncthreads();
    i64 total = 0;
    EACH(k, free) {
        T least = far<T>();
        ROLLED for (int i = 0; i < free; i++) least = lesser<T>(least, entry(cost, i, k) - dues[i]);
        prices[k] = least, total += i64(least) + dues[k];
    }
    __syncthreads();
    return warp_sum(total);
}

// Give each row in turn the first free column of no reduced cost, a strip of columns at a time.
template <typename T>
DEVICE void match_tight(Array<T, 2> work, Array<T, 2> cost, Array<T, 1> dues, Array<T, 1> prices, int free) {
    EACH(k, free) work[ROW_OF][k] = work[COLUMN_OF][k] = -1;
    __syncthreads();
    ROLLED for (int base = 0; base < free; base += STRIP) {
        const int column = base + threadIdx.x;
        const bool exists = threadIdx.x < STRIP && column < free;
        int owner = -1;
        ROLLED for (int i = 0; i < free; i++) {
            const bool is_tight = exists && owner < 0 && work[COLUMN_OF][i] < 0 && entry(cost, i, column) - prices[column] <= dues[i];
            if (__ffs(__ballot_sync(WHOLE_WARP, is_tight)) == int(threadIdx.x) + 1) owner = i;
        }
        __syncthreads();
        if (owner >= 0) work[COLUMN_OF][owner] = column, work[ROW_OF][column] = owner;
        __syncthreads();
    }
}

// Match one more row. Returns the rise in the bound, and gives up once that passes `room`.
template <typename T>
DEVICE i64 augment(Array<T, 2> work, Array<T, 2> cost, Array<T, 1> dues, Array<T, 1> prices, int free, int new_row, i64 room) {
    EACH(k, free) work[REACH][k] = far<T>(), work[STATE][k] = OPEN;
    int row = new_row, end = -1;
    T distance = 0;
    while (row >= 0) {
        T least = largest<T>();
        int nearest = I32_MAX;
        EACH(k, free) {
            if (k == end) work[STATE][k] = DONE;
            if (work[STATE][k] == DONE) continue;
            const T length = distance - dues[row] + entry(cost, row, k) - prices[k];
            if (length < work[REACH][k]) work[REACH][k] = length, work[VIA][k] = row;
            const T rank = 2 * work[REACH][k] + (work[ROW_OF][k] >= 0);  // a free column ends the search
            if (rank < least) least = rank, nearest = k;
        }
        const T rank = warp_min(least);
        end = warp_min(least == rank ? nearest : I32_MAX), distance = rank >> 1, row = int(work[ROW_OF][end]);
        if (distance > room) break;
    }
    __syncthreads();
    if (distance > room) return distance;
    EACH(k, free) if (work[STATE][k] == DONE) prices[k] -= distance - work[REACH][k], dues[int(work[ROW_OF][k])] += distance - work[REACH][k];
    __syncthreads();
    if (is_leader()) dues[new_row] += distance;
    while (is_leader() && row != new_row) {
        row = int(work[VIA][end]);
        work[ROW_OF][end] = row;
        const int released = int(work[COLUMN_OF][row]);
        work[COLUMN_OF][row] = end;
        end = released;
    }
    __syncthreads();
    return distance;
}

// The node's bound, with its duals; or some lesser bound that is already above the limit.
template <typename T>
DEVICE i64 bound_of(const Stack<T>& stack, int level, int free, i64 limit) {
    const auto cost = stack.matrix[level][COST];
    const auto dues = stack.price[level][FACILITIES], prices = stack.price[level][LOCATIONS];
    i64 bound = stack.settled[level];
    fill_costs(stack.matrix[level], free);
    if ((bound += reduce(cost, dues, prices, free)) > limit) return bound;
    match_tight(stack.work, cost, dues, prices, free);
    ROLLED for (int row = 0; row < free && bound <= limit; row++)
        if (stack.work[COLUMN_OF][row] < 0) bound += augment(stack.work, cost, dues, prices, free, row, limit - bound);
    __syncthreads();
    return bound;
}
