// Setting lanes up and harvesting them: random starts, energies, fields, best solutions.
#include "chance.cuh"
#include "field.cuh"

template <typename T>
KERNEL shuffle(Lanes<T> lanes, Instances<T> instances, i64 key) {
    const Walker<T> walker(lanes, instances);
    if (is_leader()) permute(walker.lane.assignment, 0, walker.size, dice_for(key, blockIdx.x, 0));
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

// A warp per row and a thread per location; gridDim.y blocks share a lane's rows.
template <typename T>
KERNEL fill_field(Lanes<T> lanes, Instances<T> instances, i64 first, i64 count) {
    using R = Ring<T>;
    const Walker<T> walker(lanes, instances);
    const int warps = blockDim.x / WARP, end = int(lesser<i64>(first + count, walker.size));
    for (int i = int(first) + blockIdx.y * warps + threadIdx.x / WARP; i < end; i += gridDim.y * warps) {
        EACH_IN_WARP(l, walker.size) {
            R total = R(walker.instance.linear[i][l]);
            for (int term = 0; term < walker.terms; term++) {
                const auto flow = walker.instance.flow[term][i];
                const auto distance = walker.instance.distance[term];
                R sum = 0;
                for (int j = 0; j < walker.size; j++)
                    if (flow[j] != 0) sum += R(flow[j]) * R(distance[walker.lane.assignment[j]][l]);
                total += term == 0 ? sum : R(0) - sum;  // the second term is antisymmetric
            }
            walker.lane.field[i][l] = T(total);
        }
    }
}

KERNEL keep_best(Solutions kept, Solutions found) {
    const int group = found.cost.shape[0] / kept.cost.shape[0], start = blockIdx.x * group;
    const auto best = kept.member(blockIdx.x);
    const i64 to_beat = best.cost[0];
    Candidate winner = no_candidate();
    EACH(i, group) winner = lesser(winner, Candidate{found.cost[start + i], 0, start + i});
    winner = block_min(winner);
    if (winner.value >= to_beat) return;
    copy(best.assignment, found.assignment[winner.index]);
    if (is_leader()) best.cost[0] = winner.value;
}
