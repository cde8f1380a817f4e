// Subproblems: a block sets one up, and anneals it on the chip.
//
// The field stays in registers, with a copy in shared memory that the first warp reads to make its
// visits. The other warps only wake to apply a swap. Rows keep the order of the first occupants.
#include "random.cuh"
#include "large/products.cuh"

// Shared memory begins with these rows of GROUP integers. __init__.py sizes what follows them.
enum : int { WHO, WHERE, FLOW_CHANGES, DISTANCE_CHANGES = FLOW_CHANGES + 2, LISTS = DISTANCE_CHANGES + 2 };
constexpr int BODY = HEAD_BYTES + LISTS * GROUP * 4;

DEVICE Array<int, 1> list(int number) { return shared_matrix<int>(HEAD_BYTES, LISTS, GROUP)[number]; }

// From each slot to every facility.
DEVICE void gather_distances(Array<short, 2> lengths, const Tables& tables, int term, Array<int, 1> assignment) {
    const int size = assignment.shape[0], depth = (size + DEPTH - 1) & -DEPTH;
    const auto places = shared_matrix<short>(BODY, 2, depth)[0], row = shared_matrix<short>(BODY, 2, depth)[1];
    EACH(j, depth) places[j] = short(j < size ? assignment[j] : j);
    ROLLED for (int y = 0; y < GROUP; y++) {
        stage_distances(row, tables, term, list(WHERE)[y], size);
        EACH(j, depth / 4) {
            const Quad<short> at = quad(places, j);
            quad(lengths[y], j) = {{row[at.at[0]], row[at.at[1]], row[at.at[2]], row[at.at[3]]}};
        }
        __syncthreads();
    }
}

DEVICE Square product_of(Array<short, 2> flows, Array<short, 2> lengths, int size, int limb) {
    const Panels panels(BODY);
    const int word = threadIdx.x % 8, row = threadIdx.x / 8;
    const auto upper = flows[list(WHO)[row]], lower = flows[list(WHO)[row + 32]];
    Square sums;
    ROLLED for (int at = word; 4 * (at - word) < size; at += DEPTH / 4) {
        const auto bring = [&](int x, Quad<short> a) {
            const Quad<short> d = quad(lengths[x], at);
            entry(panels.flows, word, x) = packed_bytes(limb_of(a.at[0], limb), limb_of(a.at[1], limb), limb_of(a.at[2], limb), limb_of(a.at[3], limb));
            entry(panels.distances, 2 * word, x) = packed_halves(d.at[0], d.at[1]);
            entry(panels.distances, 2 * word + 1, x) = packed_halves(d.at[2], d.at[3]);
        };
        bring(row, quad(upper, at));
        bring(row + 32, quad(lower, at));
        __syncthreads();
        sums.add_product(panels);
        __syncthreads();
    }
    return sums;
}

DEVICE Square field_of(const Tables& tables, Array<int, 1> assignment, Array<short, 2> lengths) {
    Square field;
    ROLLED for (int term = 0; term < tables.flows.shape[0]; term++) {
        gather_distances(lengths, tables, term, assignment);
        field.add_limb(product_of(tables.flows[term], lengths, assignment.shape[0], 0), 0);
        if (tables.facts[1] > 127) field.add_limb(product_of(tables.flows[term], lengths, assignment.shape[0], 1), 1);
    }
    return field;
}

// The constant distance counts alike in every slot, but for the flow to the slot's occupant.
DEVICE Square field_by_planes(const Tables& tables, const Planes& planes, int lane) {
    Square field;
    const auto paid = planes.field[lane];
    for (int k = 0; k < 4; k++) {
        const int y = Square::side() + k;
        for (int i = 0; i < 4; i++)
            field.at[i][k] -= unsigned(planes.constant[0]) * entry(tables.flows[0], list(WHO)[Square::top() + i], list(WHO)[y]);
        ROLLED for (int axis = 0; axis < planes.coordinate.shape[0]; axis++) {
            const int plane = planes.first[axis] + entry(planes.coordinate, axis, list(WHERE)[y]);
            for (int i = 0; i < 4; i++) field.at[i][k] += entry(paid, list(WHO)[Square::top() + i], plane);
        }
    }
    return field;
}

