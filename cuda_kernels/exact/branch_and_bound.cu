// Depth-first branch and bound for the QAP, from a queue of partial assignments.
#include "exact/nodes.cuh"

constexpr i64 CLOSED = I64_MAX;
constexpr int FEWEST_PROBED = 8, MOST_PROBED = 32;  // free facilities, for strong branching
constexpr int NODE_WORK = 40;                       // beside the square of the free facilities

struct Cell { int row, column; };

template <typename T>
DEVICE Cell child(const Stack<T>& stack, int level, int k) {
    const int line = stack.branch[level][1];
    return stack.branch[level][0] == LOCATIONS ? Cell{k, line} : Cell{line, k};
}

// Build a task's node at level 0. Returns the number of free facilities.
template <typename T>
DEVICE int replay(const Stack<T>& stack, const Roots<T>& root, Array<int, 1> partial) {
    const int size = partial.shape[0];
    EACH(k, size) {
        ROLLED for (int kind = 0; kind < COST; kind++)
            ROLLED for (int i = 0; i < size; i++) entry(stack.matrix[0][kind], i, k) = entry(root.matrix[kind], i, k);
        stack.item[0][FACILITIES][k] = stack.item[0][LOCATIONS][k] = k, stack.price[0][LOCATIONS][k] = 0;
    }
    if (is_leader()) stack.settled[0] = 0;
    __syncthreads();
    int free = size;
    ROLLED for (int facility = size - 1; facility >= 0; facility--) {  // from the end, so that each is still in its own row
        if (partial[facility] < 0) continue;
        int column = I32_MAX;
        EACH(k, free) if (stack.item[0][LOCATIONS][k] == partial[facility]) column = k;
        place(stack, root, 0, 0, free--, facility, warp_min(column));
    }
    return free;
}

// Of the rows, or the columns, that are of one kind, only the first counts.
template <typename T>
DEVICE void mark_distinct(const Stack<T>& stack, Array<int, 2> kinds, int level, int free) {
    EACH(cell, 2 * free) {
        const int side = cell >= free, k = cell - side * free;
        const auto members = stack.item[level][side];
        int first = 0;
        while (kinds[side][members[first]] != kinds[side][members[k]]) first++;
        stack.distinct[side][k] = first == k;
    }
    __syncthreads();
}

// Raise each reduced cost to what the child's own bound shows. Returns the work.
template <typename T>
DEVICE int probe(const Stack<T>& stack, const Roots<T>& root, int level, int free, i64 bound, i64 limit) {
    int work = 0;
    ROLLED for (int cell = 0; cell < free * free; cell++) {
        const int row = cell / free, column = cell - row * free;
        const T reduced = stack.reduced(level, row, column);
        if (!stack.distinct[FACILITIES][row] || !stack.distinct[LOCATIONS][column] || bound + reduced > limit) continue;
        place(stack, root, level, level + 1, free, row, column);
        const i64 rise = lesser<i64>(lesser(bound_of(stack, level + 1, free - 1, limit), limit + 1) - bound, far<T>() >> 1);
        if (is_leader() && rise > reduced) stack.matrix[level][COST][row][column] += T(rise) - reduced;
        work += NODE_WORK + free * free;
    }
    __syncthreads();
    return work;
}

// The line with the least sum of cubes of its children's gaps: a row, or `free` plus a column.
template <typename T>
DEVICE int best_line(const Stack<T>& stack, int level, int free, T gap, int active) {
    int shift = 0, least = I32_MAX, chosen = I32_MAX;
    while (gap >> shift >= 64) shift++;
    EACH(cell, 2 * free) {
        const int side = cell >= free, line = cell - side * free;
        if (!stack.distinct[side][line] || (!side && stack.item[level][FACILITIES][line] >= active)) continue;
        int score = 0;
        ROLLED for (int k = 0; k < free; k++) {
            const T left = gap - (side ? stack.reduced(level, k, line) : stack.reduced(level, line, k));
            const int size = int(left >> shift) + 1;
            if (left >= 0 && stack.distinct[1 - side][k]) score += size * size * size;
        }
        if (score < least) least = score, chosen = cell;
    }
    return warp_min(least == warp_min(least) ? chosen : I32_MAX);
}

