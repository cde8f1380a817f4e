// Choosing many swaps from one pass over a field.
#include "random.cuh"
#include "large/tables.cuh"

constexpr int STRIP = 16;

// A block per strip, against the half of all strips that follows it in a ring; a thread per partner.
// The flow between the two facilities is left out here, and allowed for when an offer is taken.
WIDE_KERNEL list_offers(Fields fields, DenseLayouts layouts, Array<float, 1> noise, OfferRule rule, i64 first, i64 count) {
    const auto state = fields.member(0);
    const auto occupant = layouts.occupant[0];
    const int size = occupant.shape[0], side = state.field.shape[0], strip = int(first) + blockIdx.x, top = strip * STRIP;
    const float temperature = rule.is_quench ? 0.0f : layouts.temperature[0];
    const u64 stream = stream_for(rule.key, 0, strip);
    const auto window_of = [&](int turn) { return int(mix(stream + turn / STRIP) & (NOISE_WINDOWS - 1)) + turn % STRIP; };
    // For each location of the strip: its occupant, its own cost, and the rank and turn of its best offer.
    const auto known = shared_matrix<int>(HEAD_BYTES, 2, STRIP);
    const auto best = shared_matrix<int>(HEAD_BYTES + 2 * STRIP * 4, 2 * STRIP, blockDim.x);
    EACH(a, STRIP) {
        const int here = lesser(top + a, size - 1);
        entry(known, 0, a) = occupant[here], entry(known, 1, a) = state.own[here];
    }
    __syncthreads();
    float lowest[STRIP] = {};
    int turns[STRIP] = {};
    EACH(turn, (side / STRIP / 2 + 1) * STRIP) {
        const int there = top + turn < side ? top + turn : top + turn - side;
        if (there < rule.held || there >= size) continue;
        const auto back = state.field[occupant[there]];
        const int window = window_of(turn), own = state.own[there];
#pragma unroll
        for (int base = 0; base < STRIP; base += 4) {
            const Quad<int> returns = quad(back, (top + base) / 4), rows = quad(known[0], base / 4), owns = quad(known[1], base / 4);
            for (int k = 0; k < 4; k++) {
                const int a = base + k, delta = int(unsigned(entry(state.field, rows.at[k], there)) + returns.at[k] - own - owns.at[k]);
                const float margin = float(delta) - noise[window + STRIP * a] * temperature;
                if (margin < lowest[a] && delta != 0) lowest[a] = margin, turns[a] = turn;
            }
        }
    }
#pragma unroll
    for (int a = 0; a < STRIP; a++) {  // negative floats are ordered as their negated magnitudes' bits are
        entry(best, a, threadIdx.x) = -(__float_as_int(lowest[a]) & I32_MAX);
        entry(best, STRIP + a, threadIdx.x) = turns[a];
    }
    __syncthreads();
    EACH_BY_WARP(a, STRIP) {
        i64 winner = I64_MAX;
        EACH_IN_WARP(thread, int(blockDim.x)) winner = lesser(winner, i64(entry(best, a, thread)) * (1LL << 32) + entry(best, STRIP + a, thread));
        winner = warp_min(winner);
        if (!is_warp_leader()) continue;
        const int here = top + a, turn = int(winner);
        const bool has_offer = winner < 0 && here >= rule.held && here < size;
        state.offer[here] = has_offer ? (top + turn) % side : -1;
        if (has_offer) state.luck[here] = noise[window_of(turn) + STRIP * a] * temperature;
    }
}

// The field's, corrected for each swap that it does not know of yet. This is also a barrier.
DEVICE int exact_delta(const Fields::Member& state, const Tables& tables, int r, int s, int here, int there, int taken) {
    unsigned delta = 0;
    if (is_leader()) {
        delta = unsigned(entry(state.field, r, there)) + entry(state.field, s, here) - state.own[here] - state.own[there];
        delta += 2 * unsigned(entry(tables.flows[0], r, s) * distance_between(tables, 0, here, there));
    }
    EACH(t, taken) {
        const Quad<int> past = quad(state.swap[t], 0);
        ROLLED for (int term = 0; term < tables.flows.shape[0]; term++) {
            const auto upper = tables.flows[term][r], lower = tables.flows[term][s];
            const auto step = [&](int other) { return distance_between(tables, term, there, other) - distance_between(tables, term, here, other); };
            const int pull = upper[past.at[0]] - upper[past.at[1]] - lower[past.at[0]] + lower[past.at[1]];
            delta += unsigned(pull) * unsigned(step(past.at[3]) - step(past.at[2]));
        }
    }
    return int(block_sum(delta));
}

// One block. An offer of -2 marks a location whose occupant has moved.
KERNEL take_offers(Fields fields, DenseLayouts layouts, Tables tables, OfferRule rule) {
    const auto state = fields.member(0);
    const auto occupant = layouts.occupant[0];
    const int size = occupant.shape[0], opening = below(stream_for(rule.key, 1, 0), size);
    int taken = 0, uphill = 0, turn = 0;
    i64 change = 0;
    while (turn < size && taken < MOST_DELAYED) {
        const int mine = turn + threadIdx.x, wanted = mine < size ? state.offer[(opening + mine) % size] : -1;
        const int next = block_min(wanted >= 0 && state.offer[wanted] != -2 ? mine : I32_MAX);
        if (next == I32_MAX) {
            turn = lesser(turn + int(blockDim.x), size);
            continue;
        }
        const int here = (opening + next) % size, there = state.offer[here], r = occupant[here], s = occupant[there];
        const int delta = exact_delta(state, tables, r, s, here, there, taken);
        turn = next + 1;
        if (delta == 0 || !(float(delta) < state.luck[here])) continue;
        if (is_leader()) {
            quad(state.swap[taken], 0) = {{r, s, here, there}};
            occupant[here] = s, occupant[there] = r;
            state.offer[here] = state.offer[there] = -2;
        }
        taken++, uphill += delta > 0, change += delta;
        __syncthreads();
    }
    if (!is_leader()) return;
    state.swaps[0] = taken;
    // The uphill moves are scaled to a whole pass, which a full list cuts short.
    const auto tally = layouts.tally[0][0];
    tally[0] = taken, tally[1] = uphill * size / turn, tally[2] = change;
}
