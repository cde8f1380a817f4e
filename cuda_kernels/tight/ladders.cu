// Parallel tempering on moves and swaps, with overload allowed at a price. A block is one ladder,
// and a warp one rung at a time, with a thread for each offer. The warps keep step at each visit.
#include "block.cuh"
#include "random.cuh"
#include "tight/records.cuh"

constexpr int NOISE_WINDOWS = 4096, PATIENCE = 250, SOARING = 60;
constexpr float DEARER = 1.01f, FAR_DEARER = 1.3f, CHEAPER = 0.96f, FRESH_PRICE = 64, WIDEST_PRICES = 1e15f;

DEVICE i64 excess(i64 room) { return greater(-room, 0LL); }

template <typename T>
KERNEL fill_ladders(Ladders<T> ladders, Plant<T> plant) {
    const auto ladder = ladders.member(blockIdx.x);
    const int size = plant.size.shape[0], width = plant.capacity.shape[0];
    EACH_BY_WARP(replica, ladder.cost.shape[0]) {
        const auto places = ladder.assignment[replica];
        i64 placed = 0, both_ways = 0, overload = 0;
        ROLLED for (int k = 0; k < width; k++) {
            i64 load = 0;
            EACH_IN_WARP(j, size) {
                i64 pull = 0;
                ROLLED for (int term = 0; term < plant.flow.shape[0]; term++)
                    ROLLED for (int i = 0; i < size; i++) pull += i64(entry(plant.flow[term], i, j)) * entry(plant.distance[term], places[i], k);
                entry(ladder.field[replica], k, j) = T(entry(plant.linear, k, j) + pull);
                if (places[j] == k) placed += entry(plant.linear, k, j), both_ways += pull, load += plant.size[j];
            }
            const i64 room = plant.capacity[k] - warp_sum(load);
            overload += excess(room);
            if (is_warp_leader()) entry(ladder.room, replica, k) = room;
        }
        const i64 cost = warp_sum(placed) + warp_sum(both_ways) / 2;
        if (is_warp_leader()) ladder.cost[replica] = cost, ladder.overload[replica] = overload;
    }
}

// Facility i goes there. Its partner, unless that is -1, comes here.
struct Offer {
    int partner, there;
    i64 shift, delta, more;
};

template <typename T>
struct Replica {
    const Plant<T>& plant;
    Array<int, 1> places;
    Array<T, 2> field;
    Array<i64, 1> room;

    DEVICE Offer priced(int i, int here, int number) const {
        const int size = places.shape[0];
        Offer offer{-1, number - size, plant.size[i], 0, 0};
        if (number < size) {
            const int j = number, there = places[j];
            offer = {j, there, plant.size[i] - plant.size[j], i64(entry(field, here, j)) - entry(field, there, j), 0};
            offer.delta += i64(entry(plant.link, i, j)) * entry(plant.apart, here, there);
        }
        offer.delta += i64(entry(field, offer.there, i)) - entry(field, here, i);
        const i64 ours = room[here], theirs = room[offer.there];
        offer.more = excess(ours + offer.shift) + excess(theirs - offer.shift) - excess(ours) - excess(theirs);
        return offer;
    }

    // The number of the first offer that passes, or -1.
    DEVICE int first_passing(int i, int here, i64 draw, float price, float temperature, Array<float, 1> noise) const {
        const int offers = places.shape[0] + room.shape[0], window = int(draw & (NOISE_WINDOWS - 1));
        const int start = int((draw >> 31) * offers >> 32) + 1;
        ROLLED for (int base = 0; base < offers; base += WARP) {
            const int turn = base + threadIdx.x % WARP;
            bool passes = false;
            if (turn < offers) {
                const Offer offer = priced(i, here, (start + turn) % offers);
                passes = float(offer.delta) + price * float(offer.more) < temperature * noise[window + turn] && offer.there != here;
                passes = passes && entry(plant.allowed, offer.there, i) && (offer.partner < 0 || entry(plant.allowed, here, offer.partner));
            }
            const unsigned passed = __ballot_sync(WHOLE_WARP, passes);
            if (passed) return (start + base + __ffs(passed) - 1) % offers;
        }
        return -1;
    }

