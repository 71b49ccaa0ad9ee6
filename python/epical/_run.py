"""The results in a run folder."""

import html
import json
from pathlib import Path
from typing import Any

import pandas as pd

from ._call import Listener, call
from ._errors import InputError
from ._frames import FilePath, from_arrow


class Run:
    """A run folder. Printed, or shown in a notebook, it gives its findings.

    Each function that runs a study returns one, and `Run(path)` opens one that is there.
    """

    __module__ = "epical"

    def __init__(self, path: FilePath) -> None:
        #: The folder.
        self.path = Path(path).absolute()
        #: What the call that made this object found, if one did.
        self._heard: Listener | None = None

    def table(self, name: str) -> pd.DataFrame:
        """A stored table, such as `"lhs/summary"`."""
        return from_arrow(call("table", Listener(), subject=name, out=self.path))

    @property
    def tables(self) -> list[str]:
        """The names of the stored tables."""
        return list(call("tables", Listener(), out=self.path))

    @property
    def summary(self) -> str:
        """The findings, as the command prints them."""
        summaries = self._heard.summaries if self._heard else [stage["summary"] for stage in self._stages()]
        return "\n\n".join(text.strip() for text in summaries)

    @property
    def warnings(self) -> list[str]:
        """The reasons to doubt the results."""
        if self._heard:
            return list(dict.fromkeys(self._heard.warnings))
        notes = (note for stage in self._stages() for note in stage["notes"])
        return list(dict.fromkeys(note["text"] for note in notes if note["warning"]))

    def _stages(self) -> list[dict[str, Any]]:
        return list(json.loads(call("manifests", Listener(), out=self.path)))

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        try:
            return "\n".join([self.summary, *(f"warning: {text}" for text in self.warnings)])
        except InputError as error:
            return f"<epical.Run: {error}>"

    def _repr_html_(self) -> str:
        warnings = "".join(f'<li style="white-space: pre-wrap">{html.escape(text)}</li>' for text in self.warnings)
        worries = f"<p><b>Warnings</b></p><ul>{warnings}</ul>" if warnings else ""
        return f"<p><b>{html.escape(str(self.path))}</b></p>{worries}<pre>{html.escape(self.summary)}</pre>"


def finished(path: FilePath, listener: Listener) -> Run:
    run = Run(path)
    run._heard = Listener()
    run._heard.summaries, run._heard.warnings = listener.summaries, listener.warnings
    return run
