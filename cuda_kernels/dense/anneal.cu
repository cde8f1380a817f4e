// Metropolis sweeps on the field matrix. The threads try all of a visit's offers at once; the first
// that passes is taken, and the later ones are tried again.
#include "random.cuh"
#include "dense/field.cuh"

constexpr int NOISE_WINDOWS = 4096, MOVES_PER_VISIT = 4, STRIP = 16;

// Returns the number of uphill moves.
template <typename T>
DEVICE int visit(Walker<T>& walker, int r, float temperature, Array<float, 1> noise, u64 stream) {
    const int size = walker.size;
    const i64 draw = mix(stream);
    const int strips = (size + STRIP - 1) / STRIP;
    const int at = int(draw & (NOISE_WINDOWS - 1)), start = int((draw >> 31) * strips >> 32) * STRIP;
    const auto row = walker.lane.field[r];
    const auto& kind = walker.instance.kind;
    const float slack = walker.instance.slack[0], half = temperature * 0.5f;
    int uphill = 0, done = -1;
    ROLLED for (int move = 0; move < MOVES_PER_VISIT; move++) {
        const Ring<T> own = Ring<T>(row[walker.lane.assignment[r]]);
        int passed = I32_MAX;
        EACH(there, size) {
            const int turn = there >= start ? there - start : there - start + size;
            const float luck = noise[at + there];
            if (turn <= done || !(float(T(Ring<T>(row[there]) - own)) - slack < half * luck)) continue;
            const int s = walker.lane.occupant[there];
            if (float(walker.price(r, s)) < temperature * luck && kind[r] != kind[s]) passed = lesser(passed, turn);
        }
        done = block_min(passed);
        if (done == I32_MAX) break;
        const int s = walker.lane.occupant[start + done - (start + done >= size) * size];
        const i64 delta = walker.price(r, s);
        walker.swap(r, s, delta);
        uphill += delta > 0;
    }
    return uphill;
}

template <typename T>
LANE_KERNEL anneal(Temperatures heats, Lanes<T> lanes, Instances<T> instances, Array<float, 1> noise, i64 key, i64 first, i64 count, i64 room) {
    Walker<T> walker(lanes, instances);
    Stage stage{room};
    walker.enter(stage, lanes);
    float temperature = heats.temperature[blockIdx.x];
    int uphill = 0, r = unsigned(first) % walker.size;
    ROLLED for (int step = 0; step < int(count); step++) {
        uphill += visit(walker, r, temperature, noise, stream_for(key, fresh_block(), first + step));
        if (++r == walker.size) r = 0, temperature *= heats.cooling[fresh_block()];
    }
    walker.leave(lanes);
    if (is_leader()) heats.temperature[fresh_block()] = temperature, heats.uphill[fresh_block()] += uphill;
}
