"""All that speaks to numba. Importing it takes most of a second, so jit.py does that late.

By itself, numba optimises each function and makes machine code of it, and does both again within
each caller, at every depth of calls. Here that happens once, in the function that Python calls.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin, type_callable

from pipeline.core.jit import prefetch

# `_nrt=False` drops the reference counting of array arguments, which costs more than a round.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# numba has one cache folder for all threads. Reset by another one, it is the working folder.
_CHANGING_CACHE = threading.Lock()


def for_python(source: Callable[..., Any], folder: Path | None) -> Callable[..., Any]:
    """It compiles at its first call, unless an earlier run has left its code in `folder`."""
    config: Any = numba.config
    with _CHANGING_CACHE:
        previous, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
        try:
            dispatcher = cast(Any, numba.njit)(cache=folder is not None, **OPTIONS)(source)
        finally:
            config.CACHE_DIR = previous
    if store := getattr(dispatcher, "_cache", None):
        store.save_overload = _if_there_is_room(store.save_overload)
    return cast(Callable[..., Any], dispatcher)


def _if_there_is_room(save: Callable[..., None]) -> Callable[..., None]:
    """A full cache only means that the next run compiles again."""

    def save_or_not(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return save_or_not


def for_callers(source: Callable[..., Any], is_inlined: bool) -> Any:
    """The numba type through which compiled code calls `source`."""

    @cache
    def translated(*kinds: Any) -> Any:
        flags: Any = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, OPTIONS | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        flags.forceinline = is_inlined
        typing, target = cpu_target.typing_context, cpu_target.target_context
        part = cast(Any, _Part)(target.codegen(), source.__qualname__)
        return compiler.compile_extra(typing, target, source, kinds, None, flags, {}, part)

    class Call(AbstractTemplate):
        key = source

        def generic(self, kinds: tuple[Any, ...], keywords: Any) -> Any:
            return translated(*map(types.unliteral, kinds)).signature

        def get_impl_key(self, signature: Any) -> Any:
            return source

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = translated(*signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    lower_builtin(source, types.VarArg(types.Any))(call)
    cpu_target.target_context.refresh()
    return types.Function(Call)


class _Part(JITCodeLibrary):
    """A function's LLVM code, which is only ever linked into its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()  # type: ignore[no-untyped-call]
        self._finalized = True


@type_callable(prefetch)
def _type_prefetch(context: Any) -> Any:
    return lambda values, row: types.void


@lower_builtin(prefetch, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    values = signature.args[0]
    array = context.make_array(values)(context, builder, arguments[0])
    cell = [arguments[1], arguments[1].type(0)]
    address = cgutils.get_item_pointer(context, builder, values, array, cell)
    flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, keep close, data
    kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, *flags])
    return context.get_dummy_value()
