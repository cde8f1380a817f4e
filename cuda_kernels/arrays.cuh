// Views of C-contiguous arrays: a pointer and a shape. view[i] peels off one axis.
#pragma once

using i64 = long long;
using u64 = unsigned long long;

constexpr i64 I64_MAX = 0x7FFFFFFFFFFFFFFFLL;
constexpr int I32_MAX = 0x7FFFFFFF;

#define DEVICE __device__ __forceinline__

#ifndef CHECK_INDEX  // tests define it
#define CHECK_INDEX(index, extent)
#endif

template <typename E, int N>
struct Array {
    E* data;
    int shape[N + N % 2];  // with no padding, which would be copied byte by byte

    DEVICE i64 count() const {
        i64 total = 1;
        for (int axis = 0; axis < N; axis++) total *= shape[axis];
        return total;
    }

    // Like [], but a lone number comes as an array of one.
    DEVICE Array<E, (N > 1 ? N - 1 : 1)> member(int index) const {
        CHECK_INDEX(index, shape[0]);
        Array<E, (N > 1 ? N - 1 : 1)> part{data, {1}};
        for (int axis = 1; axis < N; axis++) part.shape[axis - 1] = shape[axis];
        part.data += index * part.count();
        return part;
    }

    DEVICE decltype(auto) operator[](int index) const {
        if constexpr (N > 1) {
            return member(index);
        } else {
            CHECK_INDEX(index, shape[0]);
            return (data[index]);
        }
    }
};

// matrix[row][column] in 32-bit arithmetic, for a matrix of under 2³¹ entries.
template <typename E>
DEVICE E& entry(const Array<E, 2>& matrix, int row, int column) {
    CHECK_INDEX(row, matrix.shape[0]);
    CHECK_INDEX(column, matrix.shape[1]);
    return matrix.data[unsigned(row) * matrix.shape[1] + column];
}

// Field arithmetic wraps, which C++ defines for unsigned types only.
template <typename T> struct Word { using Ring = unsigned; using Signed = int; };
template <> struct Word<i64> { using Ring = u64; using Signed = i64; };
template <typename T> using Ring = typename Word<T>::Ring;
template <typename T> using Signed = typename Word<T>::Signed;
template <typename T> DEVICE Signed<T> largest() { return Signed<T>(I64_MAX >> (64 - 8 * sizeof(T))); }

// Four consecutive elements, which move as one.
template <typename E> struct alignas(sizeof(E) > 4 ? 16 : 4 * sizeof(E)) Quad { E at[4]; };

template <typename E>
DEVICE Quad<E>& quad(Array<E, 1> row, int index) {
    CHECK_INDEX(4 * index + 3, row.shape[0]);
    return reinterpret_cast<Quad<E>*>(row.data)[index];
}

template <typename V> DEVICE V lesser(V a, V b) { return b < a ? b : a; }
template <typename V> DEVICE V greater(V a, V b) { return a < b ? b : a; }
