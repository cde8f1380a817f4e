// How the threads of a block work together: loops, reductions, scans and shared memory.
// Every thread of the block must call each function here. Blocks are whole warps.
#pragma once
#include "arrays.cuh"

constexpr int WARP = 32;
constexpr unsigned WHOLE_WARP = 0xFFFFFFFFu;
// The head of shared memory holds a value per warp, and then the views of a lane's arrays.
enum : int { EXCHANGE_BYTES = 512, HEAD_BYTES = 1024 };

// The most threads in a block, by the registers that each needs. Eight-byte fields need more.
enum : int { MOST_THREADS = 256, WIDE_BLOCKS = 2 };
enum : int { LANE_THREADS = 1024, TILE_THREADS = 704, INT64_THREADS = 512 };

#define KERNEL __global__ void __launch_bounds__(MOST_THREADS, 1)
#define WIDE_KERNEL __global__ void __launch_bounds__(MOST_THREADS, WIDE_BLOCKS)  // for many blocks at once
// For a lane with a field of T. At 64 registers, a multiprocessor holds 1024 threads in any blocks.
#define LANE_KERNEL __global__ void __launch_bounds__(sizeof(T) > 4 ? INT64_THREADS : LANE_THREADS, 1)
// For a lane whose pairs are in registers: 88 of them, or 128 for wide ones.
#define TILE_KERNEL __global__ void __launch_bounds__(sizeof(T) > 4 ? INT64_THREADS : TILE_THREADS, 1)
// A thread makes only a few turns of these loops, so unrolling would only cost registers.
#define ROLLED _Pragma("unroll 1")
#define EACH(i, count) ROLLED for (int i = fresh_thread(); i < (count); i += blockDim.x)
#define EACH_BY_WARP(i, count) ROLLED for (int i = threadIdx.x / WARP; i < (count); i += blockDim.x / WARP)
#define EACH_IN_WARP(i, count) ROLLED for (int i = fresh_thread() % WARP; i < (count); i += WARP)

extern __shared__ __align__(16) unsigned char shared_memory[];

// The compiler cannot see that these are constant, so it works out what depends on them where it is
// used, instead of holding it in registers through a whole search.
DEVICE unsigned fresh_thread() { unsigned index; asm volatile("mov.u32 %0, %%tid.x;" : "=r"(index)); return index; }
DEVICE unsigned fresh_block() { unsigned index; asm volatile("mov.u32 %0, %%ctaid.x;" : "=r"(index)); return index; }

// The reverse: this value is worked out once, and not again in each loop that uses it.
DEVICE int held(int value) { asm volatile("" : "+r"(value)); return value; }
DEVICE i64 held(i64 value) { return value; }

template <typename E, int N>
DEVICE Array<E, N> held(Array<E, N> array) { asm volatile("" : "+l"(array.data)); return array; }

DEVICE bool is_leader() { return threadIdx.x == 0; }
DEVICE bool is_warp_leader() { return threadIdx.x % WARP == 0; }

// Ordered by tier, then value, then index.
struct Candidate {
    i64 value;
    int tier, index;

    DEVICE bool exists() const { return tier != I32_MAX; }
    DEVICE bool operator<(const Candidate& other) const {
        if (tier != other.tier) return tier < other.tier;
        return value != other.value ? value < other.value : index < other.index;
    }
};

DEVICE Candidate no_candidate() { return {I64_MAX, I32_MAX, I32_MAX}; }

template <typename V>
DEVICE V across(V value, int mask) { return __shfl_xor_sync(WHOLE_WARP, value, mask); }

DEVICE Candidate across(Candidate mine, int mask) {
    return {across(mine.value, mask), across(mine.tier, mask), across(mine.index, mask)};
}

template <typename V, typename Combine>
DEVICE V warp_reduce(V value, Combine combine) {
    for (int mask = WARP / 2; mask > 0; mask /= 2) value = combine(value, across(value, mask));
    return value;
}