    DEVICE void apply(int i, int here, const Offer& offer) const {
        using R = Ring<T>;
        ROLLED for (int term = 0; term < plant.flow.shape[0]; term++) {
            const auto flow = plant.flow[term], distance = plant.distance[term];
            EACH_IN_WARP(j, places.shape[0]) {
                const R change = R(entry(flow, i, j)) - (offer.partner < 0 ? 0 : R(entry(flow, offer.partner, j)));
                ROLLED for (int k = 0; k < room.shape[0]; k++)
                    entry(field, k, j) = T(R(entry(field, k, j)) + change * (R(entry(distance, offer.there, k)) - R(entry(distance, here, k))));
            }
        }
        if (!is_warp_leader()) return;
        places[i] = offer.there;
        if (offer.partner >= 0) places[offer.partner] = here;
        room[here] += offer.shift, room[offer.there] -= offer.shift;
    }
};

template <typename Ladder>
DEVICE void steer(const Ladder& ladder, const Rungs& rungs, int rung, bool fits) {
    const float least = rungs.least_price[rung];
    float price = ladder.price[rung];
    int waited = ladder.waited[rung] + 1;
    if (fits) price = fmaxf(price * CHEAPER, least), waited = 0;
    else if (waited < PATIENCE + SOARING) price *= waited < PATIENCE ? DEARER : FAR_DEARER;
    else price = least * FRESH_PRICE, waited = 0;
    ladder.price[rung] = fminf(price, least * WIDEST_PRICES), ladder.waited[rung] = waited;
}

// Returns the moves made.
template <typename Ladder, typename T>
DEVICE int sweep(const Ladder& ladder, const Plant<T>& plant, const Rungs& rungs, int rung, u64 stream) {
    const int index = ladder.replica[rung], size = plant.size.shape[0];
    const Replica<T> replica{plant, ladder.assignment[index], ladder.field[index], ladder.room[index]};
    const float price = ladder.price[rung], temperature = rungs.temperature[rung];
    i64 cost = ladder.cost[index], overload = ladder.overload[index], best = ladder.best_cost[index];
    int moves = 0;
    ROLLED for (int i = 0; i < size; i++) {
        const int here = replica.places[i], taken = replica.first_passing(i, here, mix(stream + i), price, temperature, rungs.noise);
        const Offer offer = replica.priced(i, here, greater(taken, 0));
        __syncthreads();
        if (taken >= 0) replica.apply(i, here, offer), cost += offer.delta, overload += offer.more, moves++;
        __syncthreads();
        if (overload == 0 && cost < best) {
            best = cost;
            EACH_IN_WARP(j, size) entry(ladder.best_assignment, index, j) = replica.places[j];
        }
    }
    if (is_warp_leader()) {
        ladder.cost[index] = cost, ladder.overload[index] = overload, ladder.best_cost[index] = best;
        steer(ladder, rungs, rung, overload == 0);
    }
    return moves;
}

// With the next hotter rung, by the Metropolis rule.
template <typename Ladder>
DEVICE void exchange(const Ladder& ladder, const Rungs& rungs, int rung, i64 draw) {
    const int cold = ladder.replica[rung], hot = ladder.replica[rung + 1];
    const float dearer = float(ladder.cost[hot] - ladder.cost[cold]), fuller = float(ladder.overload[hot] - ladder.overload[cold]);
    const float below = (dearer + ladder.price[rung] * fuller) / rungs.temperature[rung];
    const float above = (dearer + ladder.price[rung + 1] * fuller) / rungs.temperature[rung + 1];
    if (below - above < rungs.noise[int(draw & (NOISE_WINDOWS - 1))]) ladder.replica[rung] = hot, ladder.replica[rung + 1] = cold;
}

// The rungs are a multiple of the block's warps, so all of them meet each barrier.
template <typename T>
WIDE_KERNEL climb_ladders(Ladders<T> ladders, Plant<T> plant, Rungs rungs, i64 key, i64 first, i64 count) {
    const auto ladder = ladders.member(blockIdx.x);
    const int height = ladder.replica.shape[0], size = plant.size.shape[0];
    i64 moves = 0;
    ROLLED for (i64 number = first; number < first + count; number++) {
        const u64 stream = stream_for(key, blockIdx.x, number);
        EACH_BY_WARP(rung, height) moves += sweep(ladder, plant, rungs, rung, stream + rung * size);
        __syncthreads();
        const int rung = 2 * threadIdx.x + int(number & 1);
        if (rung + 1 < height) exchange(ladder, rungs, rung, mix(stream + height * size + rung));
        __syncthreads();
    }
    moves = block_sum(is_warp_leader() ? moves : 0);
    if (is_leader()) ladder.moves[0] += moves;
}
