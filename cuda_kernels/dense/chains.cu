// Annealing by chains of swaps, which carry a tightly bound group of facilities along.
// While a chain is laid out, `awake` marks its facilities, and each thread keeps to its own entries.
#include "random.cuh"
#include "dense/descent.cuh"

constexpr int NOISE_WINDOWS = 4096, MOST_LOOKS = 128;
constexpr float PROMISING = 0.6f;  // of its peak, a chain's cost must fall below this

// Note what this link changes, and return the free facility whose cost has risen most.
template <typename T>
DEVICE Candidate most_strained(const Chains<T>& chains, const Walker<T>& walker, int link, int r, int s) {
    using R = Ring<T>;
    const auto chain = chains.member(fresh_block());
    const auto& place = walker.lane.assignment;
    Candidate most = no_candidate();
    EACH(k, walker.size) {
        R strain = link ? R(chain.sums[0][k]) : 0;
        ROLLED for (int term = 0; term < walker.terms; term++) {
            const auto flow = walker.instance.flow[term], distance = walker.instance.distance[term];
            const R u = R(entry(flow, r, k)) - R(entry(flow, s, k));
            const R w = R(entry(distance, place[s], place[k])) - R(entry(distance, place[r], place[k]));
            entry(chain.flow_change, link * walker.terms + term, k) = T(u);
            entry(chain.placed_change, link * walker.terms + term, k) = T(w);
            strain += u * w;
        }
        chain.sums[0][k] = T(strain);
        walker.lane.awake[k] = k == r || k == s || (link && walker.lane.awake[k]);
        if (!walker.lane.awake[k]) most = lesser(most, Candidate{-i64(T(strain)), 0, k});
    }
    return block_min(most);
}

// What swapping r and k would cost once these links are made.
template <typename T>
DEVICE i64 later_price(const Chains<T>& chains, const Walker<T>& walker, int links, int r, int k) {
    using R = Ring<T>;
    const auto u = chains.flow_change[fresh_block()], w = chains.placed_change[fresh_block()];
    R price = R(walker.price(r, k));
    ROLLED for (int row = 0; row < links * walker.terms; row++)
        price -= (R(entry(u, row, k)) - R(entry(u, row, r))) * (R(entry(w, row, k)) - R(entry(w, row, r)));
    return T(price);
}

// The free facility with the least sum of its price and that price's change.
template <typename T>
DEVICE Candidate partner(const Chains<T>& chains, const Walker<T>& walker, int links, int r) {
    Candidate least = no_candidate();
    EACH(k, walker.size) {
        if (walker.lane.awake[k] || walker.instance.kind[k] == walker.instance.kind[r]) continue;
        least = lesser(least, Candidate{2 * later_price(chains, walker, links, r, k) - walker.price(r, k), 0, k});
    }
    return block_min(least);
}

// Lay a chain out. Returns how many of its links are worth making.
template <typename T>
DEVICE int plan(const Chains<T>& chains, const Walker<T>& walker, u64 stream, float allowed) {
    const int size = walker.size, longest = chains.pair.shape[1];
    int r = below(stream, size), s = (r + 1 + below(stream + 1, size - 1)) % size, links = 0;
    const int other = (r + 1 + below(stream + 2, size - 1)) % size;
    if (walker.price(r, other) < walker.price(r, s)) s = other;
    if (walker.instance.kind[r] == walker.instance.kind[s]) return 0;
    i64 rise = walker.price(r, s), peak = 1;
    float best_share = PROMISING;
    ROLLED for (int link = 0;; link++) {
        if (threadIdx.x < 2) chains.pair[fresh_block()][link][threadIdx.x] = threadIdx.x ? s : r;
        peak = greater(peak, rise);
        const float share = float(rise) / float(peak);
        if (share < best_share) best_share = share, links = link + 1;
        else if (!links && float(rise) < allowed) links = link + 1;
        if (link + 1 == longest) break;
        const Candidate strained = most_strained(chains, walker, link, r, s);
        if (!strained.exists()) break;
        const Candidate chosen = partner(chains, walker, link + 1, r = strained.index);
        if (!chosen.exists()) break;
        rise += later_price(chains, walker, link + 1, r, s = chosen.index);
    }
    __syncthreads();
    return links;
}

template <typename T>
DEVICE void attempt(const Chains<T>& chains, Walker<T>& walker, int links, float allowed, int& cursor) {
    const auto pair = chains.pair[fresh_block()];
    const i64 cost = walker.cost;
    EACH(k, walker.size) {
        bool is_linked = false;
        ROLLED for (int link = 0; link < links; link++) is_linked |= pair[link][0] == k || pair[link][1] == k;
        walker.lane.awake[k] = is_linked, chains.before[fresh_block()][k] = walker.lane.assignment[k];
    }
    ROLLED for (int link = 0; link < links; link++) walker.swap(pair[link][0], pair[link][1], walker.price(pair[link][0], pair[link][1]));
    ROLLED for (int looks = 0; looks < MOST_LOOKS && look(walker, cursor); looks++) {}
    if (float(walker.cost - cost) < allowed) return;
    for (;;) {
        const auto before = chains.before[fresh_block()];
        int r = I32_MAX;
        EACH(k, walker.size) if (walker.lane.assignment[k] != before[k]) r = lesser(r, k);
        if ((r = block_min(r)) == I32_MAX) return;
        const int s = walker.lane.occupant[before[r]];
        walker.swap(r, s, walker.price(r, s));
    }
}

template <typename T>
WIDE_KERNEL anneal_chains(Chains<T> chains, Temperatures heats, Lanes<T> lanes, Instances<T> instances, Array<float, 1> noise, i64 key, i64 first, i64 count, i64 room) {
    Walker<T> walker(lanes, instances);
    Stage stage{room};
    float temperature = heats.temperature[blockIdx.x];
    int cursor = walker.lane.cursor[0];
    walker.enter(stage, lanes);
    ROLLED for (int step = 0; step < int(count); step++) {
        const u64 stream = stream_for(key, fresh_block(), first + step);
        const float allowed = temperature * noise[below(stream + 3, NOISE_WINDOWS)];
        if (const int links = plan(chains, walker, stream, allowed)) attempt(chains, walker, links, allowed, cursor);
        temperature *= heats.cooling[fresh_block()];
    }
    walker.leave(lanes);
    if (is_leader()) heats.temperature[fresh_block()] = temperature, lanes.cursor[fresh_block()] = cursor;
}
