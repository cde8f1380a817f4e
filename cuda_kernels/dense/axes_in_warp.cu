// Annealing on two axes, by one warp a lane, which then never waits for another.
//
// A thread has two parts. It looks after four facilities, and after one plane, whose entries the
// others fetch from it by shuffles. The moves are those of axes.cu. So small a field is filled
// afresh in each launch, and never leaves the chip.
#include "dense/axes.cuh"

// Shared memory holds the field, the steps, and then these rows. shapes.py sizes it.
enum : int { PLANES, PLACES, WARP_ROWS };
enum : int { WARP_FACILITIES = 4 * WARP, PLANE_BITS = 8 };  // a row of PLANES has both axes' in one

template <typename V> DEVICE V from_thread(V value, int thread) { return __shfl_sync(WHOLE_WARP, value, thread); }

// These wrap, and stay in the field's own width.
template <typename T> DEVICE T plus(T a, T b) { return T(Ring<T>(a) + Ring<T>(b)); }
template <typename T> DEVICE T minus(T a, T b) { return T(Ring<T>(a) - Ring<T>(b)); }
template <typename T> DEVICE T times(T a, T b) { return T(Ring<T>(a) * Ring<T>(b)); }

// What the visitor would pay at a plane, and twice its distance from there.
template <typename T>
struct Prospect {
    T cost, length;

    DEVICE Prospect summed(int x, int y) const {
        return {plus(from_thread(cost, x), from_thread(cost, y)), plus(from_thread(length, x), from_thread(length, y))};
    }
};

// Two short ones cross in one shuffle. The length is even, so a carry into it can be cleared.
template <>
struct Prospect<short> {
    short cost, length;

    DEVICE Prospect summed(int x, int y) const {
        const unsigned word = __byte_perm(cost, length, 0x5410), sum = from_thread(word, x) + from_thread(word, y);
        return {short(sum), short(sum >> 16 & ~1u)};
    }
};

template <typename T>
struct WarpWalker {
    using R = Ring<T>;
    const AxisTables<T>& tables;
    const int size, quads, width, planes, extent;
    const bool has_linear;
    const Array<T, 2> field, steps, rows;
    // Threads past the last quad or plane repeat it, and write nothing.
    const int column, plane, members;
    const int shift, origin;  // of the axis of its plane: in a row of PLANES, and among the planes
    int xs[4], ys[4];
    T own[4];

    DEVICE WarpWalker(const AxisTables<T>& tables, int size)
        : tables(tables), size(size), quads((size + 3) / 4), width(tables.first[1]), planes(tables.first[2]),
          extent(tables.steps.shape[1]), has_linear(tables.linear.shape[1] > 1),
          field(shared_matrix<T>(0, planes, 4 * quads)),
          steps(shared_matrix<T>(planes * 4 * quads * sizeof(T), planes, extent)),
          rows(shared_matrix<T>(planes * (4 * quads + extent) * sizeof(T), WARP_ROWS, 4 * quads)),
          column(held(lesser(int(threadIdx.x), quads - 1))), plane(held(lesser(int(threadIdx.x), planes - 1))),
          members(held(lesser(size - 4 * int(threadIdx.x), 4))),
          shift(held(plane < width ? 0 : PLANE_BITS)), origin(held(plane < width ? 0 : width)) {}

    // A facility's coordinate on the axis of this thread's plane.
    DEVICE int coordinate_in(int both) const { return (both >> shift & (WARP - 1)) - origin; }

    DEVICE void fill(Array<int, 1> assignment) {
        EACH(i, planes * extent) steps.data[i] = tables.steps.data[i];
        EACH(i, 4 * quads) {
            const int place = assignment[lesser(i, size - 1)];
            entry(rows, PLACES, i) = T(place);
            entry(rows, PLANES, i) = T(entry(tables.coordinate, 0, place) | (width + entry(tables.coordinate, 1, place)) << PLANE_BITS);
        }
        __syncthreads();
        ROLLED for (int each = 0; each < planes; each++) {
            Quad<T> sums{};
            ROLLED for (int j = 0; j < size; j++) {
                const int both = int(entry(rows, PLANES, j));
                const R length = R(entry(steps, each, each < width ? both % WARP : (both >> PLANE_BITS) - width));
                const Quad<T> flows = four(tables.flow, j, column);
                for (int k = 0; k < 4; k++) sums.at[k] = T(R(sums.at[k]) + length * R(flows.at[k]));
            }
            if (members > 0) four(field, each, column) = sums;
        }
        __syncthreads();
        read_own();
    }

    DEVICE void read_own() {
        const Quad<T> both = four(rows, PLANES, column);
        for (int k = 0; k < 4; k++) {
            xs[k] = int(both.at[k]) & (WARP - 1), ys[k] = int(both.at[k]) >> PLANE_BITS;
            own[k] = plus(entry(field, xs[k], 4 * column + k), entry(field, ys[k], 4 * column + k));
        }
        if (!has_linear) return;
        for (int k = 0; k < 4; k++) {
            const int i = lesser(4 * column + k, size - 1);
            own[k] = plus(own[k], entry(tables.linear[0], i, int(entry(rows, PLACES, i))));
        }
    }

