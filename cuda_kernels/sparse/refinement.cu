// Metropolis sweeps on a sparse graph: a block per tile, and a team of eight threads per offer.
//
// A wave's offers are priced at once. Those before the first that an earlier swap would have changed
// are settled, and the rest are priced again, so the outcome is that of trying them in turn.
#include "block.cuh"
#include "random.cuh"
#include "sparse/records.cuh"

constexpr int ROW_STEP = 4, NEAR = 16, GROUP = 8, THRESHOLDS = 1024, WAVE = 32, TEAM = 8, STEEPEST = 1024;
enum : int { BY_AXES, EUCLIDEAN, SQUARED, CHEBYSHEV, BY_TABLE };

using Four = Quad<float>;  // axes

DEVICE void put(const Layouts::Member& layout, const Space& space, int spot, int location) {
    ROLLED for (int chunk = 0; chunk < space.point.shape[0]; chunk++) quad(layout.spot[chunk], spot) = quad(space.point[chunk], location);
}

WIDE_KERNEL begin_round(Tallies tallies, Layouts layouts, Graph graph, Space space, Tiles tiles, i64 shift) {
    const int count = tiles.stride.shape[0], size = tiles.member.shape[0], nodes = tiles.tile_of.shape[0];
    const int index = int(shift) + blockIdx.x, tile = index % count, base = tiles.start[tile];
    if (index / count >= layouts.link.shape[0]) return;
    const auto layout = layouts.member(index / count);
    for (int fixed = size + tile + threadIdx.x * count; fixed < nodes; fixed += blockDim.x * count) put(layout, space, nodes + fixed, fixed);
    EACH(cell, (tiles.start[tile + 1] - base) * ROW_STEP) {
        const int location = tiles.member[base + cell / ROW_STEP], facility = layout.occupant[location], slot = cell % ROW_STEP;
        if (slot < 2) put(layout, space, facility + slot * nodes, location);
        ROLLED for (int edge = graph.start[facility] + slot; edge < graph.start[facility + 1]; edge += ROW_STEP) {
            const int partner = graph.partner[edge];
            layout.link[edge] = partner + (tiles.tile_of[layout.assignment[partner]] != tile) * nodes;
        }
    }
}

// A location near this one or near a partner's, at a rank that is about log-uniform.
DEVICE int offer(const Layouts::Member& layout, const Graph& graph, const Space& space, const VisitRule& rule, int here, i64 draw) {
    const int facility = layout.occupant[here], first = graph.start[facility], degree = graph.start[facility + 1] - first;
    const int partner = layout.link[first + int((draw >> 39) * degree >> 24)];
    const bool is_own = (draw >> 10 & 255) < rule.own_share || partner >= layout.assignment.shape[0] || !degree;
    const int centre = is_own ? here : layout.assignment[partner], rank = int(draw >> 26 & (NEAR - 1)) >> (draw >> 30 & 3);
    if ((draw >> 18 & 255) >= rule.wide_share) return space.near[centre][rank];
    return lesser(space.near_group[centre / GROUP][rank] * GROUP + int(draw >> 32 & (GROUP - 1)), layout.occupant.shape[0] - 1);
}

// One thread's part in a swap: every fourth edge of one of the two facilities.
struct Move {
    int first, end;  // edges
    int from, to;    // locations
    int ahead;       // the facility that has already moved, to `from`; or -1

    DEVICE Four partner(const Layouts::Member& layout, const Space& space, int chunk, int edge) const {
        const int link = layout.link[edge];
        return link == ahead ? quad(space.point[chunk], from) : quad(layout.spot[chunk], link);
    }
};

DEVICE float along(float point, float other, float cap, float slope) {
    const float apart = fabsf(point - other);
    return lesser(cap - slope * apart, apart);
}

DEVICE float price_by_axes(const Layouts::Member& layout, const Graph& graph, const Space& space, const Move& move) {
    float delta = 0;
    ROLLED for (int chunk = 0; chunk < space.point.shape[0]; chunk++) {
        const Four before = quad(space.point[chunk], move.from), after = quad(space.point[chunk], move.to);
        const Four cap = quad(space.axis[chunk], 1), slope = quad(space.axis[chunk], 2);
        float sums[4] = {};
        ROLLED for (int edge = move.first; edge < move.end; edge += ROW_STEP) {
            const Four other = move.partner(layout, space, chunk, edge);
            const float weight = graph.weight[edge];
            for (int k = 0; k < 4; k++) {
                const float longer = along(after.at[k], other.at[k], cap.at[k], slope.at[k])
                                   - along(before.at[k], other.at[k], cap.at[k], slope.at[k]);
                sums[k] += longer * weight;
            }
        }
        for (int k = 0; k < 4; k++) {
            sums[k] = (sums[k] + across(sums[k], 4)) * space.axis[chunk][k];
            sums[k] += across(sums[k], 2);
            sums[k] += across(sums[k], 1);
        }
        delta += (sums[0] + sums[2]) + (sums[1] + sums[3]);
    }
    return delta;
}

