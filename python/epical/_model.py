"""A compiled model, for emcee, SALib or a loop of your own."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._call import Listener, names, to_json
from ._errors import InputError
from ._frames import as_doubles, as_frame
from ._study import StudyLike, subject


def _with_names(rows: Any) -> "pd.DataFrame | pd.Series[Any] | None":
    """Rows whose columns have names, as pandas holds them. None if they have only positions."""
    if isinstance(rows, pd.DataFrame | pd.Series):
        return rows
    if isinstance(rows, Mapping):
        return pd.Series(rows) if all(np.ndim(value) == 0 for value in rows.values()) else pd.DataFrame(rows)
    if hasattr(rows, "columns") and hasattr(rows, "to_pandas"):
        return as_frame(rows)
    is_records = isinstance(rows, np.ndarray) and rows.dtype.names is not None
    is_named = isinstance(rows, list | tuple) and any(isinstance(row, pd.Series | Mapping) for row in rows[:1])
    return pd.DataFrame(list(rows) if is_named else rows) if is_records or is_named else None


class Model:
    """A study's model, planned once and then called on many rows of parameters at a time.

    The other parameters keep the study's base values, which are not calibrated. A row that fails, or
    breaks a constraint, gives NaN and a warning. Calls 1, 2, 4, 8 and so on have a few of their rows
    solved again by another method, and warn if the two differ by over 0.1%.

    Args:
        study: A study file, a bundled name, or a `Study` with model text.
        parameters: The columns of a row. The default is every parameter of the model that has a prior.
            Each acts from the start, as `set` does. So does a lever, even in the status quo, with a warning.
        outputs: The default is those that the study keeps.
        times: In rising order. The default is the study's.
        scenario: The default is the status quo.
        set: Other base values.
        threads: The default is one for each core.

    Attributes:
        parameters: The names of the columns of a row.
        outputs: The names along the last axis of a result.
        times: The times along its middle axis.
    """

    __module__ = "epical"

    def __init__(
        self,
        study: StudyLike,
        parameters: str | Sequence[str] | None = None,
        *,
        outputs: str | Sequence[str] | None = None,
        times: Iterable[float] | None = None,
        scenario: str | None = None,
        set: Mapping[str, float] | None = None,
        threads: int | None = None,
    ) -> None:
        found = subject(study)
        if found.answerer is not None:
            raise InputError("only model text can be compiled; call your function itself")
        self._files = found.files
        self._settings = {**found.settings, "set": set, "threads": threads}
        self._reading = {"parameters": names(parameters), "scenario": scenario}
        self._series = {"outputs": names(outputs), "times": None if times is None else [float(t) for t in times]}
        self._compiled: dict[bool, _native.Compiled] = {}

        self.parameters, self.outputs, read_at = self._compile(outcomes=False).axes()
        self.times: NDArray[np.float64] = np.array(read_at)

    def __call__(self, rows: ArrayLike | pd.DataFrame) -> NDArray[np.float64]:
        """The outputs, in an array of shape `(rows, times, outputs)`. One row alone gives `(times, outputs)`.

        A data frame's columns are taken by their names. Many rows in one call are far faster than many calls.
        """
        array = self._array(rows)
        values = self._solve(array, outcomes=False)
        return values.reshape(*array.shape[:-1], len(self.outputs), len(self.times)).swapaxes(-1, -2)

    def outcomes(self, rows: ArrayLike | pd.DataFrame) -> pd.DataFrame:
        """The study's outcomes, such as cases averted in the scenario: a column for each."""
        array = np.atleast_2d(self._array(rows))
        _, columns, _ = self._compile(outcomes=True).axes()
        values = self._solve(array, outcomes=True).reshape(len(array), len(columns))
        return pd.DataFrame(values, columns=columns, index=rows.index if isinstance(rows, pd.DataFrame) else None)

    def __repr__(self) -> str:
        return f"<epical.Model of {', '.join(self.parameters)}: {', '.join(self.outputs)} at {len(self.times)} times>"

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_compiled": {}}

    def _compile(self, outcomes: bool) -> _native.Compiled:
        if outcomes not in self._compiled or self._compiled[outcomes].process != os.getpid():
            reading = {**self._reading, **({"outcomes": True} if outcomes else self._series)}
            with Listener(quiet=True) as listener:
                settings = to_json({**self._settings, "reading": reading})
                self._compiled[outcomes] = _native.Compiled(settings, self._files, listener)
        return self._compiled[outcomes]

    def _array(self, rows: ArrayLike | pd.DataFrame) -> NDArray[np.float64]:
        named = _with_names(rows)
        if named is not None:
            if missing := [name for name in self.parameters if name not in named]:
                raise InputError(f"the rows lack the parameters {', '.join(missing)}")
            rows = named[self.parameters]
        array = as_doubles(rows)
        if array.ndim not in (1, 2) or array.shape[-1] != len(self.parameters):
            raise InputError(f"each row must have {', '.join(self.parameters)}, and the shape is {array.shape}")
        return array

    def _solve(self, rows: NDArray[np.float64], outcomes: bool) -> NDArray[np.float64]:
        with Listener(quiet=True) as listener:
            return np.frombuffer(self._compile(outcomes).call(rows.tobytes(), listener))
