"""The options that describe a problem, for every command that takes one."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gpusolve._ap3 import AP3
from gpusolve._cli.shared import assignments, complain, number_or_text, text
from gpusolve._gqap import GQAP
from gpusolve._io.launch.hosts import read_hosts
from gpusolve._io.launch.seats import seats_of
from gpusolve._io.launch.writers import NEED_HOSTS, file_type
from gpusolve._qap import QAP
from gpusolve._read.instances import read
from gpusolve._read.parts import Pairs, Parts
from gpusolve._read.spreadsheets import read_tables


@dataclass
class ReadingOptions:
    encoding: Annotated[str | None, text("E", "The tables' encoding, such as cp1250.")] = None
    delimiter: Annotated[str | None, text("C", "The character between the tables' cells.")] = None
    decimal: Annotated[str | None, text("C", "The tables' decimal mark: a point or a comma.")] = (
        None
    )
    layout: Annotated[
        str | None, text("L", "What an ambiguous table is: matrix, labelled, list or triangle.")
    ] = None
    columns: Annotated[
        list[str] | None, text("A,B", "Which columns to use, as in from,to,kg or 1,2.")
    ] = None
    totals: Annotated[
        bool | None,
        Option("--totals/--no-totals", help="Whether the tables have totals to leave out."),
    ] = None
    header: Annotated[
        bool | None,
        Option("--header/--no-header", help="Whether a list or coordinates have a header."),
    ] = None
    weight: Annotated[str | None, text("NAME", "The attribute that is an edge's weight.")] = None
    file_numbers: Annotated[
        bool, Option("--file-numbers", help="Number nodes as their file does, not from 0.")
    ] = False


@dataclass
class ProblemOptions(ReadingOptions):
    flow: Annotated[
        str | None, text("FILE", "The flows between facilities: a table or a graph file.")
    ] = None
    distance: Annotated[str | None, text("FILE", "A table of the distances between locations.")] = (
        None
    )
    coordinates: Annotated[
        str | None, text("FILE", "Or a table with a point for each location.")
    ] = None
    locations: Annotated[
        str | None,
        text("SHAPE", "Or a shape: line, grid:4x4, torus:8x8x8 or hierarchy:4x2x8=100,10,1."),
    ] = None
    machine: Annotated[
        str | None, text("FILE", "Or a graph of links, SLURM's topology.conf or a Scotch .tgt.")
    ] = None
    imbalance: Annotated[
        float | None, text("E", "Let facilities share locations, up to 1 + E times the mean load.")
    ] = None
    capacity: Annotated[
        str | None, text("C", "Let them share up to this load, as in 4 or 4,4,8 or a=4,b=8.")
    ] = None
    sizes: Annotated[
        str | None, text("S", "The facilities' sizes: a file, a node attribute, or one number.")
    ] = None
    hosts: Annotated[
        str | None, text("H", "A parallel job's hosts: a file, or as in a,b or a:4,b:2 or n[1-4].")
    ] = None
    ranks: Annotated[
        str | None, text("R", "The job's ranks: their count, a range, or a file of their names.")
    ] = None
    metric: Annotated[
        str,
        text("M", "For coordinates: euclidean (the default), manhattan, chebyshev or sqeuclidean."),
    ] = "euclidean"
    linear: Annotated[
        str | None, text("FILE", "A table of each facility's cost at each location.")
    ] = None
    fix: Annotated[
        list[str] | None, text("NAME=PLACE", "Keep a facility at a location. May be repeated.")
    ] = None
    forbid: Annotated[
        list[str] | None, text("NAME=PLACE", "Keep a facility out of a location. May be repeated.")
    ] = None
    maximize: Annotated[bool, Option("--maximize", help="Look for the greatest cost.")] = False
    kind: Annotated[str | None, text("K", "qap, gqap or ap3, if FILE could be several.")] = None
    mirror: Annotated[
        str,
        text(
            "T", "The table whose entries go both ways: distance (the default), flow, both or none."
        ),
    ] = "distance"
    rating: Annotated[
        list[str] | None, text("A=16", "The weight of a letter in a relationship chart.")
    ] = None

    @property
    def paths(self) -> list[str | None]:
        return [self.flow, self.distance, self.coordinates, self.linear, self.machine]

    @property
    def files(self) -> list[str | None]:
        """All options that may name one."""
        return [*self.paths, self.sizes, self.hosts, self.ranks]

    def _capacities(self) -> Any:
        if not self.capacity:
            return None
        entries = self.capacity.split(",")
        if "=" in self.capacity:
            pairs = assignments(entries, "--capacity", "NAME=LOAD")
            return {name: number_or_text(load) for name, load in pairs}
        loads = list(map(number_or_text, entries))
        if any(isinstance(load, str) for load in loads):
            raise ValueError(
                f"--capacity takes numbers, as in 4 or 4,4,8 or a=4,b=8, not {self.capacity!r}"
            )
        return loads[0] if len(loads) == 1 else loads

    def load(
        self, file: str | None, quiet: bool = True, output: str | Path | None = None
    ) -> QAP | GQAP | AP3:
        """``output`` is the file that holds the answer, or is to hold it."""
        fixed = assignments(self.fix, "--fix", "NAME=PLACE")
        forbidden = assignments(self.forbid, "--forbid", "NAME=PLACE")
        if file is not None:
            options = self.locations, self.capacity, self.sizes, self.ranks
            if any(self.paths) or any(options) or self.imbalance is not None:
                raise ValueError(
                    "give either an instance FILE or tables such as --flow, not both. "
                    "--locations, --capacity, --imbalance, --sizes and --ranks go with tables"
                )
            problem = read(file, self.kind, maximize=self.maximize)
            if isinstance(problem, AP3) and (fixed or forbidden):
                raise ValueError(
                    "--fix and --forbid are for a QAP; in an AP3, a cost of inf forbids"
                )
            if isinstance(problem, AP3):
                return problem
            return self._completed(problem, fixed, forbidden, output)
        if (
            self.flow is None
            or [self.distance, self.coordinates, self.locations, self.machine].count(None) != 3
        ):
            raise ValueError(
                "give an instance FILE, or --flow with either --distance or --coordinates "
                "or --locations or --machine"
            )
        special = ["flow", "distance", "fix", "forbid", "kind", "rating", "capacity", "sizes"]
        settings = {name: value for name, value in vars(self).items() if name not in special}
        ratings = assignments(self.rating, "--rating", "LETTER=WEIGHT")
        return read_tables(
            self.flow,
            self.distance,
            capacity=self._capacities(),
            sizes=self.sizes and number_or_text(self.sizes),
            output=output,
            fixed=fixed,
            forbidden=forbidden,
            ratings={letter: number_or_text(weight) for letter, weight in ratings},
            report=None if quiet else functools.partial(complain, "read"),
            **settings,
        )

    def _completed(
        self, problem: QAP | GQAP, fixed: Pairs, forbidden: Pairs, output: str | Path | None
    ) -> QAP | GQAP:
        """An instance FILE's problem, with the constraints and the hosts of the options."""
        parts, suffix = Parts.of(problem), output and file_type(output)
        if suffix == ".order" and isinstance(problem, GQAP):
            raise ValueError("MPICH_RANK_ORDER cannot hold the answer of this GQAP")
        if self.hosts is not None or suffix in NEED_HOSTS:
            hosts = None if self.hosts is None else read_hosts(self.hosts)
            seats = seats_of(hosts, problem.locations, parts.job)
            if seats.slots is not None and (isinstance(problem, GQAP) or min(seats.slots) < 1):
                raise ValueError("this instance may need more slots than the hosts have")
            parts = replace(parts, job=replace(parts.job, seats=seats))
        elif not fixed and not forbidden:
            return problem
        return parts.problem(fixed, forbidden)
