// Annealing a partial AP3 solution, made of the cheapest triplets alone. A block is one warp.
#include "block.cuh"
#include "random.cuh"
#include "ap3/records.cuh"

constexpr int NOISE_WINDOWS = 4096;
constexpr int BAN = 3;  // steps for which a triplet that was thrown out stays out

// The element's triplet of the greatest noisy gain, if that beats staying put; or -1.
DEVICE int choose(const Packs::Member& pack, const Cores& core, int width, int element, int at, int step) {
    int least = -core.noise[at], chosen = -1;
    EACH(turn, core.start[element + 1] - core.start[element]) {
        const int triplet = core.through[core.start[element] + turn];
        if (triplet >= width || step < pack.banned_until[triplet]) continue;
        const auto elements = core.element[triplet];
        const int a = pack.owner[elements[0]], b = pack.owner[elements[1]], c = pack.owner[elements[2]];
        const int lost = pack.worth[a] + pack.worth[b] * (b != a) + pack.worth[c] * (c != a && c != b);
        const int loss = lost - pack.worth[triplet] - core.noise[(at + turn + 1) & (NOISE_WINDOWS - 1)];
        if (loss < least) least = loss, chosen = triplet;
    }
    return warp_min(least == warp_min(least) ? chosen : I32_MAX);
}

// For one thread.
DEVICE void put_in(const Packs::Member& pack, const Cores& core, int triplet, int step) {
    const int nobody = core.element.shape[0];
    int holes = pack.holes[0];
    for (int axis = 0; axis < 3; axis++) {
        const int rival = pack.owner[core.element[triplet][axis]];
        if (rival == nobody) continue;
        pack.banned_until[rival] = step + BAN;
        for (int other = 0; other < 3; other++) {
            const int element = core.element[rival][other];
            pack.owner[element] = nobody, pack.hole[holes] = element, pack.hole_of[element] = holes++;
        }
    }
    for (int axis = 0; axis < 3; axis++) {
        const int element = core.element[triplet][axis], last = pack.hole[--holes], place = pack.hole_of[element];
        pack.owner[element] = triplet, pack.hole[place] = last, pack.hole_of[last] = place;
    }
    pack.holes[0] = holes;
}

DEVICE void note(const Packs::Member& pack, const Cores& core, Array<i64, 3> cost, i64& best_cost) {
    const int size = cost.shape[0];
    const auto partner = [&](int row, int axis) {
        if (pack.owner[row] != core.element.shape[0]) return core.element[pack.owner[row]][axis] - axis * size;
        int place = 0;
        while (pack.hole[place] / size != axis) place++;
        return pack.hole[place] - axis * size;
    };
    i64 total = 0;
    EACH(row, size) total += cost[row][partner(row, 1)][partner(row, 2)];
    if ((total = warp_sum(total)) >= best_cost) return;
    EACH(row, size) pack.best[row] = partner(row, 1), pack.best[size + row] = partner(row, 2);
    best_cost = total;
}

KERNEL pack_triplets(Packs packs, Cores core, Cube cube, PackRule rule, i64 first, i64 count) {
    const auto pack = packs.member(blockIdx.x);
    const u64 stream = stream_for(rule.key, blockIdx.x, 0);
    i64 best_cost = pack.best_cost[0];
    ROLLED for (int step = int(first); step < first + count; step++) {
        const i64 draw = mix(stream + step);
        const int holes = pack.holes[0], pick = int((draw >> 31) * (holes ? holes : pack.hole.shape[0]) >> 32);
        const int element = holes ? pack.hole[pick] : pick;
        const int triplet = choose(pack, core, int(rule.width), element, int(draw & (NOISE_WINDOWS - 1)), step);
        if (triplet < 0 || pack.owner[element] == triplet) continue;
        __syncthreads();
        if (is_leader()) put_in(pack, core, triplet, step);
        __syncthreads();
        if (pack.holes[0] <= 3) note(pack, core, cube.cost, best_cost);
    }
    __syncthreads();
    if (is_leader()) pack.best_cost[0] = best_cost;
}
