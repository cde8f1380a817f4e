// Reading distances from a table or a formula, and the linear costs.
#pragma once
#include "block.cuh"
#include "large/records.cuh"

DEVICE bool has_table(const Tables& tables) { return tables.facts[0] == TABLE; }

DEVICE int formula_distance(const Tables& tables, int here, int there) {
    const int metric = tables.facts[0];
    float total = 0;
    ROLLED for (int index = 0; index < tables.axis.shape[0]; index++) {
        float gap = fabsf(entry(tables.coordinates, index, there) - entry(tables.coordinates, index, here));
        gap = fminf(fminf(gap, entry(tables.axis, index, 0) - gap), entry(tables.axis, index, 1)) * entry(tables.axis, index, 2);
        if (metric == SUM) total += gap;
        else if (metric == GREATEST) total = fmaxf(total, gap);
        else total += gap * gap;
    }
    if (metric == EUCLIDEAN) total = sqrtf(total);
    return here == there ? 0 : int(total * tables.scaling[0] + tables.scaling[1]);
}

DEVICE int distance_between(const Tables& tables, int term, int here, int there) {
    return has_table(tables) ? entry(tables.distances[term], here, there) : formula_distance(tables, here, there);
}

// Brings the distances to the first `size` locations into shared memory, with zeros after them.
// A row is thus read from DRAM once and in order, however it is then gathered. This ends in a barrier.
DEVICE void stage_distances(Array<short, 1> row, const Tables& tables, int term, int location, int size) {
    if (has_table(tables)) {
        const auto distance = tables.distances[term][location];
        EACH(k, size / 4) quad(row, k) = quad(distance, k);
        EACH(k, row.shape[0] - (size & -4)) {
            const int there = (size & -4) + k;
            row[there] = there < size ? distance[there] : 0;
        }
    } else {
        EACH(there, row.shape[0]) row[there] = short(there < size ? formula_distance(tables, location, there) : 0);
    }
    __syncthreads();
}

DEVICE bool has_linear(const Tables& tables) { return tables.linear.shape[0] > 1; }

DEVICE int linear_cost(const Tables& tables, int facility, int location, i64 share) {
    const int cost = entry(tables.linear, facility, location);
    return cost == FORBIDDEN ? cost : int(cost * share >> 16);
}