DEVICE void add_linear(Square& field, const Tables& tables, i64 share) {
    for (int i = 0; i < 4; i++)
        for (int k = 0; k < 4; k++)
            field.at[i][k] += linear_cost(tables, list(WHO)[Square::top() + i], list(WHERE)[Square::side() + k], share);
}

struct Subproblem {
    Array<int, 2> field;
    Array<short, 2> flow, distance;  // a row per term and slot

    DEVICE explicit Subproblem(int terms)
        : field(shared_matrix<int>(BODY, GROUP, PITCH)),
          flow(shared_matrix<short>(BODY + GROUP * PITCH * 4, terms * GROUP, GROUP)),
          distance(shared_matrix<short>(BODY + GROUP * PITCH * 4 + terms * GROUP * GROUP * 2, terms * GROUP, GROUP)) {}

    DEVICE void fill_inner(const Tables& tables) const {
        EACH(cell, flow.shape[0] * GROUP) {
            const int term = cell / (GROUP * GROUP), x = cell / GROUP % GROUP, y = cell % GROUP;
            entry(flow, cell / GROUP, y) = entry(tables.flows[term], list(WHO)[x], list(WHO)[y]);
            entry(distance, cell / GROUP, y) = short(distance_between(tables, term, list(WHERE)[x], list(WHERE)[y]));
        }
    }

    DEVICE void publish(const Square& own) const {
        for (int i = 0; i < 4; i++) quad(field[Square::top() + i], Square::side() / 4) = own.row(i);
    }

    // The rows r and s are in the slots x and y.
    DEVICE int price(int r, int s, int x, int y) const {
        const unsigned moved = unsigned(entry(field, r, y)) + entry(field, s, x) - entry(field, r, x) - entry(field, s, y);
        return int(moved + 2 * unsigned(entry(flow, r, s) * entry(distance, x, y)));
    }
};

// The first warp's state. Each thread looks after two slots.
struct Visitor {
    int holder[2], members, x = 0, visit = 0, quiet = 0, moves = 0, uphill = 0;
    i64 change = 0;

    DEVICE explicit Visitor(int members) : holder{int(threadIdx.x), int(threadIdx.x) + WARP}, members(members) {}

    DEVICE int holder_of(int slot) const { return __shfl_sync(WHOLE_WARP, holder[0] | holder[1] << 8, slot % WARP) >> (slot < WARP ? 0 : 8) & 255; }

    // The slot whose delta is furthest below its random threshold, or -1.
    DEVICE int best_offer(const Subproblem& group, float temperature, Array<float, 1> noise, int window) const {
        const int r = holder_of(x);
        int ranks[2];  // negative floats are ordered as their negated magnitudes' bits are
        for (int half = 0; half < 2; half++) {
            const int y = threadIdx.x + WARP * half, delta = group.price(r, holder[half], x, y);
            const float margin = float(delta) - noise[window + y] * temperature;
            ranks[half] = margin < 0 && delta != 0 && y < members ? -(__float_as_int(margin) & I32_MAX) : 0;
        }
        const int best = warp_min(lesser(ranks[0], ranks[1]));
        if (best == 0) return -1;
        const unsigned low = __ballot_sync(WHOLE_WARP, ranks[0] == best), high = __ballot_sync(WHOLE_WARP, ranks[1] == best);
        return low ? __ffs(low) - 1 : WARP + __ffs(high) - 1;
    }

    DEVICE void begin_swap(const Subproblem& group, int y) {
        const int r = holder_of(x), s = holder_of(y), delta = group.price(r, s, x, y);
        for (int half = 0; half < 2; half++) {
            const int k = threadIdx.x + WARP * half;
            ROLLED for (int top = 0; top < group.flow.shape[0]; top += GROUP) {
                list(FLOW_CHANGES + top / GROUP)[k] = entry(group.flow, top + r, k) - entry(group.flow, top + s, k);
                list(DISTANCE_CHANGES + top / GROUP)[k] = entry(group.distance, top + y, k) - entry(group.distance, top + x, k);
            }
            if (k == x) holder[half] = s;
            if (k == y) holder[half] = r;
        }
        moves++, uphill += delta > 0, change += delta, quiet = 0;
    }

