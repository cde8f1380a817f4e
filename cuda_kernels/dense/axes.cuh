// What the two kernels for a field per axis share.
#pragma once
#include "random.cuh"
#include "dense/field.cuh"

constexpr int NOISE_WINDOWS = 4096;

template <typename V> DEVICE void exchange(V& a, V& b) { const V kept = a; a = b, b = kept; }

template <typename E>
DEVICE Quad<E>& four(const Array<E, 2>& matrix, int row, int index) {
    CHECK_INDEX(4 * index + 3, matrix.shape[1]);
    return *reinterpret_cast<Quad<E>*>(&entry(matrix, row, 4 * index));
}

// A visit's window of noise, and the quad of partners that it tries first.
struct Draw {
    int window, start;

    DEVICE Draw(u64 slot, int quads) {
        const i64 draw = mix(slot);
        window = int(draw & (NOISE_WINDOWS - 4)), start = int((draw >> 31) * quads >> 32);
    }
};
