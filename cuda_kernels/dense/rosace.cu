// The rosace heuristic (Boaventura-Netto 2003): its neighbourhood and its restart.
#include "random.cuh"
#include "dense/descent.cuh"

constexpr int VALUES = 5;  // section 6.5: two equal costs among this many call for a restart

struct TwoSwaps { int r, s, i, j; };  // (r, s), then (i, j); r < 0 for none
struct EdgePair { int first, second; };

// The linear subsets: far 6-cycle vertices, both kinds of near ones, then N1.
DEVICE TwoSwaps petal(int shape, int i) {
    if (shape == 0) return {i, i + 2, i, i};
    if (shape == 1) return {i, i + 1, i + 1, i + 2};
    if (shape == 2) return {i + 1, i + 2, i, i + 1};
    return {i, i + 1, i, i};
}

// Section 6.4: k1 is the position with the choice-th largest displacement; k2 suits it.
DEVICE EdgePair edge_exchange(Array<int, 1> rho, int edges, int choice) {
    const auto gap = [](int a, int b) { return i64(a < b ? b - a : a - b); };
    i64 ceiling = I64_MAX;
    for (int turn = 0; turn <= choice; turn++) {
        i64 top = -1;
        EACH(k, edges) {
            const i64 rank = (gap(k, rho[k]) << 32) + edges - 1 - k;
            if (rank < ceiling) top = greater(top, rank);
        }
        ceiling = block_max(top);
    }
    const int first = edges - 1 - int(ceiling & 0xFFFFFFFF);
    i64 least = I64_MAX;
    EACH(k, edges) if (k != first) least = lesser(least, ((gap(first, rho[k]) + gap(k, rho[first])) << 32) + k);
    return {first, int(block_min(least) & 0xFFFFFFFF)};
}

template <typename T>
struct Path : Walker<T> {
    using R = Ring<T>;
    Paths::Member path;
    i64 now, improved_at, record;

    DEVICE Path(const Paths& paths, const Lanes<T>& lanes, const Instances<T>& instances)
        : Walker<T>(lanes, instances),
          path(paths.member(blockIdx.x)),
          now(path.iteration[0]),
          improved_at(path.improved_at[0]),
          record(path.record[0]) {}

    // In constant time.
    DEVICE i64 price_two(TwoSwaps move) const {
        const auto [r, s, i, j] = move;
        const auto& place = this->lane.assignment;
        const int here = place[r], there = place[s];
        const int at_i = i == r ? there : i == s ? here : place[i];
        const int at_j = j == r ? there : j == s ? here : place[j];
        R second = this->trade(i, j, at_i, at_j);
        for (int term = 0; term < this->terms; term++) {
            const auto flow = this->instance.flow[term], distance = this->instance.distance[term];
            const R u = R(flow[r][i]) - R(flow[s][i]) - R(flow[r][j]) + R(flow[s][j]);
            second += u * (R(distance[there][at_j]) - R(distance[here][at_j]) - R(distance[there][at_i]) + R(distance[here][at_i]));
        }
        return i64(this->price(r, s)) + T(second);
    }

    DEVICE bool is_blocked(TwoSwaps move) const {
        const auto& blocked = path.blocked;
        return lesser(lesser(blocked[move.r], blocked[move.s]), lesser(blocked[move.i], blocked[move.j])) > now;
    }

    // The best improving vertex of the linear subsets, or else the first of the 4-cycles.
    DEVICE TwoSwaps search_rosace() const {
        const int size = this->size;
        Candidate best = no_candidate();
        EACH(vertex, 4 * size) {
            const int shape = vertex / size, position = vertex % size;
            if (position >= (shape == 3 ? size - 1 : size - 2)) continue;
            const TwoSwaps move = petal(shape, position);
            if (!is_blocked(move)) best = lesser(best, Candidate{price_two(move), 0, vertex});
        }
        best = block_min(best);
        if (best.value < 0) return petal(best.index / size, best.index % size);
        int first = I32_MAX;
        for (int vertex = threadIdx.x; vertex < lesser(size * size, first); vertex += blockDim.x) {
            const int r = vertex / size, i = vertex % size;
            const TwoSwaps move{r, r + 1, i, i + 1};
            if (r + 2 <= i && i < size - 1 && price_two(move) < 0 && !is_blocked(move)) first = vertex;
        }
        first = block_min(first);
        if (first == I32_MAX) return {-1, -1, -1, -1};
        return {first / size, first / size + 1, first % size, first % size + 1};
    }

