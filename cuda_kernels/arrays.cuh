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
    int shape[N];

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

// Field arithmetic wraps, which C++ defines for unsigned types only.
template <typename T> struct Wrapping { using Type = unsigned; };
template <> struct Wrapping<i64> { using Type = u64; };
template <typename T> using Ring = typename Wrapping<T>::Type;

template <typename V> DEVICE V lesser(V a, V b) { return b < a ? b : a; }
template <typename V> DEVICE V greater(V a, V b) { return a < b ? b : a; }
