// The field matrix and the pieces every QAP search shares: price a swap, apply a swap.
#pragma once
#include "block.cuh"
#include "records.cuh"

// Rows of a lane's scratch, one per term each: what the last swap changed.
enum : int { FLOW_CHANGE = 0, DISTANCE_CHANGE = 2, PLACED_CHANGE = 4 };

template <typename T>
DEVICE typename Instances<T>::Member instance_of(const Instances<T>& instances, int lanes, int index) {
    return instances.member(index / (lanes / instances.size.shape[0]));
}

// The lane of this block. Every thread keeps its own, equal copy of the running totals.
template <typename T>
struct Walker {
    using R = Ring<T>;
    typename Lanes<T>::Member lane;
    typename Instances<T>::Member instance;
    int size, terms;
    i64 cost, best_cost, moves;

    DEVICE Walker(const Lanes<T>& lanes, const Instances<T>& instances)
        : lane(lanes.member(blockIdx.x)),
          instance(instance_of(instances, lanes.cost.shape[0], blockIdx.x)),
          size(instance.size[0]),
          terms(instance.flow.shape[0]),
          cost(lane.cost[0]),
          best_cost(lane.best_cost[0]),
          moves(lane.moves[0]) {}

    DEVICE void enter(Stage& stage) {
        stage.bring(lane.assignment);
        stage.bring(lane.occupant);
        stage.bring(lane.scratch);
        stage.bring(lane.field);
        __syncthreads();
    }

    DEVICE void leave(const Lanes<T>& lanes) {
        __syncthreads();
        const auto home = lanes.member(blockIdx.x);
        put_back(home.assignment, lane.assignment);
        put_back(home.occupant, lane.occupant);
        put_back(home.field, lane.field);
        if (is_leader()) {
            lane.cost[0] = cost;
            lane.best_cost[0] = best_cost;
            lane.moves[0] = moves;
        }
    }

    // What the field says of facilities r and s trading the locations here and there.
    DEVICE R trade(int r, int s, int here, int there) const {
        const auto& field = lane.field;
        const R moved = R(field[r][there]) + R(field[s][here]) - R(field[r][here]) - R(field[s][there]);
        return moved + 2 * R(instance.flow[0][r][s]) * R(instance.distance[0][here][there]);
    }

    DEVICE T price(int r, int s) const { return T(trade(r, s, lane.assignment[r], lane.assignment[s])); }

    // A swap, all but its change to the field.
    DEVICE void begin_swap(int r, int s, i64 delta) {
        const int here = lane.assignment[r], there = lane.assignment[s];
        EACH(k, size) {
            const int placed = k == r ? there : k == s ? here : lane.assignment[k];
            if (cost + delta < best_cost) lane.best_assignment[k] = placed;
            ROLLED for (int term = 0; term < terms; term++) {
                const auto flow = instance.flow[term], distance = instance.distance[term];
                const T change = T(R(distance[there][placed]) - R(distance[here][placed]));
                lane.scratch[FLOW_CHANGE + term][k] = T(R(flow[r][k]) - R(flow[s][k]));
                lane.scratch[DISTANCE_CHANGE + term][placed] = change;
                lane.scratch[PLACED_CHANGE + term][k] = change;
            }
        }
        cost += delta;
        best_cost = lesser(best_cost, cost);
        moves++;
        __syncthreads();
        if (is_leader()) {
            lane.assignment[r] = there, lane.assignment[s] = here;
            lane.occupant[there] = r, lane.occupant[here] = s;
        }
    }

    // A thread keeps four columns of the change, and adds them to one row after another.
    DEVICE void add_outer_products(int part, int parts) const {
        const int quads = (size + 3) / 4, warps = blockDim.x / WARP;
        ROLLED for (int term = 0; term < terms; term++) {
            const auto u = lane.scratch[FLOW_CHANGE + term];
            EACH_IN_WARP(column, quads) {
                const Quad<T> w = quad(lane.scratch[DISTANCE_CHANGE + term], column);
                ROLLED for (int i = part * warps + threadIdx.x / WARP; i < size; i += parts * warps) {
                    const R factor = R(u[i]);
                    if (factor == 0) continue;
                    Quad<T> entries = quad(lane.field[i], column);
                    for (int k = 0; k < 4; k++) entries.at[k] = T(R(entries.at[k]) + factor * R(w.at[k]));
                    quad(lane.field[i], column) = entries;
                }
            }
        }
    }

    DEVICE void swap(int r, int s, i64 delta) {
        begin_swap(r, s, delta);
        add_outer_products(0, 1);
        __syncthreads();
    }
};
