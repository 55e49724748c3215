"""The command line: arguments, progress and exit codes.

0 is fine; 1 is a finding; 2 is bad input or nothing measured, with one line on stderr.
"""

from __future__ import annotations

import argparse
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from ..solver.kernel.libraries import name_in_use
from . import compare, history, report, solve, sweep, verify
from .output import one_line

COMMANDS = {
    "report": report,
    "solve": solve,
    "sweep": sweep,
    "compare": compare,
    "history": history,
    "verify": verify,
}


class _Parser(argparse.ArgumentParser):
    def format_help(self) -> str:
        epilog = self.get_default("epilog")
        return f"{super().format_help()}\n{epilog()}\n" if epilog else super().format_help()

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
    for name, module in COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        )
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
            return COMMANDS[arguments.command].run(arguments)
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
