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

BAD_INPUT = 2
INTERRUPTED = 128 + signal.SIGINT  # as a shell reports it

# Each has a module of its name, with `add_arguments` and `run`.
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
        """Exit with one line, and not the whole usage."""
        self.exit(BAD_INPUT, f"{self.prog}: {one_line(message)} (see --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    try:
        kernel = name_in_use()
    except ValueError as error:
        print(f"opbench: {one_line(error)}", file=sys.stderr)
        return BAD_INPUT
    owns_process = argv is None and threading.current_thread() is threading.main_thread()
    arguments = _parse(sys.argv[1:] if argv is None else argv, kernel)
    if owns_process:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):  # a terminal may lack × or ω
            stream.reconfigure(errors="backslashreplace")
    return _run(arguments)


def _module(command: str) -> Any:
    return importlib.import_module(f"{__name__}.{command}")


def _parse(argv: Sequence[str], kernel: str) -> argparse.Namespace:
    parser = _Parser(prog="opbench", description="Operator scaling: solve, benchmark, reproduce.")
    version = f"opbench {__version__}, kernel {kernel}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary)
        # Only the command that is run is imported, as pandas and matplotlib take a second to load.
        if argv and argv[0] == name:
            subparser.description = _module(name).__doc__
            _module(name).add_arguments(subparser)
    return parser.parse_args(argv)


def _run(arguments: argparse.Namespace) -> int:
    """Run the parsed command, with one line on stderr for each warning and for bad input."""

    def say(text: object) -> None:
        print(f"opbench {arguments.command}:", one_line(text), file=sys.stderr)

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        say(f"warning: {message}")

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            return _module(arguments.command).run(arguments)
    except (ValueError, OSError, MemoryError) as error:
        say(_cause(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__
