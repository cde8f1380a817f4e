"""Graphs for the benchmarks, and the two peers that lay them out: Scotch and the Fiedler sort."""

import math
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import eigsh
from scipy.spatial import Delaunay

import gpusolve
from benchmarks.common import data_path, skip
from gpusolve import distances
from gpusolve._model.base import model_of


def shuffled(graph, seed):
    """The graph with its nodes in a random order, and that order."""
    order = np.random.default_rng(seed).permutation(graph.shape[0])
    return sparse.csr_array(graph)[order][:, order], order


def arrangement(name, seed=0):
    problem = gpusolve.read_tables(data_path(f"arrangement/{name}.gra"), locations="line")
    return shuffled(model_of(problem).flow.edges(), seed)[0]


def triangulation(size, seed=0):
    corners = Delaunay(np.random.default_rng(seed).random((size, 2))).simplices
    ends = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
    sides = sparse.csr_array((np.ones(corners.size, bool), ends), (size, size))
    return (sides + sides.T).astype(np.int64)


def machines(size):
    """Locations of each kind that just hold the graph, with Scotch's name for them."""
    side, edge, nodes = math.ceil(size**0.5), math.ceil(size ** (1 / 3)), -(-size // 64)
    depth = -(-size // edge**2)
    return {
        "grid": (distances.grid(side, side), f"mesh2D {side} {side}"),
        "torus": (distances.torus(depth, edge, edge), f"torus3D {edge} {edge} {depth}"),
        "hierarchy": (
            distances.hierarchy((nodes, 16, 4), (100, 10, 1)),
            f"tleaf 3 {nodes} 90 16 9 4 1",
        ),
    }


def fiedler_sort(graph):
    began = time.perf_counter()
    matrix = sparse.csc_array(laplacian(graph.astype(float)))
    values, vectors = eigsh(matrix, 2, sigma=-1e-6, v0=np.cos(np.arange(graph.shape[0])))
    return vectors[:, values.argmax()].argsort().argsort(), time.perf_counter() - began


def scotch_cost(graph, distance, target):
    """The best of Scotch's three strategies that map one to one."""
    program = shutil.which("scotch_gmap") or skip("scotch_gmap is not installed")
    problem, lists = gpusolve.QAP(graph, distance), np.split(graph.indices, graph.indptr[1:-1])
    lines = [" ".join(map(str, [len(each), *each])) for each in lists]
    lines += ["0"] * (len(distance) - problem.n)
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / name for name in ("g.grf", "t.tgt", "m.map")]
        paths[0].write_text(f"0\n{len(lines)} {graph.nnz}\n0 000\n" + "\n".join(lines) + "\n")
        paths[1].write_text(target + "\n")
        for strategy in ("-cb", "-cq", "-cbr"):
            subprocess.run([program, "-b0", strategy, *paths], check=True)
            pairs = np.loadtxt(paths[2], int, skiprows=1)
            places = pairs[pairs[:, 0].argsort(), 1][: problem.n]
            if len(set(places)) == problem.n:
                costs.append(problem.cost(places))
    return min(costs)
