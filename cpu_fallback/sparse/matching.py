"""The proposals of a heavy-edge matching."""

import numpy as np

from cpu_fallback.arrays import member, views
from cpu_fallback.jit import Record, kernel


@kernel
def propose(start: int, stop: int, proposals: Record, ratings: Record, heaviest: int) -> None:
    graph = views(ratings)
    for run in range(start, stop):
        favourite = member(proposals, run).favourite
        base = run * favourite.shape[0]
        for node in range(base, min(base + favourite.shape[0], graph.label.shape[0])):
            best, chosen, label = np.float32(0), -1, graph.label[node]
            for edge in range(graph.start[node], graph.start[node + 1] * (label >= 0)):
                other = graph.partner[edge]
                jitter = np.float32(1) + graph.noise[0] * np.float32(
                    graph.luck[node] ^ graph.luck[other]
                )
                rating = graph.weight[edge] * (graph.modesty[node] * graph.modesty[other]) * jitter
                fits = (graph.label[other] == label) & (
                    graph.size[node] + graph.size[other] <= heaviest
                )
                wins = (
                    fits & (rating > 0) & ((rating > best) | ((rating == best) & (other > chosen)))
                )
                best, chosen = (rating if wins else best), (other if wins else chosen)
            favourite[node - base] = chosen
