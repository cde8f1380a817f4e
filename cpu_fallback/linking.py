"""A Numba pipeline for functions that are only ever linked into kernels.

Numba would optimise each one and turn it into machine code, and then do both again in every caller.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_REPLACED = "_optimize_functions", "_optimize_final_module", "_finalize_final_module"


class _Unloaded:
    """Stands in for the code generator, which has no environment to attach to."""

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkedLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _Unloaded() if self._finalized else self._codegen


class LinkOnly(Compiler):
    def compile_extra(self, function: Any) -> Any:
        if all(hasattr(JITCodeLibrary, name) for name in _REPLACED):
            codegen = self.state.targetctx.codegen()
            self.state.library = _LinkedLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)
