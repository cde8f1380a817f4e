// Reactive tabu search (Battiti and Tecchiolli, 1994). Fractions are in 1/1024ths.
#include "random.cuh"
#include "dense/tiles.cuh"

constexpr i64 ONE = 1024;
constexpr int OFTEN = 1, CHAOS = 3, LONGEST_CYCLE = 50;

DEVICE i64 placement_hash(i64 facility, int location) { return mix((facility << 32) + location); }

DEVICE void shorten(const Reactions::Member& memory, int now) {
    memory.tenure[0] = greater(ONE, memory.tenure[0] * 9 / 10);
    memory.changed_at[0] = now;
}

// For one thread: look the solution up, adapt the tenure, and order an escape if repeats are rife.
DEVICE void look_up(const Reactions::Member& memory, i64 size, i64 signature, int now, i64 key) {
    const int slot = int(signature & (memory.signature.shape[0] - 1));
    if (memory.signature[slot] == signature && memory.seen_at[slot] > memory.escaped_at[0]) {
        const int cycle = now - memory.seen_at[slot];
        memory.seen_at[slot] = int(now);
        if (++memory.repeats[slot] > OFTEN && ++memory.chaos[0] > CHAOS) {
            memory.chaos[0] = 0, memory.escaped_at[0] = now;
            memory.escape[0] = 1 + (ONE + below(stream_for(key, fresh_block(), now), ONE)) * memory.cycle[0] / (2 * ONE * ONE);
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

template <typename Lane, typename T>
DEVICE void search(const Reactions& memories, const Pairs<T>& pairs, const Lanes<T>& lanes, const Instances<T>& instances, i64 key, i64 first, i64 count, i64 room) {
    Lane walker(pairs, lanes, instances);
    Stage stage{room};
    walker.enter(stage, pairs, lanes);
    const auto place = [&](int facility) { return walker.place(facility); };
    // The leader's alone. It is kept behind the views, where it takes no registers.
    i64& signature = *reinterpret_cast<i64*>(shared_memory + HEAD_BYTES - sizeof(i64));
    static_assert(EXCHANGE_BYTES + sizeof(Views<T>) + sizeof(i64) <= HEAD_BYTES);
    i64 part = 0;
    EACH(i, walker.size) part ^= placement_hash(i, place(i));
    part = block_reduce(part, [](i64 a, i64 b) { return a ^ b; });
    if (is_leader()) signature = part;
    Swapped last{-1, -1};
    ROLLED for (int now = int(first) + 1;; now++) {
        const auto memory = [&] { return memories.member(fresh_block()); };
        const bool is_over = now > int(first + count);  // one more scan brings the deltas up to date
        if (is_leader() && last.r >= 0 && memory().escape[0]) memory().escape[0]--;
        if (is_leader() && !is_over && !memory().escape[0]) look_up(memory(), walker.instance.size[0], signature, now, key);
        __syncthreads();
        const Candidate best = walker.best_pair(last, int(greater<i64>(1, now - memory().tenure[0] / ONE)), 0, 0, 1);
        if (is_over) break;
        if (is_leader() && best.tier >= TABU) shorten(memory(), now);
        last = {-1, -1};
        if (!best.exists()) break;  // there is no pair at all
        int r = first_of(best.index), s = second_of(best.index);
        if (memory().escape[0]) {
            const u64 stream = stream_for(key, fresh_block(), now);
            const int size = walker.instance.size[0];
            r = below(stream + 1, size), s = r + 1 + below(stream + 2, size - 1), s -= (s >= size) * size;
        }
        if (is_leader()) signature ^= placement_hash(r, place(r)) ^ placement_hash(s, place(s)) ^ placement_hash(r, place(s)) ^ placement_hash(s, place(r));
        const i64 price = Lane::HAS_SPARE_REGISTERS && !memory().escape[0] ? best.value : walker.price(r, s);
        walker.swap_and_forbid(r, s, price, [&](int& of_r, int& of_s) { of_r = of_s = now; });
        last = {r, s};
    }
    walker.leave(pairs, lanes);
}

template <typename T>
LANE_KERNEL react(Reactions memories, Pairs<T> pairs, Lanes<T> lanes, Instances<T> instances, i64 key, i64 first, i64 count, i64 room) {
    search<PairWalker<T>>(memories, pairs, lanes, instances, key, first, count, room);
}

template <typename T>
TILE_KERNEL react_tiles(Reactions memories, Pairs<T> pairs, Lanes<T> lanes, Instances<T> instances, i64 key, i64 first, i64 count, i64 room) {
    search<TileWalker<T>>(memories, pairs, lanes, instances, key, first, count, room);
}
