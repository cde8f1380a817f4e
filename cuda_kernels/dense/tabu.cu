// Walks by the best pair of the delta matrix: robust tabu search and steepest descent.
#include "random.cuh"
#include "dense/tiles.cuh"

template <typename T>
DEVICE int long_ago(const PairWalker<T>& walker, const WalkRule& rule, int now) {
    return held(rule.horizon ? int(greater<i64>(now - rule.horizon * (walker.size * walker.size), 0)) : 0);
}

// For the first or the second facility of a move.
DEVICE int tenure(const WalkRule& rule, int facilities, int now, int which) {
    const u64 size = held(facilities);
    const int shortest = int(size * rule.min_tenure / 1000), spread = int(size * rule.max_tenure / 1000) - shortest + 1;
    return shortest + below(stream_for(rule.key, fresh_block(), now) + which, spread);
}

// Begin the move to the best pair, or end the walk.
template <typename T>
DEVICE Swapped take(PairWalker<T>& walker, const WalkRule& rule, Candidate best, int now) {
    if (!best.exists() || best.value >= rule.stop_at) {
        if (is_leader()) walker.lane.running[0] = 0;
        return {-1, -1};
    }
    const int r = first_of(best.index), s = second_of(best.index);
    if (rule.max_tenure && threadIdx.x < 2) walker.forbid_return(threadIdx.x ? s : r, now + tenure(rule, walker.size, now, threadIdx.x));
    walker.begin_swap(r, s, best.value);
    return {r, s};
}

template <typename T>
LANE_KERNEL walk(Pairs<T> pairs, Lanes<T> lanes, Instances<T> instances, WalkRule rule, i64 first, i64 count, i64 room) {
    PairWalker<T> walker(pairs, lanes, instances);
    if (!walker.lane.running[0]) return;
    Stage stage{room};
    walker.enter(stage, pairs, lanes);
    Swapped last{-1, -1};
    for (int now = int(first) + 1;; now++) {
        const Candidate best = walker.best_pair(last, now, long_ago(walker, rule, now), 0, 1);
        if (now > int(first + count)) break;  // that scan only brought the deltas up to date
        last = take(walker, rule, best, now);
        if (last.r < 0) break;
        walker.add_outer_products(0, 1);
        __syncthreads();
    }
    walker.leave(pairs, lanes);
}

// The same walk, for a lane that is small enough to stay on the chip.
template <typename T>
TILE_KERNEL walk_tiles(Pairs<T> pairs, Lanes<T> lanes, Instances<T> instances, WalkRule rule, i64 first, i64 count, i64 room) {
    TileWalker<T> walker(pairs, lanes, instances);
    if (!walker.lane.running[0]) return;
    Stage stage{room};
    walker.enter(stage, pairs, lanes);
    // A draw is a long chain of steps, so a warp draws the tenures of 16 moves at once.
    const Array<int, 1> tenures{reinterpret_cast<int*>(shared_memory + EXCHANGE_BYTES) - WARP, {WARP}};
    int& horizon = tenures.data[-1];  // where it takes no register
    if (is_leader()) horizon = rule.horizon ? int(lesser<i64>(rule.horizon * (walker.size * walker.size), I32_MAX)) : I32_MAX;
    __syncthreads();
    ROLLED for (int step = 0; step < int(count); step++) {
        const int now = int(first) + 1 + step, turn = step & 15;
        if (!turn && threadIdx.x < WARP) {
            const int thread = fresh_thread();
            tenures[thread] = tenure(rule, walker.size, now + thread / 2, thread & 1);
        }
        const Candidate best = walker.best_pair({}, now, now - horizon, 0, 1);
        if (!best.exists() || best.value >= rule.stop_at) {
            if (is_leader()) walker.lane.running[0] = 0;
            break;
        }
        walker.swap_and_forbid(first_of(best.index), second_of(best.index), best.value, [&](int& of_r, int& of_s) {
            if (rule.max_tenure) of_r = now + tenures[2 * turn], of_s = now + tenures[2 * turn + 1];
        });
    }
    walker.leave(pairs, lanes);
}

// The same walk for a few large lanes, with gridDim.y blocks on each. A move is three launches,
// whose boundaries are the barriers between blocks.

template <typename T>
LANE_KERNEL walk_scan(Relays relays, Pairs<T> pairs, Lanes<T> lanes, Instances<T> instances, WalkRule rule, i64 now) {
    const PairWalker<T> walker(pairs, lanes, instances);
    if (!walker.lane.running[0]) return;
    const auto relay = relays.member(blockIdx.x);
    const Swapped last{relay.swapped[0], relay.swapped[1]};
    const Candidate best = walker.best_pair(last, now, long_ago(walker, rule, now), blockIdx.y, gridDim.y);
    const auto found = relay.found[blockIdx.y];
    if (is_leader()) found[0] = best.value, found[1] = best.tier, found[2] = best.index;
}

template <typename T>
KERNEL walk_take(Relays relays, Pairs<T> pairs, Lanes<T> lanes, Instances<T> instances, WalkRule rule, i64 now) {
    PairWalker<T> walker(pairs, lanes, instances);
    if (!walker.lane.running[0]) return;
    const auto relay = relays.member(blockIdx.x);
    Candidate best = no_candidate();
    EACH(part, relay.found.shape[0]) {
        const auto found = relay.found[part];
        best = lesser(best, Candidate{found[0], int(found[1]), int(found[2])});
    }
    const Swapped last = take(walker, rule, block_min(best), now);
    if (is_leader()) relay.swapped[0] = last.r, relay.swapped[1] = last.s;
    walker.leave(pairs, lanes);
}

template <typename T>
LANE_KERNEL walk_spread(Lanes<T> lanes, Instances<T> instances) {
    const Walker<T> walker(lanes, instances);
    if (walker.lane.running[0]) walker.add_outer_products(blockIdx.y, gridDim.y);
}
