// Depth-first branch and bound for the AP3, on a Lagrangian bound; see cpu_fallback/ap3/branch_and_bound.py.
// A block per tree, a warp per row, a thread per candidate or item.
#include "block.cuh"
#include "ap3/records.cuh"

constexpr int ALIVE = I32_MAX;
constexpr i64 FAR = 1LL << 62, UNIT_STEP = 64;
constexpr double LONGEST_STEP = double(1LL << 60);
enum : int { CHOICE = 1, LEAST = 2 };                   // rows of row_work
enum : int { USES = 0, DIRECTION = 1, BEST_DUAL = 2 };  // rows of item_work

// Every thread keeps its own, equal copy of the limit and the depth.
struct Tree : Trees::Member {
    int rows, items, level;
    i64 ceiling;

    DEVICE Tree(const Trees& trees)
        : Trees::Member(trees.member(blockIdx.x)),
          rows(cost.shape[0]),
          items(dual.shape[1]),
          level(depth[0]),
          ceiling(limit[0]) {}

    DEVICE bool is_alive(int row, int candidate) const { return dropped_at[row][candidate] == ALIVE; }

    DEVICE i64 reduced(int row, int candidate) const {
        return cost[row][candidate] - dual[level][second[row][candidate]] - dual[level][third[row][candidate]];
    }

    // Clear the votes. False if a row has no living candidate.
    DEVICE bool gather() const {
        int fewest = I32_MAX;
        EACH_BY_WARP(row, rows) {
            int count = 0;
            EACH_IN_WARP(candidate, width[row]) votes[row][candidate] = 0, count += is_alive(row, candidate);
            fewest = lesser(fewest, warp_sum(count));
        }
        return block_min(fewest) > 0;
    }

    // Let every row take its cheapest candidate. Returns the bound.
    DEVICE i64 relax(int vote) const {
        const auto uses = item_work[USES];
        i64 bound = 0;
        EACH(item, items) uses[item] = 0, bound += dual[level][item];
        __syncthreads();
        EACH_BY_WARP(row, rows) {
            Candidate best = no_candidate();
            EACH_IN_WARP(candidate, width[row])
                if (is_alive(row, candidate)) best = lesser(best, Candidate{reduced(row, candidate), 0, candidate});
            best = warp_min(best);
            if (is_warp_leader()) {
                row_work[CHOICE][row] = best.index, row_work[LEAST][row] = best.value;
                votes[row][best.index] += vote;
                atomicAdd(reinterpret_cast<u64*>(&uses[second[row][best.index]]), 1ULL);
                atomicAdd(reinterpret_cast<u64*>(&uses[third[row][best.index]]), 1ULL);
                bound += best.value;
            }
        }
        return block_sum(bound);
    }

    // The rows' choices share no item: keep them if they are within the limit.
    DEVICE void note_solution(i64 unit) {
        i64 total = 0;
        EACH(row, rows) total += cost[row][int(row_work[CHOICE][row])];
        total = block_sum(total);
        if (total > ceiling) return;
        ceiling = total - unit;
        if (is_leader()) best_cost[0] = total;
        copy(best, row_work[CHOICE]);
    }

    // Raise the bound by deflected subgradient steps, leaving the best duals in place.
    DEVICE i64 ascend(i64 unit, int steps) {
        const auto prices = dual[level], uses = item_work[USES], direction = item_work[DIRECTION];
        const i64 reach = (1LL << 60) / items;
        i64 highest = -FAR;
        EACH(item, items) direction[item] = 0;
        for (int step = 0; step < steps; step++) {
            const i64 bound = relax(step + 1);
            i64 norm = 0;
            int clashes = 0;
            EACH(item, items) {
                clashes += uses[item] > 1;
                const i64 heading = (1 - uses[item]) * UNIT_STEP + (direction[item] >> 1);
                direction[item] = optional[item] && prices[item] == 0 && heading > 0 ? 0 : heading;
                norm += direction[item] * direction[item];
            }
            norm = block_sum(norm);
            if (block_sum(clashes) == 0) note_solution(unit);
            if (bound > highest) highest = bound, copy(item_work[BEST_DUAL], prices);
            if (highest > ceiling || norm == 0) break;
            const double length = double(ceiling + unit - highest) * (1.5 * UNIT_STEP) / double(norm);
            EACH(item, items) {
                const double stride = greater(-LONGEST_STEP, lesser(length * double(direction[item]), LONGEST_STEP));
                prices[item] = greater(-reach, lesser<i64>(prices[item] + i64(stride), optional[item] ? 0 : reach));
            }
        }
        copy(prices, item_work[BEST_DUAL]);
        return highest;
    }

    // Drop candidates by reduced cost, and choose the one to branch on; -1 if none is left open.
    DEVICE int narrow() const {
        const i64 room = ceiling - relax(0);
        Candidate fewest = no_candidate();
        EACH_BY_WARP(row, rows) {
            Candidate favourite = no_candidate();
            int count = 0;
            EACH_IN_WARP(candidate, width[row]) {
                if (!is_alive(row, candidate)) continue;
                if (reduced(row, candidate) - row_work[LEAST][row] > room)
                    dropped_at[row][candidate] = level;
                else
                    count++, favourite = lesser(favourite, Candidate{-votes[row][candidate], 0, candidate});
            }
            count = warp_sum(count), favourite = warp_min(favourite);
            if (count > 1) fewest = lesser(fewest, Candidate{count, 0, row * cost.shape[1] + favourite.index});
        }
        fewest = block_min(fewest);
        return fewest.exists() ? fewest.index : -1;
    }

    // Go one level down, dropping everything that clashes with the candidate.
    DEVICE void take(int branch) {
        const int chosen_row = branch / cost.shape[1], chosen = branch % cost.shape[1];
        EACH_BY_WARP(row, rows) EACH_IN_WARP(candidate, width[row]) {
            const bool clash = second[row][candidate] == second[chosen_row][chosen] ||
                               third[row][candidate] == third[chosen_row][chosen];
            if (is_alive(row, candidate) && (row == chosen_row ? candidate != chosen : clash))
                dropped_at[row][candidate] = level + 1;
        }
        if (is_leader()) path[level] = branch;
        copy(dual[level + 1], dual[level]);
        level++;
    }

    // Go one level up, and rule out the candidate that led here.
    DEVICE void back_up() {
        if (--level < 0) return;
        EACH_BY_WARP(row, rows) EACH_IN_WARP(candidate, width[row]) {
            int& dropped = dropped_at[row][candidate];
            dropped = row * cost.shape[1] + candidate == path[level] ? level : dropped > level ? ALIVE : dropped;
        }
    }
};

KERNEL branch(Trees trees, BranchRule rule, i64 count, i64 room) {
    Tree tree(trees);
    i64 nodes = tree.nodes[0];
    Stage stage{room};
    stage.bring(tree.row_work);
    stage.bring(tree.item_work);
    __syncthreads();
    for (i64 step = 0; step < count && tree.level >= 0; step++) {
        const int steps = int(nodes++ ? rule.steps : rule.root_steps);
        const bool is_open = tree.gather() && tree.ascend(rule.unit, steps) <= tree.ceiling;
        const int choice = is_open ? tree.narrow() : -1;
        if (choice < 0)
            tree.back_up();
        else
            tree.take(choice);
        __syncthreads();
    }
    if (is_leader()) tree.depth[0] = tree.level, tree.limit[0] = tree.ceiling, tree.nodes[0] = nodes;
}
