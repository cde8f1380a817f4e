// Building delta matrices: a thread per pair; gridDim.y blocks share a lane's strips.
#include "dense/pairs.cuh"

template <typename T>
KERNEL price_pairs(Pairs<T> pairs, Lanes<T> lanes, Instances<T> instances, i64 first, i64 count) {
    const PairWalker<T> walker(pairs, lanes, instances);
    const auto& kind = walker.instance.kind;
    for (int strip = int(first) + blockIdx.y; strip < first + count; strip += gridDim.y) {
        EACH(cell, (strip + 1) * STRIP * STRIP) {
            const int slot = strip_start(strip) + cell, i = cell / STRIP, j = strip * STRIP + cell % STRIP;
            if (i < j && j < walker.size && kind[i] != kind[j])
                walker.reprice(slot, i, j);
            else
                walker.table.until[slot] = NEVER;
        }
    }
}
