"""The ``saelib`` command: from files to a table and a report. Each subcommand has a module."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import saelib
from saelib._errors import InputError
from saelib.cli import _fit, _survey
from saelib.cli._input import formula_columns
from saelib.cli._messages import messages, with_flags

__all__ = ["formula_columns", "main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    >>> main(["fit", "no such file.csv", "--formula", "y ~ x", "--area", "id", "--se", "se"])
    2
    """
    keywords: Sequence[str] = ()
    try:
        options = _parser().parse_args(argv)
        options.call = ["saelib", *(sys.argv[1:] if argv is None else argv)]
        keywords = options.keywords
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", saelib.SaeWarning)
            try:
                options.run(options, caught)
            finally:
                for message in messages(caught, keywords):
                    print(f"saelib: warning: {message}", file=sys.stderr)
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("saelib: interrupted", file=sys.stderr)
        return 130
    except (InputError, OSError, ImportError, MemoryError) as error:
        message = with_flags(str(error), keywords) or "Out of memory."
        print(f"saelib: error: {message}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="saelib", description="Small area estimation with transformations.")
    parser.add_argument("--version", action="version", version=f"saelib {saelib.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for command in _fit, _survey:
        command.register(commands)
    return parser
