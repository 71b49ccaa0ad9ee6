"""A call of the native module, and what it says on the way."""

import json
import os
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd
from tqdm import tqdm

from . import _native
from ._errors import EpicalWarning, InputError
from ._frames import from_arrow

#: Takes rows of parameters and times, and gives doubles by row, then time, then output.
Answerer: TypeAlias = Callable[[pd.DataFrame, list[float]], bytes]

_WHOLE_NUMBERS = {"draws": 1, "lhs_draws": 1, "threads": 1, "seed": 0}


class Listener:
    """Hears from one call, and gives its warnings when the `with` block ends."""

    def __init__(self, quiet: bool = False, answerer: Answerer | None = None) -> None:
        self.summaries: list[str] = []
        self.warnings: list[str] = []
        self._quiet = quiet
        self._answerer = answerer
        self._bar: tqdm[NoReturn] | None = None

    def __enter__(self) -> "Listener":  # noqa: PYI034 (Self needs Python 3.11)
        return self

    def __exit__(self, *_: object) -> None:
        self.ended()
        for text in self.warnings:
            warnings.warn(text, EpicalWarning, stacklevel=_callers_level())

    def status(self, text: str) -> None:
        if not self._quiet:
            tqdm.write(text, file=sys.stderr)

    def note(self, text: str) -> None:
        self.status(f"note: {text}")

    def warning(self, text: str) -> None:
        self.warnings.append(text)

    def summary(self, text: str) -> None:
        self.summaries.append(text)

    def began(self, task: str, draws: int | None) -> None:
        self.ended()
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if is_watched and not self._quiet:
            self._bar = tqdm(desc=task, total=draws, unit=" draws", leave=False, delay=0.2)

    def advanced(self, draws: int) -> None:
        if self._bar is not None:
            self._bar.update(draws)

    def ended(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def answer(self, rows: object, times: list[float]) -> bytes:
        assert self._answerer is not None
        return self._answerer(from_arrow(rows), times)


def _callers_level() -> int:
    """The `stacklevel` of the first frame outside this package, for a warning from this function's caller."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level


def plain(value: object) -> Any:
    """NumPy's and pandas's values, paths and other containers as those that JSON and TOML know."""
    if isinstance(value, Mapping):
        return {str(key): plain(own) for key, own in value.items() if own is not None}
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [plain(own) for own in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def names(value: object) -> Any:
    """One name or several, as a list."""
    return [value] if isinstance(value, str) else None if value is None else [str(name) for name in value]  # type: ignore[attr-defined]


def to_json(settings: Mapping[str, object]) -> str:
    settings = plain(settings)
    for name, least in _WHOLE_NUMBERS.items():
        value: Any = settings.get(name, least)
        if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value < 2**64 or value % 1:
            raise InputError(f"`{name}` must be a whole number from {least} up, not {value!r}")
        if name in settings:
            settings = {**settings, name: int(value)}
    try:
        return json.dumps(settings, allow_nan=False)
    except ValueError:
        raise InputError("every number in the settings must be finite") from None


def call(command: str, listener: Listener, files: dict[str, bytes] | None = None, /, **settings: object) -> Any:
    with listener:
        return _native.call(command, to_json(settings), files or {}, listener)
