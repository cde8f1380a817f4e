// First-improvement descent with don't-look bits, on the field matrix alone.
#pragma once
#include "dense/field.cuh"

// Give the next waking facility its first improving swap, or put it to sleep. False if all sleep.
template <typename T>
DEVICE bool look(Walker<T>& walker, int& cursor) {
    const int size = walker.size;
    const auto& awake = walker.lane.awake;
    int turn = I32_MAX;
    EACH(i, size) if (awake[i]) turn = lesser(turn, i - cursor + (i < cursor) * size);
    turn = block_min(turn);
    if (turn == I32_MAX) return false;
    const int r = cursor + turn - (cursor + turn >= size) * size;
    cursor = r + 1 < size ? r + 1 : 0;
    int s = I32_MAX;
    EACH(partner, size) if (walker.price(r, partner) < 0) s = lesser(s, partner);
    s = block_min(s);
    if (s == I32_MAX) {
        if (is_leader()) awake[r] = 0;
        __syncthreads();
    } else {
        if (is_leader()) awake[s] = 1;
        walker.swap(r, s, walker.price(r, s));
    }
    return true;
}
