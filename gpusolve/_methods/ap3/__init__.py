"""Methods for the three-index assignment problem."""

from collections.abc import Sequence
from dataclasses import dataclass

from gpusolve._engines.ap3.prepared import PreparedAP3
from gpusolve._engines.pace import Pace
from gpusolve._methods.base import Method, S
from gpusolve._model.ap3 import AP3Model


@dataclass(frozen=True)
class AP3Method(Method[AP3Model, PreparedAP3, S]):
    _solves = (AP3Model,)

    def _prepare(self, problems: Sequence[AP3Model], pace: Pace) -> PreparedAP3:
        return PreparedAP3(problems[0], pace.check)