DEVICE float distance(const Layouts::Member& layout, const Space& space, int metric, const Move& move, int location, int edge) {
    if (metric == BY_TABLE) return space.table[location][int(move.partner(layout, space, 0, edge).at[0])];
    float length = 0;
    ROLLED for (int chunk = 0; chunk < space.point.shape[0]; chunk++) {
        const Four point = quad(space.point[chunk], location), other = move.partner(layout, space, chunk, edge);
        float gaps[4];
        for (int k = 0; k < 4; k++) gaps[k] = fabsf(point.at[k] - other.at[k]);
        if (metric == CHEBYSHEV) length = greater(length, greater(greater(gaps[0], gaps[1]), greater(gaps[2], gaps[3])));
        else length += (gaps[0] * gaps[0] + gaps[2] * gaps[2]) + (gaps[1] * gaps[1] + gaps[3] * gaps[3]);
    }
    return metric == EUCLIDEAN ? sqrtf(length) : length;
}

DEVICE float price_by_edges(const Layouts::Member& layout, const Graph& graph, const Space& space, int metric, const Move& move) {
    float sum = 0;
    ROLLED for (int edge = move.first; edge < move.end; edge += ROW_STEP) {
        const float after = distance(layout, space, metric, move, move.to, edge);
        sum += (after - distance(layout, space, metric, move, move.from, edge)) * graph.weight[edge];
    }
    sum += across(sum, 2);
    sum += across(sum, 1);
    return sum + across(sum, 4);
}

// Whether one of the earlier swaps in `moved` touches what this thread has read.
DEVICE bool is_outdated(const Layouts::Member& layout, Array<int, 1> moved, const Move& move, int facility, bool is_pending) {
    unsigned earlier = __ballot_sync(WHOLE_WARP, moved[threadIdx.x % WARP] >= 0) & ((1u << threadIdx.x / TEAM) - 1);
    bool outdated = false;
    for (; earlier && is_pending; earlier &= earlier - 1) {
        const int r = moved[__ffs(earlier) - 1], s = moved[WAVE + __ffs(earlier) - 1];
        outdated |= facility == r || facility == s;
        ROLLED for (int edge = move.first; edge < move.end; edge += ROW_STEP) outdated |= layout.link[edge] == r || layout.link[edge] == s;
    }
    return outdated;
}

WIDE_KERNEL anneal_tiles(Tallies tallies, Layouts layouts, Graph graph, Space space, Tiles tiles, Array<float, 1> thresholds, VisitRule rule, i64 shift, i64 first, i64 count, i64 room) {
    const int index = int(shift) + blockIdx.x, lane = index / tiles.stride.shape[0], tile = index % tiles.stride.shape[0];
    if (lane >= layouts.link.shape[0]) return;
    const int base = tiles.start[tile], members = tiles.start[tile + 1] - base, turn = threadIdx.x / TEAM;
    const bool is_second = threadIdx.x & ROW_STEP, speaks = threadIdx.x % TEAM == 0;
    const auto layout = layouts.member(lane);
    auto moved = tallies.wave[blockIdx.x];
    Stage{room}.bring(moved);
    __syncthreads();
    const u64 stream = stream_for(rule.key, lane, tile);
    const int leap = int(i64(WAVE) * tiles.stride[tile] % members);
    int slot = int((first * WAVE + turn) * tiles.stride[tile] % members), moves = 0, offered = 0, climbed = 0;
    for (int wave = 0; wave < count; wave++, slot += leap - (slot + leap >= members) * members) {
        const i64 draw = mix(stream + (first + wave) * WAVE + turn);
        const int here = tiles.member[base + slot], there = offer(layout, graph, space, rule, here, draw);
        const float threshold = thresholds[int(draw & (THRESHOLDS - 1))];
        const auto degree = [&](int at) { return graph.start[layout.occupant[at] + 1] - graph.start[layout.occupant[at]]; };
        // A hub is slow to price, so it moves on its own visits and not on each of its leaves'.
        bool is_pending = there != here && tiles.tile_of[there] == tile && degree(there) <= 8 * degree(here) + 64;
        for (int settled = 0; settled < WAVE;) {
            const int r = layout.occupant[here], s = is_pending ? layout.occupant[there] : r, facility = is_second ? s : r;
            const Move move{graph.start[facility] + int(threadIdx.x % ROW_STEP), is_pending ? graph.start[facility + 1] : 0,
                            is_second ? there : here, is_second ? here : there, is_second ? r : -1};
            float delta = rule.metric == BY_AXES ? price_by_axes(layout, graph, space, move)
                                                 : price_by_edges(layout, graph, space, int(rule.metric), move);
            if (graph.linear.shape[0] > 1)
                delta += (graph.linear[r][there] - graph.linear[r][here]) + (graph.linear[s][here] - graph.linear[s][there]);
            const bool passes = is_pending && delta < threshold;
            if (speaks) moved[turn] = passes ? r : -1, moved[WAVE + turn] = s;
            __syncthreads();
            settled = block_min(is_outdated(layout, moved, move, facility, is_pending) ? turn : WAVE);
            if (is_pending && turn < settled && speaks) {
                const int rise = int(lesser(greater(delta * thresholds[THRESHOLDS], 0.0f), float(STEEPEST)));
                offered += rise, climbed += rise * passes, moves += passes;
                if (passes) {
                    put(layout, space, r, there), put(layout, space, s, here);
                    layout.assignment[r] = there, layout.assignment[s] = here;
                    layout.occupant[there] = r, layout.occupant[here] = s;
                }
            }
            is_pending &= turn >= settled;
            __syncthreads();
        }
    }
    const i64 sums[] = {block_sum(i64(moves)), block_sum(i64(offered)), block_sum(i64(climbed))};
    if (is_leader()) tallies.moves[blockIdx.x] += sums[0], tallies.offered[blockIdx.x] += sums[1], tallies.climbed[blockIdx.x] += sums[2];
}
