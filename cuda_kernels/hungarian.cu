#include "hungarian.cuh"

KERNEL assign(Matchings matchings, i64 first, i64 count) {
    const auto matching = matchings.member(blockIdx.x);
    const int columns = matching.cost.shape[1];
    for (int row = int(first); row < first + count; row++) augment(matching, columns, row);
}
