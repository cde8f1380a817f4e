#include "random.cuh"
#include "ap3/local_search.cuh"

KERNEL restart_triplets(Triplets lanes, Matchings matchings, Cube cube, TripletRule rule, i64 first, i64 count, i64 room) {
    TripletWalker walker(lanes, matchings, cube, room);
    for (i64 step = first; step < first + count; step++) {
        if (!rule.in_place && is_leader()) {
            const u64 stream = stream_for(rule.key, blockIdx.x, step);
            permute(walker.lane.assignment, 0, walker.seconds, stream);
            permute(walker.lane.assignment, walker.seconds, walker.thirds, stream + walker.seconds);
        }
        walker.improve(rule.hungarian);
    }
    walker.leave();
}
