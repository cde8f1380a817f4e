// The passes over a soft assignment: a block per strip of 16 rows or columns, as 16 × 16 threads.
// Sixteen consecutive threads are the CPU's vector.
#include "block.cuh"
#include "soft/records.cuh"

constexpr int WIDTH = 16;
enum : int { CONTRAST, GAIN, MEMORY, LIKENESS };
constexpr float FLOOR = -60, TINY = 1e-9f, PINNED = 1e5f, NEARLY_ONE = 1.000001f, ONE_DOUBLING = 1 << 23;
constexpr int BITS_OF_ONE = 127 << 23;

DEVICE float rough_log2(float x) { return float(__float_as_int(x) - BITS_OF_ONE) * (1 / ONE_DOUBLING); }
DEVICE float rough_exp2(float x) { return __int_as_float(int(x * ONE_DOUBLING) + BITS_OF_ONE); }

// A block's strip, and a thread's place in a tile of it.
struct Seat {
    int lane, strip, slot, element;

    DEVICE Seat(i64 shift, int strips)
        : lane((int(shift) + blockIdx.x) / strips), strip((int(shift) + blockIdx.x) % strips),
          slot(threadIdx.x / WIDTH), element(threadIdx.x % WIDTH) {}
};

// Each thread gets the value of its mirror image in the tile. Rows are rotated to spread the banks.
DEVICE float transposed(Array<float, 1> tile, const Seat& seat, float value) {
    const int rotated = (seat.slot + seat.element) % WIDTH;
    tile[WIDTH * seat.slot + rotated] = value;
    __syncthreads();
    value = tile[WIDTH * seat.element + rotated];
    __syncthreads();
    return value;
}

DEVICE Array<float, 1> own_tile(const Strips& slots, i64 room) {
    auto tile = slots.tile[blockIdx.x];
    Stage{room}.bring(tile);
    __syncthreads();
    return tile;
}

WIDE_KERNEL gather_support(Strips slots, SoftAssignments states, GraphPair networks, i64 shift, i64 room) {
    const int strips = states.price.shape[1] / WIDTH, rows = states.peak.shape[1];
    const Seat seat(shift, strips);
    if (seat.lane >= states.price.shape[0]) return;
    const auto state = states.member(seat.lane);
    const int column = WIDTH * seat.strip + seat.element, node = rows + column;
    const float price = state.price[column] + rough_log2(greater(state.scale[node], TINY));
    const auto tile = own_tile(slots, room);
    if (!seat.slot) state.price[column] = price, state.scale[node] = networks.mass[node];
    for (int across = 0; across < rows / WIDTH; across++) {
        const int row = WIDTH * across + seat.slot;
        float votes = 0, squares = 1;
        ROLLED for (int term = 0; term < networks.weight.shape[0]; term++) {
            const auto support = state.support[term * strips + seat.strip];
            float sum = 0;
            ROLLED for (int edge = networks.start[row], end = networks.start[row + 1]; edge < end; edge++)
                sum += support[WIDTH * networks.partner[edge] + seat.element] * entry(networks.weight, term, edge);
            votes += sum;
        }
        if (networks.bonus.shape[1] > 1) votes += networks.bonus[seat.strip][WIDTH * row + seat.element];
        ROLLED for (int kind = 0; kind < state.feature.shape[0]; kind++) {
            const float apart = entry(state.feature, kind, node) - entry(state.feature, kind, row);
            squares += apart * apart;
        }
        votes = (votes * state.setting[GAIN] + price) - rough_log2(squares) * state.setting[LIKENESS];
        votes -= fabsf(networks.pin[node] - networks.pin[row]) * PINNED;
        state.matrix[across][WIDTH * WIDTH * seat.strip + threadIdx.x] = transposed(tile, seat, votes);
    }
}

// The values of an element's 16 threads, combined in the order of their slots.
template <typename Combine>
DEVICE float over_slots(Array<float, 1> tile, const Seat& seat, float value, Combine combine) {
    tile[threadIdx.x] = value;
    __syncthreads();
    value = tile[seat.element];
    for (int slot = 1; slot < WIDTH; slot++) value = combine(value, tile[WIDTH * slot + seat.element]);
    __syncthreads();
    return value;
}