    DEVICE void take(TwoSwaps move, const RosaceRule& rule) {
        const auto& blocked = path.blocked;
        if (is_leader()) blocked[move.r] = blocked[move.s] = blocked[move.i] = blocked[move.j] = now + 1 + rule.blocking;
        if (move.r != move.s) this->swap(move.r, move.s, this->price(move.r, move.s));
        if (move.i != move.j) this->swap(move.i, move.j, this->price(move.i, move.j));
    }

    // Novsol: the best of the 16 double swaps that imply two inversion-reducing edge exchanges.
    DEVICE void restart(const EdgeOrder& order, const RosaceRule& rule, u64 stream) {
        const auto& ends = order.flow_edge;
        const auto& place = this->lane.assignment;
        const auto rho = path.edges;
        const int edges = this->size * (this->size - 1) / 2, choices = int(lesser<i64>(rule.choices, edges));
        EACH(k, edges) rho[k] = order.distance_rank[place[ends[k][0]]][place[ends[k][1]]];
        __syncthreads();
        const EdgePair one = edge_exchange(rho, edges, below(stream, choices));
        if (is_leader()) {
            const int held = rho[one.first];
            rho[one.first] = rho[one.second], rho[one.second] = held;
        }
        __syncthreads();
        const EdgePair two = edge_exchange(rho, edges, below(stream + 1, choices));
        const auto option = [&](int bits) {
            return TwoSwaps{ends[one.first][bits >> 3], ends[one.second][bits >> 2 & 1], ends[two.first][bits >> 1 & 1], ends[two.second][bits & 1]};
        };
        for (int turn = 0; turn < (rule.several ? 16 : 1); turn++) {
            Candidate best = no_candidate();
            EACH(bits, 16) {
                const auto [r, s, i, j] = option(bits);
                if (r != s && i != j && !(r == i && s == j) && !(r == j && s == i))
                    best = Candidate{price_two({r, s, i, j}), 0, bits};
            }
            best = block_min(best);
            if (best.exists() && (turn == 0 || best.value < 0)) take(option(best.index), rule);
            if (best.value >= 0) break;
        }
    }

    // One rosace and its restarts. True if a local search must follow.
    DEVICE bool iterate(const EdgeOrder& order, const RosaceRule& rule, int& cursor) {
        const u64 stream = stream_for(rule.key, blockIdx.x, now);
        if (this->best_cost < record) record = this->best_cost, improved_at = now;
        int restarts = 0;
        for (int age = 1; age <= now && age < VALUES; age++)
            if (path.values[int((now - age) % VALUES)] == this->cost) restarts = 1;
        if (is_leader()) path.values[int(now % VALUES)] = this->cost;
        if (now - improved_at >= rule.patience) restarts += 2, improved_at = now;
        const TwoSwaps move = search_rosace();
        if (move.r >= 0) take(move, rule);
        restarts += move.r < 0;
        const bool descending = restarts && this->size > 2;
        if (descending) {
            for (int turn = 0; turn < restarts; turn++) restart(order, rule, stream + 2 * turn);
            EACH(facility, this->size) this->lane.awake[facility] = 1;
            cursor = below(stream + 8, this->size);
        }
        now++;
        __syncthreads();
        return descending;
    }
};

template <typename T>
KERNEL follow_rosaces(Paths paths, Lanes<T> lanes, Instances<T> instances, EdgeOrder order, RosaceRule rule, i64 goal, i64 count, i64 room) {
    Path<T> walker(paths, lanes, instances);
    const auto& path = walker.path;
    bool descending = path.descending[0];
    int cursor = walker.lane.cursor[0];
    Stage stage{room};
    walker.enter(stage, lanes);
    for (i64 step = 0; step < count && (descending || walker.now < goal); step++)
        descending = descending ? look<T>(walker, cursor) : walker.iterate(order, rule, cursor);
    walker.leave(lanes);
    if (is_leader()) {
        path.iteration[0] = walker.now, path.improved_at[0] = walker.improved_at;
        path.record[0] = walker.record, path.descending[0] = descending;
        walker.lane.cursor[0] = cursor, walker.lane.running[0] = descending || walker.now < goal;
    }
}
