#include "dense/descent.cuh"

template <typename T>
LANE_KERNEL descend(Lanes<T> lanes, Instances<T> instances, i64 count, i64 room) {
    Walker<T> walker(lanes, instances);
    bool running = walker.lane.running[0];
    if (!running) return;
    int cursor = walker.lane.cursor[0];
    Stage stage{room};
    walker.enter(stage, lanes);
    ROLLED for (int step = 0; running && step < int(count); step++) running = look(walker, cursor);
    walker.leave(lanes);
    if (is_leader()) lanes.running[fresh_block()] = running, lanes.cursor[fresh_block()] = cursor;
}