WIDE_KERNEL weigh_rows(Strips slots, SoftAssignments states, GraphPair networks, i64 fresh, i64 shift, i64 room) {
    const int part = states.price.shape[1] / WIDTH, rows = states.peak.shape[1];
    const Seat seat(shift, rows / WIDTH);
    if (seat.lane >= states.price.shape[0]) return;
    const auto state = states.member(seat.lane);
    const auto tile = own_tile(slots, room), matrix = state.matrix[seat.strip];
    const auto larger = [](float a, float b) { return greater(a, b); };
    float highest = -3e38f, sum = 0, peak = 0, favourite = 0;
    if (fresh) EACH(at, matrix.shape[0]) highest = greater(highest, matrix[at]);
    highest = over_slots(tile, seat, highest, larger);
    for (int column = part * seat.slot; column < part * (seat.slot + 1); column++) {
        float& cell = matrix[WIDTH * column + seat.element];
        if (fresh) cell = rough_exp2(greater(cell - highest, FLOOR));
        const float share = cell * state.scale[rows + column];
        if (peak < share) peak = share, favourite = float(column);
        sum += share;
    }
    sum = over_slots(tile, seat, sum, [](float a, float b) { return a + b; });
    highest = over_slots(tile, seat, peak, larger);
    favourite = -over_slots(tile, seat, peak == highest ? -favourite : -3e38f, larger);
    const int row = WIDTH * seat.strip + seat.element;
    if (!seat.slot) state.scale[row] = networks.mass[row] / (sum + 1e-30f), state.peak[row] = highest, state.favourite[row] = favourite;
}

WIDE_KERNEL weigh_columns(Strips slots, SoftAssignments states, GraphPair networks, i64 shift) {
    const int rows = states.peak.shape[1];
    const Seat seat(shift, states.price.shape[1] / WIDTH);
    if (seat.lane >= states.price.shape[0]) return;
    const auto state = states.member(seat.lane);
    float sum = 0;
    for (int down = 0; down < rows / WIDTH; down++)
        sum += state.matrix[down][WIDTH * WIDTH * seat.strip + threadIdx.x] * state.scale[WIDTH * down + seat.element];
    for (int mask = WIDTH / 2; mask; mask /= 2) sum += across(sum, mask);
    const int node = rows + WIDTH * seat.strip + seat.slot;
    if (!seat.element) state.scale[node] = networks.mass[node] / (sum + TINY);
}

WIDE_KERNEL spread_shares(Strips slots, SoftAssignments states, GraphPair networks, i64 shift, i64 room) {
    const int strips = states.price.shape[1] / WIDTH, rows = states.peak.shape[1];
    const Seat seat(shift, rows / WIDTH);
    if (seat.lane >= states.price.shape[0]) return;
    const auto state = states.member(seat.lane);
    const auto tile = own_tile(slots, room), matrix = state.matrix[seat.strip];
    const float scale = state.scale[WIDTH * seat.strip + seat.element] * state.setting[CONTRAST], memory = state.setting[MEMORY];
    for (int term = 0; term < networks.weight.shape[0]; term++) {
        for (int across = 0; across < strips; across++) {
            const int node = rows + WIDTH * across + seat.slot;
            float sum = 0;
            ROLLED for (int edge = networks.start[node], end = networks.start[node + 1]; edge < end; edge++) {
                const int column = networks.partner[edge];
                sum += matrix[WIDTH * column + seat.element] * (entry(networks.weight, term, edge) * state.scale[rows + column]);
            }
            const float vote = rough_log2(fabsf(sum) * scale + NEARLY_ONE);
            float& support = state.support[term * strips + across][WIDTH * WIDTH * seat.strip + threadIdx.x];
            support = support * memory + transposed(tile, seat, sum < 0 ? -vote : vote) * (1 - memory);
        }
    }
}
