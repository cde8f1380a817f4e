// Breeding children from a pool of assignments, and admitting the best of them to it.
#include "block.cuh"
#include "random.cuh"
#include "dense/records.cuh"

enum : int { SCATTERED, BY_DISTANCE, BY_FLOW, MUTANT };
enum : int { FATHERS_KIND, FIRST_OF_KIND, FOLLOWING };  // rows of a birth's work
constexpr int MOST_JUDGED = 64;
constexpr i64 UNSOLVED = I64_MAX;

DEVICE void place(const Offspring::Member& child, int facility, int location) {
    child.assignment[facility] = location, child.occupant[location] = facility;
}

// This and the next are for one thread: like a shuffle, they are small next to the search they start.
// Give each free location a facility of the kind that the father has there, if one is left.
DEVICE void follow_father(const Offspring::Member& child, Array<int, 1> kind, int start) {
    const int size = kind.shape[0];
    const auto first = child.work[FIRST_OF_KIND], following = child.work[FOLLOWING];
    ROLLED for (int i = 0; i < size; i++)
        if (child.assignment[i] < 0) following[i] = first[kind[i]], first[kind[i]] = i;
    ROLLED for (int step = 0; step < size; step++) {
        const int location = start + step - (start + step >= size) * size, wanted = child.work[FATHERS_KIND][location];
        if (child.occupant[location] >= 0 || first[wanted] < 0) continue;
        place(child, first[wanted], location);
        first[wanted] = following[first[wanted]];
    }
}

DEVICE void scatter_the_rest(const Offspring::Member& child, u64 stream) {
    const int size = child.assignment.shape[0];
    const auto free = child.work[FOLLOWING];
    int count = 0;
    ROLLED for (int location = 0; location < size; location++)
        if (child.occupant[location] < 0) free[count++] = location;
    ROLLED for (int i = 0; i < size; i++) {
        if (child.assignment[i] >= 0) continue;
        const int pick = below(stream + i, count--);
        child.assignment[i] = free[pick], free[pick] = free[count];
    }
}

KERNEL breed(Offspring offspring, Pool pool, BreedRule rule) {
    const auto child = offspring.member(blockIdx.x);
    const int size = pool.kind.shape[0], held = int(rule.held);
    const u64 stream = stream_for(rule.key, blockIdx.x, 0), lots = stream_for(rule.key, blockIdx.x, 1);
    int first = held;
    ROLLED for (int entrant = 0; entrant < rule.entrants; entrant++) first = lesser(first, below(stream + 8 + entrant, held));
    const int second = (first + 1 + below(stream, greater(held - 1, 1))) % held;
    const auto mother = pool.assignment[first], father = pool.assignment[second];
    const int style = first == second ? int(MUTANT) : below(stream + 1, rule.styles);
    const int share = size * ((style == MUTANT ? 50 : 30) + below(stream + 2, 41)) / 100;
    const auto nearness = pool.nearness[style == BY_FLOW][below(stream + 3, pool.nearness.shape[1])];
    EACH(i, size) {
        child.work[FATHERS_KIND][father[i]] = pool.kind[i];
        child.work[FIRST_OF_KIND][i] = child.occupant[i] = child.assignment[i] = -1;
    }
    __syncthreads();
    EACH(i, size) {
        const int rank = style == BY_FLOW ? nearness[i] : style == BY_DISTANCE ? nearness[mother[i]] : below(lots + i, size);
        if (rank < share || (style != MUTANT && child.work[FATHERS_KIND][mother[i]] == pool.kind[i])) place(child, i, mother[i]);
    }
    __syncthreads();
    if (!is_leader()) return;
    if (style != MUTANT) follow_father(child, pool.kind, below(stream + 4, size));
    scatter_the_rest(child, stream_for(rule.key, blockIdx.x, 2));
}

// A thread moves the same entries of every member, so moves need no barrier between them.
DEVICE void move_member(const Pool& pool, int target, int source) {
    if (is_leader()) pool.cost[target] = pool.cost[source];
    copy(pool.assignment[target], pool.assignment[source]);
}

// Let one newcomer in unless a member is as good and close to it. Returns its rank, or -1.
DEVICE int judge(const Admissions::Member& admission, const Pool& pool, Array<int, 1> assignment, i64 cost, AdmitRule rule) {
    const int size = assignment.shape[0], places = int(rule.places);
    EACH(i, size) admission.layout[assignment[i]] = pool.kind[i];
    __syncthreads();
    int held = 0, rank = 0, rivals = 0;
    EACH_BY_WARP(other, places) {
        if (pool.cost[other] == UNSOLVED) break;
        int shared = 0;
        EACH_IN_WARP(i, size) shared += admission.layout[entry(pool.assignment, other, i)] == pool.kind[i];
        const bool is_close = warp_sum(shared) >= rule.close, is_ahead = pool.cost[other] <= cost;
        if (is_warp_leader()) admission.is_close[other] = is_close, held++, rank += is_ahead, rivals += is_ahead && is_close;
    }
    if (block_sum(rivals)) return -1;
    held = block_sum(held), rank = block_sum(rank);
    int kept = rank;
    ROLLED for (int other = rank; other < held; other++) {
        if (admission.is_close[other]) continue;
        if (kept < other) move_member(pool, kept, other);
        kept++;
    }
    ROLLED for (int other = kept; is_leader() && other < held; other++) pool.cost[other] = UNSOLVED;
    ROLLED for (int other = lesser(kept, places - 1); other > rank; other--) move_member(pool, other, other - 1);
    if (is_leader()) pool.cost[rank] = cost;
    copy(pool.assignment[rank], assignment);
    __syncthreads();
    return rank;
}

KERNEL admit(Admissions admissions, Pool pool, Solutions found, Array<int, 1> ranks, AdmitRule rule) {
    const int count = found.cost.shape[0];
    EACH(index, count) ranks[index] = -1;
    Candidate last{-UNSOLVED, 0, -1};
    ROLLED for (int turn = 0; turn < MOST_JUDGED; turn++) {
        Candidate next = no_candidate();
        EACH(index, count) {
            const Candidate own{found.cost[index], 0, index};
            if (own.value < pool.cost[int(rule.places) - 1] && last < own) next = lesser(next, own);
        }
        if (!(last = block_min(next)).exists()) break;
        const int rank = judge(admissions.member(0), pool, found.assignment[last.index], last.value, rule);
        if (is_leader()) ranks[last.index] = rank;
    }
}
