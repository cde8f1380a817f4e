// Matrix products in one fixed order of summation: a block per band and strip, four columns a thread.
#include "block.cuh"
#include "dense/records.cuh"

WIDE_KERNEL multiply_add(Products products, Factor factor, i64 first, i64 count) {
    const auto band = products.member(blockIdx.x);
    const int strip = int(first) + blockIdx.y, row = threadIdx.x / 4, column = threadIdx.x % 4;
    const auto right = factor.right[strip];
    Quad<float> sums = quad(band.result[row], 4 * strip + column);
    ROLLED for (int step = 0; step < right.shape[0] / 4; step++) {
        const Quad<float> left = quad(band.left[row], step);
        for (int k = 0; k < 4; k++) {
            const Quad<float> terms = quad(right[4 * step + k], column);
            for (int j = 0; j < 4; j++) sums.at[j] += terms.at[j] * left.at[k];
        }
    }
    quad(band.result[row], 4 * strip + column) = sums;
}
