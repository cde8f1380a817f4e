#include "descent.cuh"

template <typename T>
LANE_KERNEL descend(Lanes<T> lanes, Instances<T> instances, i64 count, i64 room) {
    Walker<T> walker(lanes, instances);
    bool running = walker.lane.running[0];
    if (!running) return;
    int cursor = walker.lane.cursor[0];
    Stage stage{room};
    walker.enter(stage);
    for (i64 step = 0; running && step < count; step++) running = look(walker, cursor);
    walker.leave(lanes);
    if (is_leader()) walker.lane.running[0] = running, walker.lane.cursor[0] = cursor;
}
