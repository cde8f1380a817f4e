// Refining a mapping under capacities: a warp per lane and segment, and a thread per edge.
//
// The visits are made in turn. All threads take every decision alike, and the leader writes.
#include "block.cuh"
#include "random.cuh"
#include "sparse/records.cuh"

enum : int { TEMPERATURE, SPRING, PRESSURE, PRICE_STEP };
constexpr int HUB = 64;

struct Refiner {
    const Tasks& tasks;
    const Array<int, 3>& table;
    Segments::Member own;
    Mappings::Member mapping;
    Array<i64, 1> capacity;
    int base;

    // The delta of moving v to b, once `ahead` has moved to v's location.
    DEVICE i64 rise(int v, int b, int ahead) const {
        const int a = mapping.assignment[v];
        i64 sum = 0;
        EACH(turn, tasks.start[v + 1] - tasks.start[v]) {
            const int edge = tasks.start[v] + turn, u = tasks.partner[edge], at = u == ahead ? a : mapping.assignment[u];
            if (table.shape[1] == 1) sum += i64(tasks.weight[0][edge]) * ((at == a) - (at == b));
            else ROLLED for (int term = 0; term < table.shape[0]; term++)
                sum += i64(tasks.weight[term][edge]) * (table[term][b][at] - table[term][a][at]);
        }
        return warp_sum(sum) + (tasks.linear.shape[1] > 1 ? tasks.linear[v][b] - tasks.linear[v][a] : 0);
    }

    // The location of the next partner that is elsewhere, from a random one on; or -1.
    DEVICE int offer(int v, i64 draw) const {
        const int begin = tasks.start[v], degree = tasks.start[v + 1] - begin, from = int((draw >> 39) * degree >> 24);
        const auto location = [&](int turn) { return mapping.assignment[tasks.partner[begin + (from + turn) % degree]]; };
        int found = I32_MAX;
        EACH(turn, degree) if (location(turn) != mapping.assignment[v]) found = lesser(found, turn);
        found = warp_min(found);
        return found == I32_MAX ? -1 : location(found);
    }

    // What shifting this size from a to b adds to the overloads' squares, and to their sum.
    DEVICE i64 strain(int a, int b, i64 size, double& squares) const {
        const i64 here = own.load[a] - capacity[a], there = own.load[b] - capacity[b];
        const i64 left = greater(here - size, 0LL), was_left = greater(here, 0LL);
        const i64 taken = greater(there + size, 0LL), was_taken = greater(there, 0LL);
        squares = double(left - was_left) * double(left + was_left) + double(taken - was_taken) * double(taken + was_taken);
        return left - was_left + taken - was_taken;
    }

    // Lists each thread's facility if it is wanted, in the threads' order. Returns the new length.
    DEVICE int enlist(int listed, int v, bool is_wanted) const {
        const unsigned wanted = __ballot_sync(WHOLE_WARP, is_wanted);
        if (is_wanted) mapping.is_listed[v] = 1, mapping.border[base + listed + __popc(wanted & ((1u << threadIdx.x) - 1))] = v;
        return listed + __popc(wanted);
    }

    DEVICE void move(int v, int b) const {
        int listed = own.listed[0];
        __syncthreads();
        ROLLED for (int edge = tasks.start[v]; edge < tasks.start[v + 1]; edge += WARP) {
            const int u = edge + int(threadIdx.x) < tasks.start[v + 1] ? tasks.partner[edge + threadIdx.x] : -1;
            listed = enlist(listed, u, u >= 0 && !mapping.is_listed[u]);
        }
        if (is_leader()) {
            own.load[mapping.assignment[v]] -= tasks.size[v], own.load[b] += tasks.size[v];
            mapping.assignment[v] = b, own.moves[0] += 1, own.listed[0] = listed;
        }
        __syncthreads();
    }

    DEVICE void visit(Array<float, 1> now, const MoveRule& rule, double threshold, int v, int b) const {
        const int a = mapping.assignment[v], slots = own.wish.shape[0] - 1;
        const bool is_strict = now[PRESSURE] > 0;
        double squares;
        i64 size = tasks.size[v], overload = strain(a, b, size, squares), delta = rise(v, b, -1);
        const bool is_barred = overload > 0 && (is_strict || own.load[b] + size > capacity[b] + rule.leeway);
        const double scale = rule.is_relative ? double(greater(table[0][a][b], 1)) : 1.0;
        int u = -1;
        if (is_barred) {
            u = own.wish[(b * 40503 + a) & slots];
            __syncthreads();
            if (is_leader() && (double(delta) < (threshold + 2.0 * double(now[TEMPERATURE])) * scale || rule.roams))
                own.wish[(a * 40503 + b) & slots] = v;
            __syncthreads();
            if (u < 0 || mapping.assignment[u] != b) return;
            size -= tasks.size[u];
            overload = strain(a, b, size, squares);
            if (overload > 0) return;
            delta += rise(u, a, v);
        }
        double toll = double(now[SPRING]) * squares + double(now[PRESSURE]) * double(overload);
        if (!is_strict || own.load[a] > capacity[a]) toll += double(size) * (double(own.price[b]) - double(own.price[a]));
        if (!(double(delta) < (threshold - toll) * scale)) return;
        if (is_leader()) own.cost[0] += 2 * delta;
        move(v, b);
        if (is_barred) move(u, a);
    }
};

