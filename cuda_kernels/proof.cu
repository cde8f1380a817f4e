// Depth-first branch and bound for the QAP, from a queue of partial assignments.
#include "nodes.cuh"

constexpr i64 CLOSED = I64_MAX;
constexpr int FEWEST_PROBED = 8, MOST_PROBED = 32;  // free facilities, for strong branching
constexpr int NODE_WORK = 40;                       // beside the square of the free facilities

struct Cell { int row, column; };

template <typename T>
DEVICE Cell child(const Prover<T>& prover, int level, int k) {
    const int line = prover.branch[level][1];
    return prover.branch[level][0] == LOCATIONS ? Cell{k, line} : Cell{line, k};
}

// Build a task's node at level 0. Returns the number of free facilities.
template <typename T>
DEVICE int replay(const Prover<T>& prover, const Roots<T>& root, Array<int, 1> partial) {
    const int size = partial.shape[0];
    EACH(k, size) {
        ROLLED for (int kind = 0; kind < COST; kind++)
            ROLLED for (int i = 0; i < size; i++) entry(prover.matrix[0][kind], i, k) = entry(root.matrix[kind], i, k);
        prover.item[0][FACILITIES][k] = prover.item[0][LOCATIONS][k] = k, prover.price[0][LOCATIONS][k] = 0;
    }
    if (is_leader()) prover.settled[0] = 0;
    __syncthreads();
    int free = size;
    ROLLED for (int facility = size - 1; facility >= 0; facility--) {  // from the end, so that each is still in its own row
        if (partial[facility] < 0) continue;
        int column = I32_MAX;
        EACH(k, free) if (prover.item[0][LOCATIONS][k] == partial[facility]) column = k;
        place(prover, root, 0, 0, free--, facility, warp_min(column));
    }
    return free;
}

// Of the rows, or the columns, that are of one kind, only the first counts.
template <typename T>
DEVICE void mark_distinct(const Prover<T>& prover, Array<int, 2> kinds, int level, int free) {
    EACH(cell, 2 * free) {
        const int side = cell >= free, k = cell - side * free;
        const auto members = prover.item[level][side];
        int first = 0;
        while (kinds[side][members[first]] != kinds[side][members[k]]) first++;
        prover.distinct[side][k] = first == k;
    }
    __syncthreads();
}

// Raise each reduced cost to what the child's own bound shows. Returns the work.
template <typename T>
DEVICE int probe(const Prover<T>& prover, const Roots<T>& root, int level, int free, i64 bound, i64 limit) {
    int work = 0;
    ROLLED for (int cell = 0; cell < free * free; cell++) {
        const int row = cell / free, column = cell - row * free;
        const T reduced = prover.reduced(level, row, column);
        if (!prover.distinct[FACILITIES][row] || !prover.distinct[LOCATIONS][column] || bound + reduced > limit) continue;
        place(prover, root, level, level + 1, free, row, column);
        const i64 rise = lesser<i64>(lesser(bound_of(prover, level + 1, free - 1, limit), limit + 1) - bound, far<T>() >> 1);
        if (is_leader() && rise > reduced) prover.matrix[level][COST][row][column] += T(rise) - reduced;
        work += NODE_WORK + free * free;
    }
    __syncthreads();
    return work;
}

// The line with the least sum of cubes of its children's gaps: a row, or `free` plus a column.
template <typename T>
DEVICE int best_line(const Prover<T>& prover, int level, int free, T gap, int active) {
    int shift = 0, least = I32_MAX, chosen = I32_MAX;
    while (gap >> shift >= 64) shift++;
    EACH(cell, 2 * free) {
        const int side = cell >= free, line = cell - side * free;
        if (!prover.distinct[side][line] || (!side && prover.item[level][FACILITIES][line] >= active)) continue;
        int score = 0;
        ROLLED for (int k = 0; k < free; k++) {
            const T left = gap - (side ? prover.reduced(level, k, line) : prover.reduced(level, line, k));
            const int size = int(left >> shift) + 1;
            if (left >= 0 && prover.distinct[1 - side][k]) score += size * size * size;
        }
        if (score < least) least = score, chosen = cell;
    }
    return warp_min(least == warp_min(least) ? chosen : I32_MAX);
}

