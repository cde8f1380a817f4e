// The linear assignment problem, by shortest augmenting paths, with a thread per column.
#pragma once
#include "block.cuh"
#include "records.cuh"

constexpr i64 FAR = 1LL << 62, OPEN = 0, DONE = 1;

DEVICE void clear(const Matchings::Member& matching, int columns) {
    EACH(column, columns) matching.price[column] = 0, matching.row_of[column] = -1;
}

// Match one more row, keeping the matching optimal.
DEVICE void augment(const Matchings::Member& matching, int columns, int new_row) {
    EACH(column, columns) matching.reach[column] = FAR, matching.state[column] = OPEN;
    int row = new_row, end = -1;
    i64 offset = 0, distance = 0;
    while (row >= 0) {
        Candidate nearest = no_candidate();
        EACH(column, columns) {
            if (column == end) matching.state[column] = DONE;
            if (matching.state[column] == DONE) continue;
            const i64 length = offset + matching.cost[row][column] - matching.price[column];
            if (length < matching.reach[column]) matching.reach[column] = length, matching.via[column] = row;
            // Among equals a free column comes first: it ends the search.
            const i64 rank = 2 * matching.reach[column] + (matching.row_of[column] >= 0);
            nearest = lesser(nearest, Candidate{rank, 0, column});
        }
        nearest = block_min(nearest);
        end = nearest.index, distance = nearest.value >> 1, row = matching.row_of[end];
        if (row >= 0) offset = distance - matching.cost[row][end] + matching.price[end];
    }
    __syncthreads();
    EACH(column, columns) if (matching.state[column] == DONE) matching.price[column] += matching.reach[column] - distance;
    while (is_leader() && row != new_row) {
        row = matching.via[end];
        matching.row_of[end] = row;
        const int released = matching.column_of[row];
        matching.column_of[row] = end;
        end = released;
    }
    __syncthreads();
}
