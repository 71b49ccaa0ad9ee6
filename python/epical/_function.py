"""A Python function as the model."""

import dis
import functools
import hashlib
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, FunctionType, MethodType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._errors import InputError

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
        array = np.asarray(result[name], dtype=np.float64)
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
    """Lists, dicts and arrays are passed over, since a function may count its calls or cache in them."""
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
            yield from _describe(value.__func__, seen)
        elif callable(value):
            yield from _describe(vars(type(value)).get("__call__"), seen)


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
        is_foreign = isinstance(value, FunctionType) and value.__module__ != function.__module__
        if name not in assigned and not is_foreign:
            yield value