// List the node's children with their bounds, none under `floor`. Returns the work.
template <typename T>
DEVICE int expand(const Stack<T>& stack, const Roots<T>& root, const ExploreRule& rule, Array<int, 2> kinds, int level, int free, i64 bound, i64 floor) {
    mark_distinct(stack, kinds, level, free);
    const bool probes = rule.limit - bound > rule.wide_gap && FEWEST_PROBED <= free && free <= MOST_PROBED;
    const int work = probes ? probe(stack, root, level, free, bound, rule.limit) : 0;
    const int chosen = best_line(stack, level, free, T(lesser<i64>(rule.limit - bound, far<T>() >> 1)), int(rule.active));
    const int side = chosen >= free, line = chosen - side * free;
    if (is_leader()) stack.branch[level][0] = side, stack.branch[level][1] = line;
    EACH(k, free) {
        const i64 own = greater(floor, bound + (side ? stack.reduced(level, k, line) : stack.reduced(level, line, k)));
        stack.open[level][k] = own <= rule.limit && stack.distinct[1 - side][k] ? own : CLOSED;
    }
    __syncthreads();
    return work;
}

// Give one child to the host, as leftover number `count`.
template <typename T>
DEVICE void hand_back(const Stack<T>& stack, const Queues& queues, int task, int level, int k, int count) {
    const auto node = queues.leftover[fresh_block()][count];
    copy(node, queues.partial[fresh_block()][task]);
    __syncthreads();
    EACH(above, level + 1) {
        const Cell taken = child(stack, above, above == level ? k : stack.branch[above][2]);
        node[stack.item[above][FACILITIES][taken.row]] = stack.item[above][LOCATIONS][taken.column];
    }
    if (is_leader()) queues.leftover_bound[fresh_block()][count] = stack.open[level][k], queues.leftover_task[fresh_block()][count] = task;
}

template <typename T>
DEVICE bool is_complete(const Stack<T>& stack, int level, int free, int active) {
    bool is_missing = false;
    EACH(k, free) is_missing |= stack.item[level][FACILITIES][k] < active;
    return !__any_sync(WHOLE_WARP, is_missing);
}

// Search below one task for about `quota` of work, or up to a solution. Returns the work.
template <typename T>
DEVICE i64 search(const Stack<T>& stack, const Queues& queues, const Roots<T>& root, const ExploreRule& rule, int task, i64 quota, int& left) {
    const int top = replay(stack, root, queues.partial[fresh_block()][task]);
    i64 work = 3 * (NODE_WORK + top * top), floor = queues.bound[fresh_block()][task];
    int level = -1, k = 0;  // the node to bound is child k of this level
    for (;;) {
        const i64 bound = bound_of(stack, level + 1, top - level - 1, rule.limit);
        const bool is_solution = level >= 0 && bound <= rule.limit && is_complete(stack, level + 1, top - level - 1, int(rule.active));
        if (is_leader() && level >= 0) stack.open[level][k] = is_solution ? bound : CLOSED, stack.branch[level][2] = k;
        __syncthreads();
        if (is_solution) break;
        if (bound <= rule.limit) level++, work += expand(stack, root, rule, queues.kind[fresh_block()][task], level, top - level, bound, floor);
        Candidate next = no_candidate();
        ROLLED for (; level >= 0 && work < quota && level + 2 < stack.settled.shape[0]; level--) {
            EACH(each, top - level) if (stack.open[level][each] < CLOSED) next = lesser(next, Candidate{stack.open[level][each], 0, each});
            if ((next = warp_min(next)).exists()) break;
        }
        if (!next.exists()) break;
        const Cell taken = child(stack, level, k = next.index);
        place(stack, root, level, level + 1, top - level, taken.row, taken.column);
        work += NODE_WORK + (top - level) * (top - level), floor = next.value;
    }
    ROLLED for (int above = 0; above <= level; above++)
        ROLLED for (int each = 0; each < top - above; each++)
            if (stack.open[above][each] < CLOSED) hand_back(stack, queues, task, above, each, left++);
    __syncthreads();
    return work;
}

template <typename T>
WIDE_KERNEL explore(Stacks<T> stacks, Queues queues, Roots<T> root, ExploreRule rule) {
    Stack<T>& stack = Stack<T>::shared();
    if (is_leader()) stack = {stacks.member(blockIdx.x)};
    __syncthreads();
    const int room = queues.leftover.shape[1] - stack.open.shape[0] * stack.open.shape[1];
    i64 work = 0;
    int left = 0;
    ROLLED for (int task = 0; task < queues.waiting[fresh_block()] && work < rule.budget && left <= room; task++) {
        const i64 spent = search(stack, queues, root, rule, task, lesser(queues.quota[fresh_block()][task], rule.budget - work), left);
        if (is_leader()) queues.spent[fresh_block()][task] = spent;
        work += spent;
    }
    if (is_leader()) queues.left[fresh_block()] = left;
}
