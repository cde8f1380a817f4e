// The costs of whole assignments: a block per band of facilities, and a thread per partner.
#include "large/tables.cuh"

WIDE_KERNEL price_layouts(DenseLayouts layouts, Tables tables, i64 linear_share, i64 first, i64 count) {
    const int job = int(first) + blockIdx.x, bands = layouts.price.shape[1], top = job % bands * GROUP;
    const auto assignment = layouts.assignment[job / bands];
    const int size = assignment.shape[0], length = (size + 3) & -4;
    const auto places = shared_matrix<short>(HEAD_BYTES, 2, length)[0], row = shared_matrix<short>(HEAD_BYTES, 2, length)[1];
    EACH(j, length) places[j] = short(j < size ? assignment[j] : j);
    i64 cost = 0;
    ROLLED for (int i = top; i < lesser(top + GROUP, size); i++) {
        ROLLED for (int term = 0; term < tables.flows.shape[0]; term++) {
            stage_distances(row, tables, term, assignment[i], size);
            EACH(j, (i + 3) / 4) {
                const Quad<short> flows = quad(tables.flows[term][i], j), at = quad(places, j);
                int sum = 0;
                for (int k = 0; k < 4; k++) sum += 4 * j + k < i ? flows.at[k] * row[at.at[k]] : 0;
                cost += sum;
            }
            __syncthreads();
        }
        if (has_linear(tables) && is_leader()) cost += linear_cost(tables, i, assignment[i], linear_share);
    }
    cost = block_sum(cost);
    if (is_leader()) entry(layouts.price, job / bands, job % bands) = cost;
}
