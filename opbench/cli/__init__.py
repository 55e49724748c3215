"""The command line: arguments, progress and exit codes.

0 is fine; 1 is a finding; 2 is bad input or nothing measured, with one line on stderr.
"""

import argparse
import importlib
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from ..solver.kernel.libraries import name_in_use
from .output import one_line

# Each has a module of its name. Only the one that is run is imported, as pandas and matplotlib take
# a second to load.
COMMANDS = {
    "report": "reproduce the paper's figures and claims, or draw a saved report or sweep",
    "solve": "solve the problem in a file",
    "sweep": "run methods on the instances of a spec",
    "compare": "measure two commits, and exit 1 for a regression",
    "history": "list the changes in stored asv results, and exit 1 if a regression stands",
    "verify": "run a saved report or sweep again, and exit 1 if it differs",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {one_line(message)} (see --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    parser = _Parser(prog="opbench", description="Operator scaling: solve, benchmark, reproduce.")
    try:
        version = f"opbench {__version__}, kernel {name_in_use()}"
    except ValueError as error:
        print(f"opbench: {one_line(error)}", file=sys.stderr)
        return 2
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        own = commands.add_parser(name, help=summary)
        if name in (sys.argv[1:] if argv is None else argv)[:1]:
            command = importlib.import_module(f"{__name__}.{name}")
            own.description = command.__doc__
            command.add_arguments(own)
    arguments = parser.parse_args(argv)
    prefix = f"opbench {arguments.command}:"

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        print(prefix, "warning:", one_line(message), file=sys.stderr)

    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            return command.run(arguments)
    except (ValueError, OSError, MemoryError) as error:
        print(prefix, one_line(_cause(error)), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(prefix, "interrupted", file=sys.stderr)
        return 130


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__
