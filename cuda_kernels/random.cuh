// Counter-based random numbers: a draw depends on (key, lane, step, slot) and nothing else.
#pragma once
#include "arrays.cuh"

// The SplitMix64 finaliser, cut to 63 bits.
DEVICE i64 mix(u64 word) {
    word += 0x9E3779B97F4A7C15ULL;
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL;
    return i64((word ^ (word >> 31)) >> 1);
}

// The stream of one lane's step. Its draws are mix(stream + slot).
DEVICE u64 stream_for(i64 key, i64 lane, i64 step) { return mix(mix(key ^ lane) ^ step); }

DEVICE int below(u64 draw, i64 bound) { return int(((mix(draw) >> 31) * bound) >> 32); }

// For one thread: a shuffle is a chain of n dependent steps, small next to the search it starts.
DEVICE void permute(Array<int, 1> row, int start, int size, u64 stream) {
    for (int i = 0; i < size; i++) {
        const int j = below(stream + i, i + 1);
        row[start + i] = row[start + j];
        row[start + j] = i;
    }
}
