"""The three QAP papers' tables at their own budgets.

published_mmas.csv holds the mean gaps of Stützle (1997), Tables 2 and 3; published_rosace.csv those
of Boaventura-Netto (2003), Tables 1 to 4, from the first row of each instance.
"""

import csv

import numpy as np

import gpusolve
from benchmarks.common import HERE, best_known, gap, instance, row, run_parts, solve, table

IMPROVED_SINCE_1997 = {"tai50a", "tai60a", "tai80a", "tai100a"}
# Triviño, Muñoz and Domínguez (2011). Table 1: dynamics, instance, iterations, final energy.
RNNM_TABLE_1 = [
    ("potential", "nug30", 1000, 6382),
    ("pair", "nug30", 2000, 6374),
    ("neuron", "nug30", 1000, 6272),
    ("steepest", "nug30", 35, 6240),
    ("potential", "sko100a", 1000, 161082),
    ("pair", "sko100a", 3001, 159684),
    ("steepest", "sko100a", 32, 160904),
]
RNNM_TABLE_2 = {"wil100": 1.9902, "tai256c": 4.9068, "tho150": 7.0377, "esc128": 3.125}


def published(name):
    return list(csv.DictReader((HERE / name).read_text().splitlines()))


def independent_runs(problem, method, iterations, runs):
    result = solve(problem, method, max_iterations=iterations, batch_size=runs)
    if not result.optimal:
        return result.batch_costs
    # One lane met the bound and ended the others early, so they go one by one.
    return [
        solve(problem, method, max_iterations=iterations, batch_size=1, seed=seed).cost
        for seed in range(runs)
    ]


def mmas():
    table("instance", "robust tabu", "reactive tabu", "MMAS + tabu", "MMAS + 2-opt")
    differences = []
    for paper in published("published_mmas.csv"):
        name = paper.pop("instance")
        names = [f"bur26{letter}" for letter in "abcdefgh"] if name == "bur26a-h" else [name]
        methods = [
            "tabu",
            "reactive-tabu",
            *(gpusolve.MMAS(local_search=each) for each in ("tabu", "2opt")),
        ]
        ours = []
        for method, iterations in zip(
            methods, [1000 * instance(names[0]).n] * 2 + [50, 200], strict=True
        ):
            runs = [
                (each, solve(instance(each), method, max_iterations=iterations, batch_size=10))
                for each in names
            ]
            ours.append(np.mean([gap(each, result.batch_costs.mean()) for each, result in runs]))
        theirs = [float(value) for value in paper.values()]
        row(name, *(f"{a:.3f} ({b:.3f})" for a, b in zip(ours, theirs, strict=True)))
        if name not in IMPROVED_SINCE_1997:
            differences.append(np.subtract(ours, theirs))
    row(
        "mean difference, without tai50a to tai100a",
        *(f"{each:+.3f}" for each in np.mean(differences, axis=0)),
    )


def rosace():
    table("table", "instance", "runs x iterations", "Code 1", "Code 2")
    differences = {}
    for paper in published("published_rosace.csv"):
        name, iterations, cells = paper["instance"], int(paper["iterations"]), []
        if name not in best_known():
            continue
        for variant in ("simple", "tabu"):
            method = gpusolve.Rosace(
                variant, round(iterations * float(paper[f"{variant}_patience"]) / 100)
            )
            costs = independent_runs(instance(name), method, iterations, int(paper["runs"]))
            ours, theirs = gap(name, np.mean(costs)), float(paper[variant])
            cells.append(f"{ours:.2f} ({theirs:.2f})")
            if paper["table"] != "4" and name[:3] in ("nug", "sko", "tho", "wil", "kra", "tai"):
                differences.setdefault(name[:3], []).append(ours - theirs)
        row(paper["table"], name, f"{paper['runs']} x {iterations}", *cells)
    table("family", "mean difference", "worst row")
    for family, each in differences.items():
        row(family, f"{np.mean(each):+.2f}", f"{max(each):+.2f}")


def rnnm():
    table(
        "instance", "dynamics", "paper's updates", "paper", "ours at those updates", "ours, settled"
    )
    for dynamics, name, iterations, energy in RNNM_TABLE_1:
        costs = [
            solve(
                instance(name), gpusolve.RNNM(dynamics), max_iterations=budget, batch_size=25
            ).cost
            for budget in (iterations, None)
        ]
        row(name, dynamics, iterations, *(f"{gap(name, cost):.2f}" for cost in (energy, *costs)))
    for name, theirs in RNNM_TABLE_2.items():
        row(
            name,
            "neuron",
            "not given",
            f"{theirs:.2f}",
            "",
            f"{gap(name, solve(instance(name), 'rnnm', batch_size=25).cost):.2f}",
        )


if __name__ == "__main__":
    run_parts(mmas, rosace, rnnm)
