"""Optimise the kernels once, as whole programs.

Numba optimises each function and makes machine code of it, together with all that it calls. So the innermost ones are
compiled again at every level of the call tree, although only the code of the outermost is ever run.
"""

import gc
from typing import Any

from llvmlite import binding
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _Part(JITCodeLibrary):
    """Its functions wait, as they are, for the callers that link them."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module
        for function in self._shared_module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"  # several callers may bring it along
        # What is loaded instead holds only the variables, since numba writes to them.
        variables = (str(variable) for variable in self._shared_module.global_variables)
        self._final_module = binding.parse_assembly("\n".join(line for line in variables if "NumbaEnv" in line))


class _Whole(JITCodeLibrary):
    """Its inner functions are private, so LLVM drops the many fields of their arguments that they never read."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        options = binding.create_pipeline_tuning_options(speed_level=3)
        # Loops of a fixed length are unrolled already. The others are short, and unrolling them doubles the time here.
        options.loop_vectorization, options.loop_unrolling = True, False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class Pipeline(Compiler):
    def compile_extra(self, function: Any) -> Any:
        kind = _Part if self.state.flags.no_cpython_wrapper else _Whole
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collects = gc.isenabled()
        gc.disable()  # numba keeps nearly all that it makes, so looking for garbage is a tenth of the time wasted
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


class Inner(CPUDispatcher):
    """Numba would compile it once more for each constant that it is called with, such as a counter's first value."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template([types.unliteral(argument) for argument in args], kws)
