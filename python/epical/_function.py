"""A Python function as the model."""

import dis
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._errors import InputError
from ._frames import as_doubles

ModelFunction: TypeAlias = Callable[[pd.DataFrame, NDArray[np.float64]], Any]

_CONSTANTS = (bool, int, float, complex, str, bytes, np.generic, type(None))


def answer(function: ModelFunction, outputs: list[str], rows: pd.DataFrame, times: list[float]) -> bytes:
    """Calls the function, and gives its doubles by row, then time, then output."""
    result = function(rows, np.array(times))
    if not isinstance(result, Mapping | pd.DataFrame):
        if len(outputs) > 1:
            raise InputError(f"the model's function must return a dict with the keys {', '.join(outputs)}")
        result = {outputs[0]: result}

    shape = (len(rows), len(times))
    arrays = []
    for name in outputs:
        if name not in result:
            raise InputError(f"the model's function did not return the output `{name}`")
        array = as_doubles(result[name])
        if array.shape != shape and (array.shape, len(times)) != (shape[:1], 1):
            raise InputError(
                f"the model's function gave `{name}` the shape {array.shape}; "
                f"it must be {shape}, with a row for each row of parameters and a column for each time"
            )
        arrays.append(array.reshape(shape))
    return np.stack(arrays, axis=-1).tobytes()


def identity(function: ModelFunction) -> str:
    """A hash of its code, and of the constants and neighbouring functions that it uses."""
    return hashlib.sha256("\n".join(_describe(function, set())).encode()).hexdigest()


def _describe(value: object, seen: set[int]) -> Iterator[str]:
    """Lists, arrays and the whole numbers in a dict or an object are passed over: a function may count calls in them."""
    if isinstance(value, _CONSTANTS):
        yield repr(value)
    elif isinstance(value, tuple):
        for own in value:
            yield from _describe(own, seen)
    elif id(value) not in seen:
        seen.add(id(value))
        if isinstance(value, CodeType):
            yield f"{value.co_code.hex()} {value.co_names}"
            yield from _describe(value.co_consts, seen)
        elif isinstance(value, FunctionType):
            yield from _describe((value.__code__, value.__defaults__, *_used_by(value)), seen)
        elif isinstance(value, functools.partial):
            yield from _describe((value.func, value.args, *value.keywords.items()), seen)
        elif isinstance(value, MethodType):
            yield from _describe((value.__func__, value.__self__), seen)
        elif isinstance(value, dict):
            settings = (item for item in value.items() if isinstance(item[0], str) and isinstance(item[1], float | str))
            yield from _describe(tuple(settings), seen)
        elif not isinstance(value, ModuleType | type) and not _is_installed(type(value).__module__):
            methods = (own for own in vars(type(value)).values() if isinstance(own, FunctionType))
            yield from _describe((*methods, getattr(value, "__dict__", None)), seen)


def _is_installed(module: str | None) -> bool:
    """Whether a module is Python's own or a library's, and so is not being edited."""
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return (module or "").split(".")[0] in sys.stdlib_module_names or "-packages" in file


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _used_by(function: FunctionType) -> Iterator[object]:
    """The values of the outer variables that it reads and never assigns."""
    steps = list(_instructions(function.__code__))
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    used = {step.argval: function.__globals__.get(step.argval) for step in steps if step.opname == "LOAD_GLOBAL"}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        used[name] = cell.cell_contents
    for name, value in used.items():
        if name in assigned or (isinstance(value, FunctionType) and _is_installed(value.__module__)):
            continue
        if isinstance(value, ModuleType) and not _is_installed(value.__name__):
            yield from (vars(value).get(step.argval) for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD"))
        yield value
