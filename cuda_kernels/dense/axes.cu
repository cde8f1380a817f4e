// Annealing where the distance is a sum over axes. The field has a row for each coordinate of each
// axis, so it is small. A thread prices one partner, and updates four entries of some rows.
#include "dense/axes.cuh"

constexpr int PARTNERS = 1 << 16;
enum : int { OWN, DELTA, CHANGE, COORDINATES };  // a lane's rows; each axis has one of coordinates

template <typename T>
struct AxisWalker {
    using R = Ring<T>;
    const AxisTables<T>& tables;
    Array<int, 1> assignment, first;
    Array<T, 2> field, rows, steps;
    int size, axes;
    Share share;

    DEVICE bool has_linear() const { return tables.linear.shape[1] > 1; }
    DEVICE int plane_of(int axis, int i) const { return first[axis] + int(entry(rows, COORDINATES + axis, i)); }

    DEVICE T own_cost(int i) const {
        R cost = has_linear() ? R(entry(tables.linear[0], i, assignment[i])) : 0;
        ROLLED for (int axis = 0; axis < axes; axis++) cost += R(entry(field, plane_of(axis, i), i));
        return T(cost);
    }

    DEVICE void fill() const {
        ROLLED for (int axis = 0; axis < axes; axis++)
            EACH(i, size) entry(rows, COORDINATES + axis, i) = entry(tables.coordinate, axis, assignment[i]);
        __syncthreads();
        ROLLED for (int axis = 0; axis < axes; axis++)
            ROLLED for (int plane = first[axis] + share.row; plane < first[axis + 1]; plane += share.rows) {
                Quad<T> sums{};
                ROLLED for (int j = 0; j < size; j++) {
                    const R length = R(entry(steps, plane, int(entry(rows, COORDINATES + axis, j))));
                    const Quad<T> flows = four(tables.flow, j, share.column);
                    for (int k = 0; k < 4; k++) sums.at[k] = T(R(sums.at[k]) + length * R(flows.at[k]));
                }
                four(field, plane, share.column) = sums;
            }
        __syncthreads();
        EACH(i, size) entry(rows, OWN, i) = own_cost(i);
        __syncthreads();
    }

    DEVICE T price(int r, int s) const {
        R moved = -R(entry(rows, OWN, r)) - R(entry(rows, OWN, s)), length = 0;
        ROLLED for (int axis = 0; axis < axes; axis++) {
            const int start = first[axis], there = int(entry(rows, COORDINATES + axis, s));
            const int plane = start + int(entry(rows, COORDINATES + axis, r));
            moved += R(entry(field, plane, s)) + R(entry(field, start + there, r));
            length += R(entry(steps, plane, there));
        }
        if (has_linear()) moved += R(entry(tables.linear[0], r, assignment[s])) + R(entry(tables.linear[1], assignment[r], s));
        return T(moved + 2 * R(entry(tables.flow, r, s)) * length);
    }

    DEVICE void swap(int r, int s) const {
        const Quad<T> ours = four(tables.flow, r, share.column), theirs = four(tables.flow, s, share.column);
        R change[4];
        for (int k = 0; k < 4; k++) change[k] = R(ours.at[k]) - R(theirs.at[k]);
        ROLLED for (int axis = 0; axis < axes; axis++) {
            const int start = first[axis], extent = first[axis + 1] - start;
            const int here = start + int(entry(rows, COORDINATES + axis, r)), there = start + int(entry(rows, COORDINATES + axis, s));
            if (here == there) continue;
            const R common = R(entry(tables.common, here, there - start));
            ROLLED for (int c = share.row; c < extent; c += share.rows) {
                const R step = R(entry(steps, there, c)) - R(entry(steps, here, c)) - common;
                if (T(step) == 0) continue;
                Quad<T>& home = four(field, start + c, share.column);
                Quad<T> cells = home;
                for (int k = 0; k < 4; k++) cells.at[k] = T(R(cells.at[k]) + step * change[k]);
                home = cells;
            }
        }
        __syncthreads();
        EACH(axis, axes) exchange(entry(rows, COORDINATES + axis, r), entry(rows, COORDINATES + axis, s));
        if (is_leader()) exchange(assignment[r], assignment[s]);
        __syncthreads();
        EACH(i, size) entry(rows, OWN, i) = own_cost(i);
        __syncthreads();
    }
};

// A block has at least a thread for every four facilities.
template <typename T>
WIDE_KERNEL anneal_axes(Temperatures heats, AxisLanes<T> lanes, AxisTables<T> tables, Array<float, 1> noise, i64 key, i64 first, i64 count, i64 room) {
    const auto lane = lanes.member(blockIdx.x);
    const int size = lane.assignment.shape[0], quads = (size + 3) / 4;
    AxisWalker<T> walker{tables, lane.assignment, tables.first, lane.field, lane.rows, tables.steps, size, tables.coordinate.shape[0], Share(quads)};
    Stage stage{room};
    stage.bring(walker.assignment), stage.bring(walker.rows), stage.bring(walker.field), stage.bring(walker.first), stage.bring(walker.steps);
    const u64 stream = stream_for(key, blockIdx.x, 0) + first;
    float temperature = heats.temperature[blockIdx.x];
    i64 excess = lane.excess[0];
    int r = unsigned(first) % size, moves = 0;
    __syncthreads();
    if (first == 0) walker.fill();
    ROLLED for (int step = 0; step < int(count); step++) {
        int offer = I32_MAX;  // partners before the start come after all the others
        EACH(s, size) {
            const Draw draw(stream + step, quads);
            const T delta = walker.price(r, s);
            if (!(float(delta) < temperature * noise[draw.window + s]) || delta == 0) continue;
            entry(walker.rows, DELTA, s) = delta;
            offer = lesser(offer, (s < 4 * draw.start ? PARTNERS : 0) + s);
        }
        const int taken = block_min(offer);
        if (taken != I32_MAX) {
            const int s = taken % PARTNERS;
            excess += entry(walker.rows, DELTA, s), moves++;
            walker.swap(r, s);
            if (excess < 0) excess = 0, copy(lane.best_assignment, walker.assignment);
        }
        if (++r == size) r = 0, temperature *= heats.cooling[blockIdx.x];
    }
    __syncthreads();
    put_back(lane.assignment, walker.assignment), put_back(lane.rows, walker.rows), put_back(lane.field, walker.field);
    if (is_leader()) lane.excess[0] = excess, lane.moves[0] += moves, heats.temperature[blockIdx.x] = temperature;
}