DEVICE Refiner refiner_of(const Segments& segments, const Mappings& mappings, const Tasks& tasks, const Processors& processors) {
    const int count = processors.capacity.shape[0], number = blockIdx.x % count;
    return {tasks, processors.table, segments.member(blockIdx.x), mappings.member(blockIdx.x / count), processors.capacity[number], tasks.first[number]};
}

KERNEL survey(Segments segments, Mappings mappings, Tasks tasks, Processors processors, MoveRule rule) {
    const Refiner refiner = refiner_of(segments, mappings, tasks, processors);
    const auto own = refiner.own;
    const auto assignment = refiner.mapping.assignment;
    const int end = tasks.first[blockIdx.x % processors.capacity.shape[0] + 1];
    EACH(b, own.load.shape[0]) own.load[b] = 0, own.price[b] = 0;
    EACH(slot, own.wish.shape[0]) own.wish[slot] = -1;
    __syncthreads();
    // Each thread adds up the loads of its own locations.
    ROLLED for (int v = refiner.base; v < end; v++)
        if (assignment[v] % WARP == threadIdx.x) own.load[assignment[v]] += tasks.size[v];
    __syncthreads();
    i64 cost = 0;
    int listed = 0;
    ROLLED for (int run = refiner.base; run < end; run += WARP) {
        const int v = run + threadIdx.x;
        bool is_border = false;
        if (v < end) {
            const int a = assignment[v];
            is_border = rule.roams > 0 || (rule.evicts && own.load[a] > refiner.capacity[a]);
            ROLLED for (int edge = tasks.start[v]; edge < tasks.start[v + 1]; edge++) {
                const int b = assignment[tasks.partner[edge]];
                is_border |= b != a;
                ROLLED for (int term = 0; b != a && term < processors.table.shape[0]; term++)
                    cost += i64(tasks.weight[term][edge]) * (processors.table.shape[1] > 1 ? processors.table[term][a][b] : 1);
            }
            if (tasks.linear.shape[1] > 1) cost += 2 * tasks.linear[v][a];
            refiner.mapping.is_listed[v] = tasks.is_fixed[v];
        }
        listed = refiner.enlist(listed, v, is_border && !tasks.is_fixed[v]);
    }
    cost = warp_sum(cost);
    if (is_leader()) own.cost[0] = cost, own.listed[0] = listed, own.moves[0] = 0;
}

KERNEL anneal_borders(Segments segments, Mappings mappings, Tasks tasks, Processors processors, Sweeps schedule, Array<float, 1> thresholds, MoveRule rule, i64 first, i64 count) {
    const Refiner refiner = refiner_of(segments, mappings, tasks, processors);
    const auto own = refiner.own;
    const auto mapping = refiner.mapping;
    ROLLED for (int sweep = int(first); sweep < first + count; sweep++) {
        const auto now = schedule.row[sweep];
        const u64 stream = stream_for(rule.key, blockIdx.x, sweep);
        ROLLED for (int place = refiner.base + own.listed[0] - 1; place >= refiner.base; place--) {
            const int v = mapping.border[place], a = mapping.assignment[v];
            const i64 draw = mix(stream + place);
            if ((draw >> 10 & 255) * (tasks.start[v + 1] - tasks.start[v]) > 256 * HUB) continue;
            int b = refiner.offer(v, draw);
            const bool is_over = rule.evicts && own.load[a] > refiner.capacity[a];
            const bool is_evicted = is_over && (b < 0 || (draw >> 18 & 3) == 0);
            if (is_evicted || (draw >> 18 & 255) < rule.roams || (b < 0 && rule.roams)) b = below(draw, own.load.shape[0]);
            if (b < 0) {
                __syncthreads();
                if (is_leader()) mapping.is_listed[v] = 0, mapping.border[place] = mapping.border[refiner.base + --own.listed[0]];
                __syncthreads();
            } else if (b != a) {
                refiner.visit(now, rule, double(now[TEMPERATURE]) * double(thresholds[int(draw & 1023)]), v, b);
            }
        }
        __syncthreads();
        EACH(b, own.load.shape[0]) {
            const i64 excess = lesser(greater(own.load[b] - refiner.capacity[b], -rule.leeway), rule.leeway);
            own.price[b] = greater(own.price[b] + now[PRICE_STEP] * float(excess), 0.0f);
        }
        __syncthreads();
    }
}
