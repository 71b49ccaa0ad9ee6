"""A study built in memory."""

import functools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import tomli_w

from . import _function
from ._call import Answerer, plain
from ._errors import InputError
from ._frames import FilePath, TableLike, as_frame, is_path, to_parquet, with_labels

Section: TypeAlias = TableLike | Mapping[str, Any]


class Study:
    """A study made of Python values, which any function takes in place of a study file.

    Args:
        model: The text of a model, or the path of a model file, or a function. A function is called
            as `model(rows, times)`, with a data frame that has a column for each parameter. It returns
            a dict that has, for each output, an array of shape `(len(rows), len(times))`. A draw
            that is all NaN has failed. It applies any levers itself, from the study's switch.
        time: As `[time]` in a study file, such as `{"start": 0, "end": 14}`.
        priors: A data frame or a path.
        targets: A data frame or a path; or a dict of the keys of `[[targets]]`, with either as its
            `file`; or a list of these.
        validation: The same, for data that are only compared with.
        tables: Data frames for the files that the model text names, by those names.
        name: Names the usual run folder, `runs/<name>`.
        batch: For a function, how many draws it gets at a time. The default is 50.
        **keys: Any other keys of a study file, such as `scenarios={"masks": {"cut": 0.3}}`. A function
            needs `outputs`, the names of what it returns, and its levers go in `parameters`.

    Paths are from the working folder. Data frames are copied now.
    """

    __module__ = "epical"

    def __init__(
        self,
        model: FilePath | _function.ModelFunction,
        *,
        time: Mapping[str, Any],
        priors: TableLike | None = None,
        targets: Section | Sequence[Section] = (),
        validation: Section | Sequence[Section] = (),
        tables: Mapping[str, TableLike] | None = None,
        name: str = "study",
        batch: int | None = None,
        **keys: Any,
    ) -> None:
        if not re.fullmatch(r"\w[\w .-]*", name):
            raise InputError(f"the name {name!r} cannot be that of a folder")
        self._name = name
        self._files: dict[str, bytes] = {}
        self._function = model if callable(model) else None

        if callable(model):
            if "outputs" not in keys:
                raise InputError("a function needs `outputs`: the names of what it returns")
            outputs = keys.pop("outputs")
            self._outputs = [outputs] if isinstance(outputs, str) else list(outputs)
            called = getattr(model, "__name__", type(model).__name__)
            keys["program"] = {"function": called, "outputs": self._outputs, "batch": batch}
        elif batch is not None:
            raise InputError("`batch` is for a model that is a function")
        elif isinstance(model, str) and ("\n" in model or not model.endswith(".epi")):
            keys["model"] = "model.epi"
            self._files["model.epi"] = model.encode()
        else:
            keys["model"] = model

        for file, table in (tables or {}).items():
            self._hold_named(file, table)
        if priors is not None:
            keys["priors"] = self._hold("priors", priors)
        keys["targets"] = self._sections("targets", targets) or None
        keys["validation"] = self._sections("validation", validation) or None
        published = dict(keys.pop("published", {}))
        for key in published.keys() & {"prcc", "outcomes"}:
            published[key] = self._hold(f"published-{key}", published[key])

        document = plain({**keys, "time": time, "published": published or None})
        self._files[f"{name}.toml"] = tomli_w.dumps(document).encode()

    def __repr__(self) -> str:
        return f"<epical.Study {self._name!r}>\n{self._files[f'{self._name}.toml'].decode()}"

    def _hold(self, stem: str, table: object) -> object:
        """Returns the path by which the study names a table."""
        if is_path(table):
            return table
        self._files[f"{stem}.parquet"] = to_parquet(with_labels(as_frame(table)))
        return f"{stem}.parquet"

    def _hold_named(self, file: str, table: TableLike) -> None:
        if isinstance(table, str | os.PathLike):
            with open(table, "rb") as source:
                contents = source.read()
        else:
            frame = with_labels(as_frame(table))
            contents = to_parquet(frame) if file.endswith(".parquet") else frame.to_csv(index=False).encode()
        self._files[os.path.normpath(file)] = contents

    def _sections(self, kind: str, given: object) -> list[dict[str, object]]:
        sections = []
        for number, section in enumerate(given if isinstance(given, list | tuple) else [given], start=1):
            keys = dict(section) if isinstance(section, Mapping) and "file" in section else {"file": section}
            keys["file"] = self._hold(kind if number == 1 else f"{kind}-{number}", keys["file"])
            sections.append(keys)
        return sections


StudyLike: TypeAlias = Study | FilePath


@dataclass
class Subject:
    """A study as the native module takes it."""

    settings: dict[str, object]
    files: dict[str, bytes] = field(default_factory=dict)
    answerer: Answerer | None = None


def subject(study: StudyLike) -> Subject:
    if is_path(study):
        return Subject({"subject": study})
    if not isinstance(study, Study):
        raise TypeError(f"a study is a path, a bundled name or an epical.Study, not {type(study).__name__}")
    found = Subject({"subject": study._name, "in_memory": True}, study._files)
    if study._function is not None:
        found.settings["function"] = _function.identity(study._function)
        found.answerer = functools.partial(_function.answer, study._function, study._outputs)
    return found
