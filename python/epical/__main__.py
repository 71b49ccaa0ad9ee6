"""The `epical` command, which `python -m epical` also starts."""

import shutil
import signal
import sys
from pathlib import Path

from . import _native


def main() -> None:
    # Python's own handler would wait for the job to end.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # A Slurm job needs a file that it can start, which this one is not.
    program = (
        sys.argv[0] if sys.argv[0] != __file__ else shutil.which("epical") or Path(sys.executable).with_name("epical")
    )
    sys.exit(_native.main(sys.argv, Path(program).absolute()))


if __name__ == "__main__":
    main()
