// Updating a whole field for many swaps at once, as one matrix product. A block takes a quarter of a tile.
#include "large/products.cuh"

// Two facilities and the locations that they left. One that is filled in comes from nowhere, which is -1.
DEVICE Array<int, 2> listed_changes(const Fields::Member& state, Array<int, 1> assignment, int fill, int count) {
    const auto changes = shared_matrix<int>(HEAD_BYTES + PANEL_BYTES, MOST_DELAYED, 4);
    EACH(t, MOST_DELAYED) {
        Quad<int> change{{-1, -1, -1, -1}};
        if (t < count) change = fill < 0 ? quad(state.swap[t], 0) : Quad<int>{{fill + t, -1, -1, assignment[fill + t]}};
        quad(changes[t], 0) = change;
    }
    __syncthreads();
    return changes;
}

DEVICE Quad<int> difference(Quad<short> a, Quad<short> b) {
    return {{a.at[0] - b.at[0], a.at[1] - b.at[1], a.at[2] - b.at[2], a.at[3] - b.at[3]}};
}

DEVICE Quad<short> four_of(Array<short, 2> table, int row, int base) { return row < 0 ? Quad<short>{} : quad(table[row], base / 4); }

DEVICE Quad<short> four_distances(const Tables& tables, int term, int location, int base) {
    if (has_table(tables)) return four_of(tables.distances[term], location, base);
    Quad<short> found{};
    if (location >= 0)
        for (int k = 0; k < 4; k++) found.at[k] = short(formula_distance(tables, location, base + k));
    return found;
}

// Each thread brings four rows or columns of a few changes. Those past `side` are never stored.
DEVICE void fill_panels(const Panels& panels, const Tables& tables, Array<int, 2> changes, int first, int term, int limb, int top, int left, int side) {
    const int word = threadIdx.x / 16, offset = Square::side();
    if (word < DEPTH / 4) {
        Quad<int> u[4];
        for (int t = 0; t < 4; t++) {
            const auto change = changes[first + 4 * word + t];
            const int base = lesser(top + offset, side - 4);
            u[t] = difference(four_of(tables.flows[term], change[0], base), four_of(tables.flows[term], change[1], base));
        }
        Quad<int> words;
        for (int k = 0; k < 4; k++)
            words.at[k] = packed_bytes(limb_of(u[0].at[k], limb), limb_of(u[1].at[k], limb), limb_of(u[2].at[k], limb), limb_of(u[3].at[k], limb));
        quad(panels.flows[word], offset / 4) = words;
    }
    Quad<int> w[2], words;
#pragma unroll
    for (int t = 0; t < 2; t++) {
        const auto change = changes[first + 2 * word + t];
        const int base = lesser(left + offset, side - 4);
        w[t] = difference(four_distances(tables, term, change[3], base), four_distances(tables, term, change[2], base));
    }
    for (int k = 0; k < 4; k++) words.at[k] = packed_halves(w[0].at[k], w[1].at[k]);
    quad(panels.distances[word], offset / 4) = words;
}

WIDE_KERNEL update_field(Fields fields, DenseLayouts layouts, Tables tables, i64 fill, i64 first, i64 count) {
    const auto state = fields.member(0);
    const int side = state.field.shape[0], size = layouts.assignment.shape[1], tiles = (side + TILE - 1) / TILE, job = int(first) + blockIdx.x;
    const int top = job / tiles * TILE + blockIdx.y / 2 * GROUP, left = job % tiles * TILE + blockIdx.y % 2 * GROUP;
    if (top >= side || left >= side) return;
    const int depth = fill < 0 ? state.swaps[0] : lesser(int(MOST_DELAYED), size - int(fill));
    const auto changes = listed_changes(state, layouts.assignment[0], int(fill), depth);
    const int limbs = (fill < 0 ? 2 : 1) * tables.facts[1] > 127 ? 2 : 1;
    const Panels panels(HEAD_BYTES);
    Square sums;
    ROLLED for (int limb = limbs - 1; limb >= 0; limb--) {
        for (int i = 0; i < 4; i++)
            for (int k = 0; k < 4; k++) sums.at[i][k] <<= 8;
        ROLLED for (int term = 0; term < tables.flows.shape[0]; term++) {
            ROLLED for (int at = 0; at < depth; at += DEPTH) {
                fill_panels(panels, tables, changes, at, term, limb, top, left, side);
                __syncthreads();
                sums.add_product(panels);
                __syncthreads();
            }
        }
    }
    const int row = top + Square::top(), column = left + Square::side();
    if (row >= side || column >= side) return;
    int occupants[4];
    for (int k = 0; k < 4; k++) occupants[k] = column + k < size ? entry(layouts.occupant, 0, column + k) : -1;
#pragma unroll
    for (int i = 0; i < 4; i++) {
        Quad<int> cells{};
        if (fill != 0) cells = quad(state.field[row + i], column / 4);
        for (int k = 0; k < 4; k++) {
            if (fill == 0 && has_linear(tables) && row + i < size && column + k < size) cells.at[k] = entry(tables.linear, row + i, column + k);
            cells.at[k] = int(cells.at[k] + sums.at[i][k]);
            if (occupants[k] == row + i) state.own[column + k] = cells.at[k];
        }
        quad(state.field[row + i], column / 4) = cells;
    }
}
