// Metropolis swaps between two sparse graphs: a block per lane, and a warp per offer.
//
// The warps price the next offers at once. The first that passes is taken, and those after it are
// drawn again, so the outcome is that of trying them in turn.
#include "block.cuh"
#include "random.cuh"
#include "soft/records.cuh"

DEVICE int degree(const Links& links, int node) { return links.start[node + 1] - links.start[node]; }

DEVICE int any_partner(const Links& links, int node, i64 draw) {
    return links.partner[links.start[node] + int((draw & 0xFFFFFF) * degree(links, node) >> 24)];
}

DEVICE int offer(const Pairings::Member& pairing, const Links& links, int node, i64 draw) {
    const int size = pairing.assignment.shape[0];
    if (draw >> 10 & 15 && degree(links, node)) {
        const int image = size + pairing.assignment[any_partner(links, node, draw >> 14)];
        if (degree(links, image)) return any_partner(links, image, draw >> 38);
    }
    return int((draw >> 38 & 0xFFFFFF) * size >> 24);
}

// By bisection in the node's sorted row.
DEVICE int weight_between(const Links& links, int term, int node, int other) {
    int low = links.start[node], high = links.start[node + 1];
    while (low < high) {
        const int middle = (low + high) / 2, found = links.partner[middle];
        if (found == other) return links.weight[term][middle];
        if (found < other) low = middle + 1;
        else high = middle;
    }
    return 0;
}

DEVICE float gain_of(const Pairings::Member& pairing, const Links& links, int r, int s, bool is_priced) {
    const int size = pairing.assignment.shape[0], here = pairing.assignment[r], there = pairing.assignment[s];
    const int own_edges = degree(links, r);
    i64 whole = 0;
    EACH_IN_WARP(slot, is_priced * (own_edges + degree(links, s))) {
        const bool is_own = slot < own_edges;
        const int edge = is_own ? links.start[r] + slot : links.start[s] + slot - own_edges, partner = links.partner[edge];
        if (partner == r) continue;  // an edge between the two is priced from r's end
        const int image = pairing.assignment[partner], from = size + (is_own ? here : there), to = size + (is_own ? there : here);
        for (int term = 0; term < links.weight.shape[0]; term++) {
            const int change = weight_between(links, term, to, partner == s ? here : image) - weight_between(links, term, from, image);
            whole += i64(links.weight[term][edge]) * change;
        }
    }
    float gain = float(warp_sum(whole)) + (links.loop[r] - links.loop[s]) * (links.loop[size + there] - links.loop[size + here]);
    if (links.bonus.shape[0] > 1)
        gain += (links.bonus[r][there] - links.bonus[r][here]) + (links.bonus[s][here] - links.bonus[s][there]);
    return gain;
}

WIDE_KERNEL rematch(Pairings pairings, Links links, Array<float, 1> thresholds, RematchRule rule, i64 first, i64 count) {
    const auto pairing = pairings.member(blockIdx.x);
    const int size = pairing.assignment.shape[0], warp = threadIdx.x / WARP, warps = blockDim.x / WARP;
    const u64 stream = stream_for(rule.key, blockIdx.x, 0);
    for (i64 visit = first; visit < first + count;) {
        const i64 draw = mix(stream + visit + warp);
        const int r = pairing.visitor[int((visit + warp) % pairing.visitors[0])];
        const int here = pairing.assignment[r], there = offer(pairing, links, r, draw), s = pairing.occupant[there];
        // A hub is slow to price, so it moves on its own visits and not on each of its leaves'.
        const int own = degree(links, r) + degree(links, size + here);
        const bool is_modest = degree(links, s) + degree(links, size + there) <= 8 * own + 64;
        const bool is_priced = visit + warp < first + count && s != r && there < rule.free && is_modest;
        const float gain = gain_of(pairing, links, r, s, is_priced);
        const int taken = block_min(is_priced && -gain < thresholds[int(draw & 1023)] * pairing.temperature[0] ? warp : warps);
        if (warp == taken && is_warp_leader()) {
            pairing.assignment[r] = there, pairing.assignment[s] = here;
            pairing.occupant[here] = s, pairing.occupant[there] = r;
            pairing.moves[0] += 1;
        }
        __syncthreads();
        visit += lesser(taken + 1, warps);
    }
}
