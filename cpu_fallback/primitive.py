"""A back end's method that runs the kernel of its own name, and imports it only then."""

from collections.abc import Callable
from typing import Any


class Primitive:
    def __init__(self, module: str) -> None:
        self._module = module

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, backend: Any, owner: type | None = None) -> Callable[..., None]:
        return lambda *arguments: backend.launch(self._module, self._name, arguments)