// List the node's children with their bounds, none under `floor`. Returns the work.
template <typename T>
DEVICE int expand(const Prover<T>& prover, const Roots<T>& root, const ExploreRule& rule, Array<int, 2> kinds, int level, int free, i64 bound, i64 floor) {
    mark_distinct(prover, kinds, level, free);
    const bool probes = rule.limit - bound > rule.wide_gap && FEWEST_PROBED <= free && free <= MOST_PROBED;
    const int work = probes ? probe(prover, root, level, free, bound, rule.limit) : 0;
    const int chosen = best_line(prover, level, free, T(lesser<i64>(rule.limit - bound, far<T>() >> 1)), int(rule.active));
    const int side = chosen >= free, line = chosen - side * free;
    if (is_leader()) prover.branch[level][0] = side, prover.branch[level][1] = line;
    EACH(k, free) {
        const i64 own = greater(floor, bound + (side ? prover.reduced(level, k, line) : prover.reduced(level, line, k)));
        prover.open[level][k] = own <= rule.limit && prover.distinct[1 - side][k] ? own : CLOSED;
    }
    __syncthreads();
    return work;
}

// Give one child to the host, as leftover number `count`.
template <typename T>
DEVICE void hand_back(const Prover<T>& prover, const Queues& queues, int task, int level, int k, int count) {
    const auto node = queues.leftover[fresh_block()][count];
    copy(node, queues.partial[fresh_block()][task]);
    __syncthreads();
    EACH(above, level + 1) {
        const Cell taken = child(prover, above, above == level ? k : prover.branch[above][2]);
        node[prover.item[above][FACILITIES][taken.row]] = prover.item[above][LOCATIONS][taken.column];
    }
    if (is_leader()) queues.leftover_bound[fresh_block()][count] = prover.open[level][k], queues.leftover_task[fresh_block()][count] = task;
}

template <typename T>
DEVICE bool is_complete(const Prover<T>& prover, int level, int free, int active) {
    bool is_missing = false;
    EACH(k, free) is_missing |= prover.item[level][FACILITIES][k] < active;
    return !__any_sync(WHOLE_WARP, is_missing);
}

// Search below one task for about `quota` of work, or up to a solution. Returns the work.
template <typename T>
DEVICE i64 search(const Prover<T>& prover, const Queues& queues, const Roots<T>& root, const ExploreRule& rule, int task, i64 quota, int& left) {
    const int top = replay(prover, root, queues.partial[fresh_block()][task]);
    i64 work = 3 * (NODE_WORK + top * top), floor = queues.bound[fresh_block()][task];
    int level = -1, k = 0;  // the node to bound is child k of this level
    for (;;) {
        const i64 bound = bound_of(prover, level + 1, top - level - 1, rule.limit);
        const bool is_solution = level >= 0 && bound <= rule.limit && is_complete(prover, level + 1, top - level - 1, int(rule.active));
        if (is_leader() && level >= 0) prover.open[level][k] = is_solution ? bound : CLOSED, prover.branch[level][2] = k;
        __syncthreads();
        if (is_solution) break;
        if (bound <= rule.limit) level++, work += expand(prover, root, rule, queues.kind[fresh_block()][task], level, top - level, bound, floor);
        Candidate next = no_candidate();
        ROLLED for (; level >= 0 && work < quota && level + 2 < prover.settled.shape[0]; level--) {
            EACH(each, top - level) if (prover.open[level][each] < CLOSED) next = lesser(next, Candidate{prover.open[level][each], 0, each});
            if ((next = warp_min(next)).exists()) break;
        }
        if (!next.exists()) break;
        const Cell taken = child(prover, level, k = next.index);
        place(prover, root, level, level + 1, top - level, taken.row, taken.column);
        work += NODE_WORK + (top - level) * (top - level), floor = next.value;
    }
    ROLLED for (int above = 0; above <= level; above++)
        ROLLED for (int each = 0; each < top - above; each++)
            if (prover.open[above][each] < CLOSED) hand_back(prover, queues, task, above, each, left++);
    __syncthreads();
    return work;
}

template <typename T>
WIDE_KERNEL explore(Provers<T> provers, Queues queues, Roots<T> root, ExploreRule rule) {
    Prover<T>& prover = Prover<T>::shared();
    if (is_leader()) prover = {provers.member(blockIdx.x)};
    __syncthreads();
    const int room = queues.leftover.shape[1] - prover.open.shape[0] * prover.open.shape[1];
    i64 work = 0;
    int left = 0;
    ROLLED for (int task = 0; task < queues.waiting[fresh_block()] && work < rule.budget && left <= room; task++) {
        const i64 spent = search(prover, queues, root, rule, task, lesser(queues.quota[fresh_block()][task], rule.budget - work), left);
        if (is_leader()) queues.spent[fresh_block()][task] = spent;
        work += spent;
    }
    if (is_leader()) queues.left[fresh_block()] = left;
}
