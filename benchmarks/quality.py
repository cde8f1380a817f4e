"""What the default QAP method reaches in a given time. Instances are relabelled for each seed."""

import itertools
from unittest import mock

import numpy as np

from benchmarks.common import (
    HERE,
    PEERS_BASELINE,
    baseline_rates,
    best_known,
    data_path,
    gap,
    instance,
    relabelling,
    restarted_scipy,
    row,
    rows_of,
    run_parts,
    solve,
    table,
)
from gpusolve._methods.auto import tuning

SEEDS = range(3)


def best_peers():
    """Per instance, the best peer's gap after 10 s and after 100 s, by our reference values."""
    gaps = {}
    for peer in rows_of("peers.csv"):
        gaps.setdefault(peer["instance"], {}).setdefault(peer["seconds"], []).append(
            gap(peer["instance"], float(peer["mean_cost"]))
        )
    return {name: (min(each["10"]), min(each["10"] + each["100"])) for name, each in gaps.items()}


def gap_after(name, result, seconds):
    return gap(name, min(cost for time, cost in result.history if time <= seconds))


def suite():
    scale = PEERS_BASELINE / np.median([max(baseline_rates("tai100a")) for _ in range(5)])
    print(f"One of the peers' seconds is {scale:.2f} s here.")
    table(
        "instance",
        "best peer, 10 s",
        "best peer, 100 s",
        "ours, 1 scaled s",
        "ours, 1 s",
        "SciPy, 1 s",
    )
    lines = []
    for name, (short, long) in best_peers().items():
        results = [
            solve(instance(name, seed), time_limit=max(scale, 1), threads=1, seed=seed)
            for seed in range(20)
        ]
        ours = [
            np.mean([gap_after(name, result, seconds) for result in results])
            for seconds in (scale, 1)
        ]
        scipy = np.mean(
            [gap(name, restarted_scipy(instance(name, seed), 1, seed)) for seed in SEEDS]
        )
        lines.append(np.round([short, long, *ours, scipy], 3))
        row(name, *(f"{value:.3f}" for value in lines[-1]))
    short, long, scaled, plain, scipy = np.array(lines).T
    print(
        f"One scaled second matches the best peer's 10 s on {sum(scaled <= short)} of the "
        f"{len(lines)}, and its 100 s on {sum(scaled <= long)}. A full second matches the 10 s on "
        f"{sum(plain <= short)}, and beats SciPy on {sum(plain < scipy)}."
    )


def grids():
    names = "sko81", "sko90", *(f"sko100{letter}" for letter in "abcdef"), "wil100"
    table("1 s, one thread, 5 seeds", "as published", "relabelled")
    gaps = []
    for name in names:
        runs = (
            [
                solve(instance(name, order), time_limit=1, threads=1, seed=seed)
                for order in (None, seed)
            ]
            for seed in range(5)
        )
        gaps.append(np.mean([[gap(name, each.cost) for each in both] for both in runs], axis=0))
        row(name, *(f"{each:.3f}" for each in gaps[-1]))
    row("mean", *(f"{each:.3f}" for each in np.mean(gaps, axis=0)))


def qaplib():
    """The best known value is the target: it ends a run, and the search never sees it."""
    names = [each["instance"] for each in rows_of("best_known.csv") if each["folder"] == "qaplib"]
    gaps = {}
    for name in names:
        runs = (
            solve(
                instance(name, seed), time_limit=5, threads=2, seed=seed, target=best_known()[name]
            )
            for seed in SEEDS
        )
        gaps[name] = np.array([gap(name, result.cost) for result in runs])
    hits = sum(each <= 0 for each in gaps.values())
    taillard = [each.mean() for name, each in gaps.items() if name.startswith("tai")]
    print(
        f"Each seed reaches the best known value on at least {hits.min()} of the {len(names)} "
        f"instances. The mean gap on the {len(taillard)} tai instances is "
        f"{np.mean(taillard):.2f}%."
    )
    table("missed by some seed", "mean gap")
    for name, each in gaps.items():
        if each.max() > 0:
            row(name, f"{each.mean():.3f}")


def _keep_if_lower(name, seed, result):
    """Save an answer below the reference value and our last one, once plain Python agrees."""
    path = HERE / "solutions" / f"{name}.sln"
    if result.cost >= (int(path.read_text().split()[1]) if path.exists() else best_known()[name]):
        return
    size, *numbers = map(int, data_path(f"*/{name}.dat").read_text().split())
    flow, distance = numbers[-2 * size * size : -size * size], numbers[-size * size :]
    facilities, locations = relabelling(size, seed)
    places = locations[result.assignment][facilities.argsort()].tolist()
    pairs = itertools.product(enumerate(places), repeat=2)
    assert result.cost == sum(
        flow[i * size + j] * distance[k * size + m] for (i, k), (j, m) in pairs
    )
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"{size} {result.cost}\n{' '.join(str(place + 1) for place in places)}\n")


def clusters():
    table("instance", "seconds", "reference", "our costs, by seed", "mean gap")
    limits = {"tai125e01": 10, "tai175e01": 10, "tai343e01": 20, "tai729e01": 20}
    for name, seconds in limits.items():
        costs = []
        for seed in range(4):
            result = solve(instance(name, seed), time_limit=seconds, threads=2, seed=seed)
            _keep_if_lower(name, seed, result)
            costs.append(result.cost)
        listed = "; ".join(f"{cost:,}" for cost in costs)
        row(name, seconds, f"{best_known()[name]:,}", listed, f"{gap(name, np.mean(costs)):+.1f}")


def layouts():
    table("instance", "best peer, 10 s", "ours, mean of 10 at 1 s", "our worst")
    for name, peer in (("bl144", 13_844), ("ci144", 804_900_000), ("term105_1", 120_601)):
        costs = [solve(instance(name, s), time_limit=1, threads=1, seed=s).cost for s in range(10)]
        row(name, f"{peer:,}", f"{np.mean(costs):,.0f}", f"{max(costs):,}")


def ablation():
    names = "tai100a", "sko100a", "tho150", "tai80b", "dre56", "tai175e01", "term105_1"
    table("without", *names)
    for left_out in ("nothing", *(tactic.name for tactic in tuning.TACTICS)):
        kept = [each for each in tuning.TACTICS if each.name != left_out]
        with mock.patch.object(tuning, "TACTICS", kept):
            costs = {
                n: [solve(instance(n, s), time_limit=1, threads=1, seed=s).cost for s in range(6)]
                for n in names
            }
        means = {name: np.mean(each) for name, each in costs.items()}
        row(
            left_out,
            *(f"{gap(n, c):.2f}" if n in best_known() else f"{c:,.0f}" for n, c in means.items()),
        )


def width():
    """A GPU's batch with three times the core-seconds, against the default batch."""
    table("instance", "default batch, 5 core-seconds", "216 lanes, 15 core-seconds")
    gaps = []
    for name in best_peers():
        runs = (
            solve(instance(name, 0), time_limit=seconds, batch_size=lanes, threads=1)
            for seconds, lanes in ((5, None), (15, 216))
        )
        gaps.append([gap(name, run.cost) for run in runs])
        row(name, *(f"{each:.3f}" for each in gaps[-1]))
    row("mean", *(f"{each:.3f}" for each in np.mean(gaps, axis=0)))


if __name__ == "__main__":
    run_parts(width, suite, grids, qaplib, clusters, layouts, ablation)
