"""Running a command, and turning whatever stops it into one message and an exit status."""

import io
import re
import sys
import traceback
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from bbfem.errors import DataError, MeshError, warn

from . import arguments, info, interpolate


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or those of the process. Returns the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not fail on a narrow terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    args = arguments.parse(sys.argv[1:] if argv is None else argv)
    prints = True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = partial(_show_warning, set())
            if args.command == "info":
                lines = info.run(args)
            elif args.mpi:
                comm = interpolate.communicator()
                prints = comm.rank == 0
                lines = interpolate.run_on_ranks(args, comm)
            else:
                lines = interpolate.run(args)
        if prints:
            print("\n".join(lines), flush=True)
    except BrokenPipeError:
        sys.stdout = None  # or Python would try to flush it once more on its way out
    except (MeshError, DataError, ImportError, OSError, MemoryError) as error:
        prefix = ""
        if isinstance(error, MemoryError):
            prefix = "out of memory; lower the degree or use --mpi. "
        if prints:
            print(f"bbfem: error: {prefix}{error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("bbfem: interrupted", file=sys.stderr)
        return 130
    return 0


def _show_warning(
    shown: set[str], message: Warning | str, category: type[Warning], file: str, line: int, *_: Any
) -> None:
    """Each once, though measuring the error goes through the data again.

    Another library's warning keeps Python's form, which names its source. Its notices to
    programmers are dropped.
    """
    if str(message) in shown:
        return
    shown.add(str(message))
    if any(frame.f_code is warn.__code__ for frame, _ in traceback.walk_stack(None)):
        print(f"bbfem: warning: {message}", file=sys.stderr)
    elif not re.search(r"(?i)deprecat|FutureWarning", f"{category.__mro__} {message}"):
        sys.stderr.write(warnings.formatwarning(message, category, file, line))
