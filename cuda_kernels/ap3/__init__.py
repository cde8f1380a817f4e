from typing import Any

from cuda_kernels.launch import WARP, Launcher, Record, primitive, thread_per_column, threads_for


class AP3Kernels(Launcher):
    pack_triplets = primitive("pack_triplets", WARP)

    def _run_triplets(self, name: str, matchings: Record, *arguments: Any) -> None:
        staged = [*matchings[1:], matchings.cost]
        self._run(name, *arguments, threads=thread_per_column(matchings), staged=staged)

    def restart_triplets(self, lanes: Record, matchings: Record, *rest: Any) -> None:
        self._run_triplets("restart_triplets", matchings, lanes, matchings, *rest)

    def forage(self, pheromones: Record, lanes: Record, matchings: Record, *rest: Any) -> None:
        self._run_triplets("forage", matchings, pheromones, lanes, matchings, *rest)

    def branch(self, trees: Record, rule: Record, count: int) -> None:
        staged = [trees.row_work, trees.item_work]
        self._run(
            "branch",
            trees,
            rule,
            count,
            threads=threads_for(4 * trees.cost.shape[1]),
            staged=staged,
        )
