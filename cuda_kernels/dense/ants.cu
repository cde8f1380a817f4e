// MAX-MIN Ant System: roulette construction and the trail update, in integers.
#include "random.cuh"
#include "dense/field.cuh"

constexpr int TRAIL_MAX = 1 << 16, RESTART_ITERATIONS = 5;

// Eq. 2 if exploring, else the strongest free trail; the draw also breaks ties.
DEVICE int choose(Array<int, 1> trail, Array<int, 1> free, int size, bool explore, i64 draw) {
    int strongest = 0;
    if (!explore) {
        EACH_IN_WARP(l, size) strongest = greater(strongest, trail[l] * free[l]);
        strongest = -warp_min(-strongest);
    }
    return spin(size, draw, [&](int l) { return trail[l] >= strongest ? trail[l] * free[l] : 0; });
}

// One warp per ant.
template <typename T>
KERNEL construct(Lanes<T> lanes, Colonies colonies, Instances<T> instances, i64 explored, i64 key) {
    const Walker<T> walker(lanes, instances);
    const int size = walker.size, ants = lanes.cost.shape[0] / colonies.age.shape[0];
    const auto trail = colonies.trail[blockIdx.x / ants];
    const auto order = walker.lane.occupant, free = walker.lane.awake;  // evaluate rewrites both
    if (is_leader()) permute(order, 0, size, stream_for(key, blockIdx.x, 0));
    EACH(l, size) free[l] = 1;
    const u64 stream = stream_for(key, blockIdx.x, 1);
    for (int turn = 0; turn < size; turn++) {
        __syncthreads();
        const int facility = order[turn];
        const bool explore = below(stream + 2 * turn, size) < explored;
        const int location = choose(trail[facility], free, size, explore, mix(stream + 2 * turn + 1));
        __syncthreads();
        if (is_leader()) walker.lane.assignment[facility] = location, free[location] = 0;
    }
}

template <typename T>
KERNEL update_trails(Colonies colonies, Solutions best, Solutions found, Instances<T> instances, TrailRule rule) {
    const auto colony = colonies.member(blockIdx.x);
    const int size = instance_of(instances, best.cost.shape[0], blockIdx.x).size[0];
    const int ants = found.cost.shape[0] / best.cost.shape[0], start = blockIdx.x * ants;
    const int age = colony.age[0], stagnant_before = colony.stagnant[0];
    Candidate winner = no_candidate();
    EACH(ant, ants) winner = lesser(winner, Candidate{found.cost[start + ant], 0, start + ant});
    winner = block_min(winner);
    const bool by_winner = rule.iteration_best || age < RESTART_ITERATIONS;
    const auto guide = by_winner ? found.assignment[winner.index] : best.assignment[blockIdx.x];
    int above_floor = 0;
    EACH_BY_WARP(i, size) EACH_IN_WARP(l, size) {
        const i64 laid = l == guide[i] ? TRAIL_MAX - rule.persistence : 0;
        const i64 trail = greater(rule.floor, (colony.trail[i][l] * rule.persistence >> 16) + laid);
        colony.trail[i][l] = int(trail);
        above_floor += trail > rule.floor;
    }
    const int stagnant = block_sum(above_floor) <= size ? stagnant_before + 1 : 0;
    const bool reset = stagnant > rule.patience;
    if (reset) EACH_BY_WARP(i, size) EACH_IN_WARP(l, size) colony.trail[i][l] = TRAIL_MAX;
    if (is_leader()) colony.age[0] = reset ? 0 : age + 1, colony.stagnant[0] = reset ? 0 : stagnant;
}
