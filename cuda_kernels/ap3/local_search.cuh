// Local searches for the AP3.
#pragma once
#include "ap3/records.cuh"
#include "hungarian.cuh"

// The lane of this block. Every thread keeps its own, equal copy of the running totals.
struct TripletWalker {
    Triplets::Member lane;
    Matchings::Member matching;
    Array<i64, 3> cube;
    int rows, seconds, thirds;
    i64 cost, best_cost, moves;

    // The matching is workspace, so whatever part of it fits can live in shared memory.
    DEVICE TripletWalker(const Triplets& lanes, const Matchings& matchings, const Cube& problem, i64 room)
        : lane(lanes.member(blockIdx.x)),
          matching(matchings.member(blockIdx.x)),
          cube(problem.cost),
          rows(cube.shape[0]),
          seconds(cube.shape[1]),
          thirds(cube.shape[2]),
          cost(lane.cost[0]),
          best_cost(lane.best_cost[0]),
          moves(lane.moves[0]) {
        Stage stage{room};
        stage.bring(matching.column_of);
        stage.bring(matching.row_of);
        stage.bring(matching.price);
        stage.bring(matching.reach);
        stage.bring(matching.via);
        stage.bring(matching.state);
        stage.bring(matching.cost);
        __syncthreads();
    }

    DEVICE void leave() const {
        if (is_leader()) lane.cost[0] = cost, lane.best_cost[0] = best_cost, lane.moves[0] = moves;
    }

    // Choose one axis afresh while the other two stay paired. Says whether that was better.
    DEVICE bool rematch(int axis) {
        const int columns = axis == 0 ? rows : axis == 1 ? seconds : thirds;
        const auto& chosen = lane.assignment;
        clear(matching, columns);
        for (int i = 0; i < rows; i++) {
            const int j = chosen[i], k = chosen[seconds + i];
            EACH(c, columns) matching.cost[i][c] = cube[axis == 0 ? c : i][axis == 1 ? c : j][axis == 2 ? c : k];
            augment(matching, columns, i);
        }
        i64 total = 0;
        EACH(i, rows) total += matching.cost[i][matching.column_of[i]];
        EACH(i, seconds + rows) lane.spare[i] = chosen[i];
        total = block_sum(total);
        if (total >= cost) return false;
        cost = total, moves++;
        const int start = (axis - 1) * seconds;
        EACH(i, rows) {
            const int column = matching.column_of[i];
            if (axis == 0)
                chosen[column] = lane.spare[i], chosen[seconds + column] = lane.spare[seconds + i];
            else
                chosen[start + i] = column;
        }
        for (int column = 0, unused = rows; is_leader() && unused < columns; column++)
            if (matching.row_of[column] < 0) chosen[start + unused++] = column;
        __syncthreads();
        return true;
    }

    // Try every swap within one permutation, taking those that improve in order.
    DEVICE bool exchange_pass(int axis) {
        const int start = (axis - 1) * seconds, columns = axis == 1 ? seconds : thirds;
        const auto& chosen = lane.assignment;
        const i64 before = cost;
        for (int a = 0; a < rows; a++) {
            for (int done = a;;) {
                const int j = chosen[a], k = chosen[seconds + a];
                Candidate first = no_candidate();
                EACH(b, columns) {
                    if (b <= done) continue;
                    const int other = chosen[start + b];
                    i64 delta = (axis == 1 ? cube[a][other][k] : cube[a][j][other]) - cube[a][j][k];
                    if (b < rows) {
                        const int j2 = chosen[b], k2 = chosen[seconds + b];
                        delta += (axis == 1 ? cube[b][j][k2] : cube[b][j2][k]) - cube[b][j2][k2];
                    }
                    if (delta < 0) first = lesser(first, Candidate{delta, b, b});
                }
                first = block_min(first);
                if (!first.exists()) break;
                done = first.index, cost += first.value, moves++;
                if (is_leader()) chosen[start + a] = chosen[start + done], chosen[start + done] = axis == 1 ? j : k;
                __syncthreads();
            }
        }
        return cost < before;
    }

    // Descend to a local optimum. Says whether it is the lane's best.
    DEVICE bool improve(bool hungarian) {
        __syncthreads();
        i64 total = 0;
        EACH(i, rows) total += cube[i][lane.assignment[i]][lane.assignment[seconds + i]];
        cost = block_sum(total);
        for (int settled = 0, turn = 0; settled < (hungarian ? 3 : 2); turn++) {
            if (hungarian)  // an axis just matched is at its optimum
                settled = rematch(2 - turn % 3) ? 1 : settled + 1;
            else
                settled = exchange_pass(1 + turn % 2) ? 0 : settled + 1;
        }
        if (cost >= best_cost) return false;
        best_cost = cost;
        copy(lane.best_assignment, lane.assignment);
        __syncthreads();
        return true;
    }
};
