// The field per axis of a whole layout: a block per band of facilities and axis.
#include "large/tables.cuh"

WIDE_KERNEL fill_planes(DenseLayouts layouts, Tables tables, Planes planes, i64 first, i64 count) {
    const int job = int(first) + blockIdx.x, axes = planes.coordinate.shape[0], bands = layouts.price.shape[1];
    const int axis = job % axes, top = job / axes % bands * GROUP, lane = job / axes / bands;
    const auto places = layouts.assignment[lane], coordinate = planes.coordinate[axis];
    const int origin = planes.first[axis], extent = planes.first[axis + 1] - origin;
    const int rows = lesser(int(GROUP), places.shape[0] - top), i = threadIdx.x % GROUP;
    const auto sums = shared_matrix<unsigned>(HEAD_BYTES, extent, GROUP);
    EACH(cell, extent * GROUP) sums.data[cell] = 0;
    __syncthreads();
    // The flows are symmetric, so a band's columns stand for its rows.
    if (i < rows)
        for (int j = threadIdx.x / GROUP; j < places.shape[0]; j += blockDim.x / GROUP)
            atomicAdd(&entry(sums, coordinate[places[j]], i), unsigned(entry(tables.flows[0], j, top + i)));
    __syncthreads();
    if (i >= rows) return;
    ROLLED for (int plane = origin + threadIdx.x / GROUP; plane < origin + extent; plane += blockDim.x / GROUP) {
        unsigned paid = 0;
        for (int k = 0; k < extent; k++) paid += entry(planes.steps, plane, k) * entry(sums, k, i);
        entry(planes.field[lane], top + i, plane) = int(paid);
    }
}
