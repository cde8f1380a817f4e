// The costs of whole assignments: a block per band of facilities, and a warp per facility.
#include "large/tables.cuh"

WIDE_KERNEL price_layouts(DenseLayouts layouts, Tables tables, i64 linear_share, i64 first, i64 count) {
    const int job = int(first) + blockIdx.x, bands = layouts.price.shape[1], top = job % bands * GROUP;
    const auto places = layouts.assignment[job / bands];
    i64 cost = 0;
    EACH_BY_WARP(row, lesser(int(GROUP), places.shape[0] - top)) {
        const int i = top + row, here = places[i];
        ROLLED for (int term = 0; term < tables.flows.shape[0]; term++) {
            const auto flow = tables.flows[term][i];
            if (has_table(tables)) {
                const auto distance = tables.distances[term][here];
                EACH_IN_WARP(j, i) cost += flow[j] * distance[places[j]];
            } else {
                EACH_IN_WARP(j, i) cost += flow[j] * formula_distance(tables, here, places[j]);
            }
        }
        if (has_linear(tables) && is_warp_leader()) cost += linear_cost(tables, i, here, linear_share);
    }
    cost = block_sum(cost);
    if (is_leader()) entry(layouts.price, job / bands, job % bands) = cost;
}
