// Updates of the multivalued recurrent network that start from a random neuron.
#include "random.cuh"
#include "dense/field.cuh"

template <typename T>
KERNEL update_network(Lanes<T> lanes, Instances<T> instances, NeuronRule rule, i64 first, i64 count, i64 room) {
    Walker<T> walker(lanes, instances);
    const int size = walker.size;
    if (size < 2) return;
    Stage stage{room};
    walker.enter(stage, lanes);
    for (i64 step = first; step < first + count; step++) {
        const u64 stream = stream_for(rule.key, blockIdx.x, step);
        const int r = below(stream, size), offset = below(stream + 1, size - 1);
        const auto partner = [&](int turn) { return (r + 1 + (offset + turn) % (size - 1)) % size; };
        Candidate best = no_candidate();
        EACH(turn, lesser<i64>(rule.partners, size - 1))
            best = lesser(best, Candidate{walker.price(r, partner(turn)), 0, turn});
        best = block_min(best);
        if (best.value < rule.stop_at) walker.swap(r, partner(best.index), best.value);
    }
    walker.leave(lanes);
}
