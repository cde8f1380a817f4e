// Setting lanes up: random starts, energies and fields.
#include "random.cuh"
#include "dense/field.cuh"

template <typename T>
KERNEL shuffle(Lanes<T> lanes, Instances<T> instances, i64 key) {
    const Walker<T> walker(lanes, instances);
    if (is_leader()) permute(walker.lane.assignment, 0, walker.size, stream_for(key, blockIdx.x, 0));
}

template <typename T>
KERNEL evaluate(Lanes<T> lanes, Instances<T> instances) {
    const Walker<T> walker(lanes, instances);
    const auto& lane = walker.lane;
    const auto& instance = walker.instance;
    i64 cost = 0;
    for (int term = 0; term < walker.terms; term++) {
        EACH_BY_WARP(i, walker.size) {
            const auto flow = instance.flow[term][i], distance = instance.distance[term][lane.assignment[i]];
            EACH_IN_WARP(j, i) cost += i64(flow[j]) * distance[lane.assignment[j]];
        }
    }
    EACH(i, walker.size) {
        cost += instance.linear[i][lane.assignment[i]];
        lane.occupant[lane.assignment[i]] = i;
        lane.awake[i] = 1;
    }
    copy(lane.best_assignment, lane.assignment);
    cost = block_sum(cost);
    if (is_leader()) {
        lane.cost[0] = lane.best_cost[0] = cost;
        lane.running[0] = 1;
        lane.cursor[0] = 0;
    }
}

// A matrix product in tiles: a warp takes four rows, and each of its threads four locations.
// gridDim.y blocks share a lane's tiles.
template <typename T>
WIDE_KERNEL fill_field(Lanes<T> lanes, Instances<T> instances, i64 first, i64 count) {
    using R = Ring<T>;
    const Walker<T> walker(lanes, instances);
    const int size = walker.size, warps = blockDim.x / WARP, end = int(lesser<i64>(first + count, size));
    const int quads = (size + 3) / 4, bands = (quads + WARP - 1) / WARP;
    for (int tile = blockIdx.y * warps + threadIdx.x / WARP; first + tile / bands * 4 < end; tile += gridDim.y * warps) {
        const int top = int(first) + tile / bands * 4, column = tile % bands * WARP + threadIdx.x % WARP;
        if (column >= quads) continue;
        R sums[4][4] = {};
        ROLLED for (int term = walker.terms - 1; term >= 0; term--) {
            const auto flow = walker.instance.flow[term], distance = walker.instance.distance[term];
            ROLLED for (int j = 0; j < size; j += 4) {  // rows are padded with zeros
                Quad<T> flows[4];
                R any = 0;
                for (int row = 0; row < 4; row++) {
                    flows[row] = quad(flow[lesser(top + row, end - 1)], j / 4);
                    for (int step = 0; step < 4; step++) any |= R(flows[row].at[step]);
                }
                if (!any) continue;
                for (int step = 0; step < 4; step++) {
                    const Quad<T> lengths = quad(distance[walker.lane.assignment[lesser(j + step, size - 1)]], column);
                    for (int cell = 0; cell < 16; cell++) sums[cell / 4][cell % 4] += R(flows[cell / 4].at[step]) * R(lengths.at[cell % 4]);
                }
            }
            if (term && !(walker.terms & 1)) for (int cell = 0; cell < 16; cell++) sums[cell / 4][cell % 4] *= R(-1);  // antisymmetric terms end up negated
        }
        for (int row = 0; row < 4; row++) {
            if (top + row >= end) break;
            Quad<T> entries = quad(walker.instance.linear[top + row], column);
            for (int k = 0; k < 4; k++) entries.at[k] = T(R(entries.at[k]) + sums[row][k]);
            quad(walker.lane.field[top + row], column) = entries;
        }
    }
}
