"""The default QAP method. docs/how-it-works.md tells it on one page.

tuning     every tuned number of this folder, with what it was measured on
choice     lists the plausible engines, and windows the locations worth trying
race       tries them against each other
large      lets the large engine feed the dense one
dense      the dense engine, which the rest of this folder serves
tactics    the ways of making good assignments
breeder    gives each generation to a tactic, by the scheduler, and has the operators carry it out
effort     counts their work
restarts   renews the population
proving    spends part of the budget on a proof, if one is in reach
"""

from dataclasses import dataclass
from typing import ClassVar

from gpusolve._methods.auto.choice import Engines, candidates
from gpusolve._methods.auto.dense import DenseSearch, ShapedSearch
from gpusolve._methods.auto.large import Large
from gpusolve._methods.auto.race import Race, RaceWithoutLarge
from gpusolve._methods.base import Method
from gpusolve._methods.mapping import Mapper
from gpusolve._methods.multilevel import Multilevel
from gpusolve._methods.softassign import SoftAssign
from gpusolve._methods.tight import Tight
from gpusolve._model.base import Model
from gpusolve._model.gqap import GQAPModel
from gpusolve._model.qap import QAPModel


@dataclass(frozen=True)
class Auto(DenseSearch):
    """An iteration is counted work worth about 10n tabu moves a lane, and a round of any proof."""

    name = "auto"
    _solves: ClassVar[tuple[type[Model], ...]] = QAPModel, GQAPModel
    _takes_lean = True

    def _engine(self, problem: QAPModel, name: str | None = None) -> Method:
        for engine in ENGINES:
            if engine.name == name:
                return engine
        race = RaceWithoutLarge if name == RaceWithoutLarge.name else Race
        return race(candidates(problem, ENGINES, has_large=race is Race)).or_its_only_engine()


ENGINES = Engines(
    dense=DenseSearch(),
    large=Large(DenseSearch(), ShapedSearch()),
    multilevel=Multilevel(),
    soft=SoftAssign(),
    mapping=Mapper(Auto()),
    tight=Tight(),
)
