// The ant of S-FANT (Jiang, Ren and Hu): Algorithms 3 to 5.
#include "random.cuh"
#include "ap3/local_search.cuh"

constexpr i64 CANDIDATE_TRAIL = 300;

DEVICE void reset(const Pheromones::Member& pheromone) {
    const int rows = pheromone.trail.shape[0], seconds = pheromone.trail.shape[1];
    const int thirds = pheromone.trail.shape[2], candidates = pheromone.favourite.shape[1];
    EACH_BY_WARP(line, rows * seconds) EACH_IN_WARP(k, thirds) pheromone.trail[line / seconds][line % seconds][k] = 1;
    __syncthreads();
    EACH(cell, rows * candidates) {
        const int i = cell / candidates, rank = cell % candidates, pair = pheromone.favourite[i][rank];
        pheromone.trail[i][pair / thirds][pair % thirds] = CANDIDATE_TRAIL * (candidates - rank);
    }
    __syncthreads();
}

// Rows in random order: first j by its summed trail over the free k, then k.
DEVICE void construct_triplets(const Pheromones::Member& pheromone, const TripletWalker& walker, u64 stream) {
    const int rows = walker.rows, seconds = walker.seconds, thirds = walker.thirds, order = seconds + thirds;
    const auto free = walker.lane.spare, chosen = walker.lane.assignment;
    EACH(item, order + rows) free[item] = item < order ? 1 : item - order;
    __syncthreads();
    for (int turn = 0; turn < rows; turn++) {
        const int pick = order + turn + below(stream + 3 * turn, rows - turn), i = free[pick];
        const auto trail = pheromone.trail[i];
        EACH_BY_WARP(j, seconds) {
            i64 total = 0;
            if (free[j]) {
                EACH_IN_WARP(k, thirds) total += trail[j][k] * free[seconds + k];
                total = warp_sum(total);
            }
            if (is_warp_leader()) pheromone.weight[j] = total;
        }
        __syncthreads();
        const int j = spin(seconds, mix(stream + 3 * turn + 1), [&](int c) { return pheromone.weight[c]; });
        const int k = spin(thirds, mix(stream + 3 * turn + 2), [&](int c) { return trail[j][c] * free[seconds + c]; });
        __syncthreads();
        if (is_leader()) {
            chosen[i] = j, chosen[seconds + i] = k;
            free[j] = free[seconds + k] = 0;
            free[pick] = free[order + turn];
        }
        __syncthreads();
    }
    EACH(axis, 2) {
        const int start = axis * seconds, size = axis ? thirds : seconds;
        for (int item = 0, unused = rows; unused < size; item++)
            if (free[start + item]) chosen[start + unused++] = item;
    }
}

KERNEL forage(Pheromones pheromones, Triplets lanes, Matchings matchings, Cube cube, FantRule rule, i64 first, i64 count, i64 room) {
    TripletWalker walker(lanes, matchings, cube, room);
    const auto pheromone = pheromones.member(blockIdx.x);
    const auto found = walker.lane.assignment, best = walker.lane.best_assignment;
    if (first == 0) reset(pheromone);
    for (i64 step = first; step < first + count; step++) {
        construct_triplets(pheromone, walker, stream_for(rule.key, blockIdx.x, step));
        if (walker.improve(rule.hungarian)) reset(pheromone);
        EACH(i, walker.rows) {
            pheromone.trail[i][found[i]][found[walker.seconds + i]] += rule.reinforcement;
            pheromone.trail[i][best[i]][best[walker.seconds + i]] += rule.best_reinforcement;
        }
    }
    walker.leave();
}