    // False when the visits are over.
    DEVICE bool find_swap(const Subproblem& group, const GroupRule& rule, float temperature, Array<float, 1> noise, u64 stream) {
        while (visit < int(rule.visits) && !(rule.is_quench && quiet == members)) {
            const int y = best_offer(group, temperature, noise, int(mix(stream + visit++) & (NOISE_WINDOWS - 1)));
            quiet++;
            if (y >= 0) begin_swap(group, y);
            x = x + 1 < members ? x + 1 : 0;
            if (y >= 0) return true;
        }
        return false;
    }
};

DEVICE void apply_swap(Square& field, int terms) {
    ROLLED for (int term = 0; term < terms; term++) {
        const Quad<int> u = quad(list(FLOW_CHANGES + term), Square::top() / 4), w = quad(list(DISTANCE_CHANGES + term), Square::side() / 4);
        for (int i = 0; i < 4; i++)
            for (int k = 0; k < 4; k++) field.at[i][k] += unsigned(u.at[i]) * unsigned(w.at[k]);
    }
}

WIDE_KERNEL anneal_groups(Gathered scratch, DenseLayouts layouts, Tables tables, Planes planes, Array<int, 1> order, Array<float, 1> noise, GroupRule rule, i64 first, i64 count) {
    const int terms = tables.flows.shape[0], groups = layouts.tally.shape[1];
    ROLLED for (int job = int(first) + blockIdx.x; job < int(first + count); job += gridDim.x) {
        const int lane = job / int(rule.groups), number = int(rule.first_group) + job % int(rule.groups);
        const int start = number * order.shape[0] / groups, members = (number + 1) * order.shape[0] / groups - start;
        EACH(x, GROUP) {  // the slots past the last member repeat it, and get no offers
            list(WHERE)[x] = order[start + lesser(x, members - 1)];
            list(WHO)[x] = entry(layouts.occupant, lane, list(WHERE)[x]);
        }
        __syncthreads();
        Square field = rule.has_planes ? field_by_planes(tables, planes, lane) : field_of(tables, layouts.assignment[lane], scratch.lengths[blockIdx.x]);
        if (has_linear(tables)) add_linear(field, tables, rule.linear_share);
        const Subproblem group(terms);
        group.fill_inner(tables);
        const float temperature = rule.is_quench ? 0.0f : layouts.temperature[lane];
        const u64 stream = stream_for(rule.key, lane, number);
        const auto goes_on = exchange_of<int>();
        Visitor visitor(members);
        while (true) {
            group.publish(field);
            __syncthreads();
            if (threadIdx.x < WARP) {
                const bool has_swap = visitor.find_swap(group, rule, temperature, noise, stream);
                if (is_leader()) goes_on[0] = has_swap;
            }
            __syncthreads();
            if (!goes_on[0]) break;
            apply_swap(field, terms);
        }
        for (int half = 0; half < 2; half++) {
            const int x = threadIdx.x + WARP * half;
            if (threadIdx.x < WARP && x < members) entry(layouts.occupant, lane, list(WHERE)[x]) = list(WHO)[visitor.holder[half]];
        }
        if (is_leader()) {
            const auto tally = layouts.tally[lane][number];
            tally[0] = visitor.moves, tally[1] = visitor.uphill, tally[2] = visitor.change;
        }
        __syncthreads();
    }
}

// Uphill moves grow faster than the temperature does, so it follows their fourth root.
DEVICE float steered(float temperature, i64 wanted, i64 made) {
    const float ratio = fminf(fmaxf(float(wanted + 2 * ONE) / float((made + 2) * ONE), 0.06f), 16.0f);
    return fminf(fmaxf(temperature * sqrtf(sqrtf(ratio)), 1e-3f), 1e7f);
}

KERNEL settle_groups(DenseLayouts layouts, SettleRule rule, i64 lanes) {
    const auto layout = layouts.member(blockIdx.x);
    EACH(location, layout.occupant.shape[0]) layout.assignment[layout.occupant[location]] = location;
    if (!rule.ends_round) return;
    i64 sums[3] = {};
    for (int k = 0; k < 3; k++) {
        EACH(number, layout.tally.shape[0]) {
            sums[k] += entry(layout.tally, number, k);
            entry(layout.tally, number, k) = 0;
        }
        sums[k] = block_sum(sums[k]);
    }
    if (!is_leader()) return;
    layout.moves[0] += sums[0];
    layout.change[0] += sums[2];
    if (rule.uphill) layout.temperature[0] = steered(layout.temperature[0], rule.uphill, sums[1]);
}
