// Keeping the best solutions, of any engine.
#include "block.cuh"
#include "records.cuh"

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