template <typename V>
DEVICE Array<V, 1> exchange_of() { return {reinterpret_cast<V*>(shared_memory), {int(EXCHANGE_BYTES / sizeof(V))}}; }

// Every thread gets the answer. This is also a barrier.
template <typename V, typename Combine>
DEVICE V block_reduce(V value, Combine combine) {
    const auto exchange = exchange_of<V>();
    value = warp_reduce(value, combine);
    if (is_warp_leader()) exchange[threadIdx.x / WARP] = value;
    __syncthreads();
    value = exchange[0];
    ROLLED for (int warp = 1; warp < int(blockDim.x) / WARP; warp++) value = combine(value, exchange[warp]);
    __syncthreads();
    return value;
}

template <typename V> DEVICE V warp_min(V v) { return warp_reduce(v, [](V a, V b) { return lesser(a, b); }); }
template <typename V> DEVICE V warp_sum(V v) { return warp_reduce(v, [](V a, V b) { return a + b; }); }
template <typename V> DEVICE V block_min(V v) { return block_reduce(v, [](V a, V b) { return lesser(a, b); }); }
template <typename V> DEVICE V block_max(V v) { return block_reduce(v, [](V a, V b) { return greater(a, b); }); }
template <typename V> DEVICE V block_sum(V v) { return block_reduce(v, [](V a, V b) { return a + b; }); }

#if __CUDA_ARCH__ >= 800
DEVICE int warp_min(int value) { return __reduce_min_sync(WHOLE_WARP, value); }
#endif

DEVICE int block_min(int value) {
    const auto exchange = exchange_of<int>();
    value = warp_min(value);
    if (is_warp_leader()) exchange[threadIdx.x / WARP] = value;
    __syncthreads();
    value = warp_min(exchange[lesser(threadIdx.x % WARP, blockDim.x / WARP - 1)]);
    __syncthreads();
    return value;
}

DEVICE i64 warp_prefix_sum(i64 value) {
    for (int distance = 1; distance < WARP; distance *= 2) {
        const i64 before = __shfl_up_sync(WHOLE_WARP, value, distance);
        if (int(threadIdx.x % WARP) >= distance) value += before;
    }
    return value;
}

// The index on which draw % (the total weight) falls. Each warp finds it alone, with no barrier.
template <typename Weight>
DEVICE int spin(int count, i64 draw, Weight weight) {
    i64 total = 0;
    EACH_IN_WARP(i, count) total += weight(i);
    i64 ticket = draw % warp_sum(total);
    for (int base = 0;; base += WARP) {
        const int i = base + threadIdx.x % WARP;
        const i64 reached = warp_prefix_sum(i < count ? weight(i) : 0);
        const unsigned past = __ballot_sync(WHOLE_WARP, reached > ticket);
        if (past) return base + __ffs(past) - 1;
        ticket -= __shfl_sync(WHOLE_WARP, reached, WARP - 1);
    }
}

template <typename E, typename Source>
DEVICE void copy(Array<E, 1> target, Array<Source, 1> source) {
    EACH(i, target.shape[0]) target[i] = E(source[i]);
}

template <typename E>
DEVICE Array<E, 2> shared_matrix(int offset, int rows, int columns) {
    return {reinterpret_cast<E*>(shared_memory + offset), {rows, columns}};
}

// Moves arrays into shared memory for as long as they fit; the rest stay in global memory.
// launch.py sizes shared memory by the same rule.
struct Stage {
    i64 room, used = HEAD_BYTES;

    template <typename E, int N>
    DEVICE void bring(Array<E, N>& array) {
        const i64 bytes = (array.count() * i64(sizeof(E)) + 15) / 16 * 16;
        if (used + bytes > room) return;
        E* near = reinterpret_cast<E*>(shared_memory + used);
        EACH(i, int(array.count())) near[i] = array.data[i];
        array.data = near;
        used += bytes;
    }
};

template <typename E, int N>
DEVICE void put_back(Array<E, N> home, Array<E, N> staged) {
    if (home.data != staged.data) EACH(i, int(home.count())) home.data[i] = staged.data[i];
}
