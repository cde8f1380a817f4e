// The proposals of a heavy-edge matching: a thread per node.
#include "block.cuh"
#include "sparse/records.cuh"

WIDE_KERNEL propose(Proposals proposals, Ratings graph, i64 heaviest) {
    const auto favourite = proposals.member(blockIdx.x).favourite;
    const int base = blockIdx.x * favourite.shape[0];
    EACH(slot, lesser(favourite.shape[0], graph.label.shape[0] - base)) {
        const int node = base + slot, label = graph.label[node];
        float best = 0;
        int chosen = -1;
        ROLLED for (int edge = graph.start[node]; label >= 0 && edge < graph.start[node + 1]; edge++) {
            const int other = graph.partner[edge];
            if (graph.label[other] != label || graph.size[node] + graph.size[other] > heaviest) continue;
            const float jitter = 1.0f + graph.noise[0] * float(graph.luck[node] ^ graph.luck[other]);
            const float rating = graph.weight[edge] * (graph.modesty[node] * graph.modesty[other]) * jitter;
            if (rating > 0 && (rating > best || (rating == best && other > chosen))) best = rating, chosen = other;
        }
        favourite[slot] = chosen;
    }
}