    DEVICE Quad<T> price(int r, int both, const Quad<T>& flows) const {
        const int x = both & (WARP - 1), y = both >> PLANE_BITS;
        const T length = entry(steps, plane, coordinate_in(both));
        const Prospect<T> mine{entry(field, plane, r), plus(length, length)};
        const T paid = mine.summed(x, y).cost;
        const Quad<T> along_x = four(field, x, column), along_y = four(field, y, column);
        Quad<T> deltas;
        for (int k = 0; k < 4; k++) {
            const Prospect<T> ours = mine.summed(xs[k], ys[k]);
            const T theirs = minus(plus(along_x.at[k], along_y.at[k]), own[k]);
            deltas.at[k] = plus(plus(minus(ours.cost, paid), theirs), times(ours.length, flows.at[k]));
        }
        if (!has_linear) return deltas;
        const int here = int(entry(rows, PLACES, r));
        const Quad<T> places = four(rows, PLACES, column), offered = four(tables.linear[1], here, column);
        const auto wanted = tables.linear[0][r];
        for (int k = 0; k < 4; k++)
            deltas.at[k] = T(R(deltas.at[k]) + R(wanted[int(places.at[k])]) - R(wanted[here]) + R(offered.at[k]));
        return deltas;
    }

    DEVICE void swap(int r, int s, int both, const Quad<T>& flows) {
        const int here = coordinate_in(both), there = coordinate_in(int(entry(rows, PLANES, s)));
        const R common = R(entry(tables.common, origin + here, there));
        const R step = R(entry(steps, plane, there)) - R(entry(steps, plane, here)) - common;
        const Quad<T> theirs = four(tables.flow, s, column);
        T change[4];
        for (int k = 0; k < 4; k++) change[k] = minus(flows.at[k], theirs.at[k]);
        unsigned changed = __ballot_sync(WHOLE_WARP, T(step) != 0 && plane == int(threadIdx.x));
        __syncthreads();
        if (threadIdx.x < WARP_ROWS) exchange(entry(rows, threadIdx.x, r), entry(rows, threadIdx.x, s));
        ROLLED while (changed) {
            const int each = 31 - __clz(changed);
            changed ^= 1u << each;
            const T factor = T(from_thread(step, each));
            if (members <= 0) continue;
            Quad<T>& home = four(field, each, column);
            Quad<T> cells = home;
            for (int k = 0; k < 4; k++) cells.at[k] = plus(cells.at[k], times(factor, change[k]));
            home = cells;
        }
        __syncthreads();
        read_own();
    }

    DEVICE void write_places(Array<int, 1> assignment) const {
        EACH(i, size) assignment[i] = int(entry(rows, PLACES, i));
    }
};

template <typename T>
WIDE_KERNEL anneal_axes_in_warp(Temperatures heats, AxisLanes<T> lanes, AxisTables<T> tables, Array<float, 1> noise, i64 key, i64 first, i64 count) {
    const auto lane = lanes.member(blockIdx.x);
    WarpWalker<T> walker(tables, lane.assignment.shape[0]);
    walker.fill(lane.assignment);
    const u64 stream = stream_for(key, blockIdx.x, 0) + first;
    float temperature = heats.temperature[blockIdx.x];
    i64 excess = lane.excess[0];
    int r = unsigned(first) % walker.size, moves = 0;
    ROLLED for (int done = 0; done < int(count); done += WARP) {
        const Draw draw(stream + done + threadIdx.x, walker.quads);  // each thread draws for one visit
        const int visits = held(lesser(int(count) - done, WARP)), window = held(draw.window / 4);
        ROLLED for (int visit = 0; visit < visits; visit++) {
            const int both = int(entry(walker.rows, PLANES, r)), start = from_thread(draw.start, visit);
            const Quad<T> flows = four(tables.flow, r, walker.column), deltas = walker.price(r, both, flows);
            const Quad<float> luck = quad(noise, from_thread(window, visit) + walker.column);
            int choice = 4;
            for (int k = 3; k >= 0; k--)
                if (float(deltas.at[k]) < temperature * luck.at[k] && deltas.at[k] != 0) choice = k;
            const int turn = (int(threadIdx.x) - start) & (WARP - 1);
            const int taken = warp_min(choice < walker.members ? 4 * turn + choice : I32_MAX);
            if (taken != I32_MAX) {
                const int s = (taken + 4 * start) & (WARP_FACILITIES - 1);
                const T lower = choice & 1 ? deltas.at[1] : deltas.at[0], upper = choice & 1 ? deltas.at[3] : deltas.at[2];
                excess += from_thread(Signed<T>(choice & 2 ? upper : lower), s / 4), moves++;
                walker.swap(r, s, both, flows);
                if (excess < 0) excess = 0, walker.write_places(lane.best_assignment);
            }
            if (++r == walker.size) r = 0, temperature *= heats.cooling[blockIdx.x];
        }
    }
    __syncthreads();
    walker.write_places(lane.assignment);
    if (is_leader()) lane.excess[0] = excess, lane.moves[0] += moves, heats.temperature[blockIdx.x] = temperature;
}
