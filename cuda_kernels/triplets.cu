#include "chance.cuh"
#include "triplets.cuh"

KERNEL restart_triplets(Triplets lanes, Matchings matchings, Cube cube, TripletRule rule, i64 first, i64 count, i64 room) {
    TripletWalker walker(lanes, matchings, cube, room);
    for (i64 step = first; step < first + count; step++) {
        if (!rule.in_place && is_leader()) {
            const u64 dice = dice_for(rule.key, blockIdx.x, step);
            permute(walker.lane.assignment, 0, walker.seconds, dice);
            permute(walker.lane.assignment, walker.seconds, walker.thirds, dice + walker.seconds);
        }
        walker.improve(rule.hungarian);
    }
    walker.leave();
}
