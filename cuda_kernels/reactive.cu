// Reactive tabu search (Battiti and Tecchiolli, 1994). Fractions are in 1/1024ths.
#include "chance.cuh"
#include "pairs.cuh"

constexpr i64 ONE = 1024;
constexpr int OFTEN = 3, CHAOS = 3, LONGEST_CYCLE = 50;

DEVICE i64 placement_hash(i64 facility, int location) { return mix((facility << 32) + location); }

DEVICE void shorten(const Reactions::Member& memory, i64 now) {
    memory.tenure[0] = greater(ONE, memory.tenure[0] * 9 / 10);
    memory.changed_at[0] = now;
}

// For one thread: look the solution up, adapt the tenure, and order an escape if repeats are rife.
DEVICE void look_up(const Reactions::Member& memory, i64 size, i64 signature, i64 now, u64 dice) {
    const int slot = int(signature & (memory.signature.shape[0] - 1));
    if (memory.signature[slot] == signature && memory.seen_at[slot] > memory.escaped_at[0]) {
        const i64 cycle = now - memory.seen_at[slot];
        memory.seen_at[slot] = int(now);
        if (++memory.repeats[slot] > OFTEN && ++memory.chaos[0] > CHAOS) {
            memory.chaos[0] = 0, memory.escaped_at[0] = now;
            memory.escape[0] = 1 + (ONE + below(dice, ONE)) * memory.cycle[0] / (2 * ONE * ONE);
            return;
        }
        if (cycle < LONGEST_CYCLE) {
            memory.cycle[0] = (cycle * ONE + 9 * memory.cycle[0]) / 10;
            memory.tenure[0] = lesser(memory.tenure[0] * 11 / 10, size * size * ONE);
            memory.changed_at[0] = now;
        }
    } else {
        memory.signature[slot] = signature, memory.seen_at[slot] = int(now), memory.repeats[slot] = 0;
    }
    if ((now - memory.changed_at[0]) * ONE > memory.cycle[0]) shorten(memory, now);
}

template <typename T>
KERNEL react(Reactions memories, Pairs<T> pairs, Lanes<T> lanes, Instances<T> instances, i64 key, i64 first, i64 count, i64 room) {
    PairWalker<T> walker(pairs, lanes, instances);
    const auto memory = memories.member(blockIdx.x);
    Stage stage{room};
    walker.enter(stage, pairs, lanes);
    const auto& place = walker.lane.assignment;
    i64 signature = 0;
    EACH(i, walker.size) signature ^= placement_hash(i, place[i]);
    signature = block_reduce(signature, [](i64 a, i64 b) { return a ^ b; });
    Swapped last{-1, -1};
    for (i64 now = first + 1; now <= first + count; now++) {
        const u64 dice = dice_for(key, blockIdx.x, now);
        if (is_leader() && !memory.escape[0]) look_up(memory, walker.size, signature, now, dice);
        __syncthreads();
        const bool escaping = memory.escape[0] > 0;
        const Candidate best = walker.best_pair(last, int(greater<i64>(1, now - memory.tenure[0] / ONE)), 0, 0, 1);
        if (is_leader() && best.tier >= TABU) shorten(memory, now);
        last = {-1, -1};
        if (!best.exists()) continue;
        int r = first_of(best.index), s = second_of(best.index);
        if (escaping) {
            if (is_leader()) memory.escape[0]--;
            r = below(dice + 1, walker.size);
            s = (r + 1 + below(dice + 2, walker.size - 1)) % walker.size;
        }
        if (threadIdx.x < 2) walker.forbid_return(threadIdx.x ? s : r, now);
        signature ^= placement_hash(r, place[r]) ^ placement_hash(s, place[s]);
        signature ^= placement_hash(r, place[s]) ^ placement_hash(s, place[r]);
        walker.swap(r, s, walker.price(r, s));
        last = {r, s};
    }
    walker.best_pair(last, NEVER, 0, 0, 1);
    walker.leave(pairs, lanes);
}
