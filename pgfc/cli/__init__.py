"""The `pgfc` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

from pgfc.cli import code, fit
from pgfc_runtime import PgfError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See {self.prog} --help.\n")


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="pgfc", description="A compiler for nested PGF programs.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    fit.add_commands(commands)
    code.add_commands(commands)
    options, extra = parser.parse_known_args(argv)
    # argparse gives up on an optional positional as soon as it has seen the one before.
    if extra and getattr(options, "path", "") is None and not extra[0].startswith("-"):
        options.path = extra.pop(0)
    if extra:
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options.run(options)
    except PgfError as error:
        print(f"pgfc: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        print(f"pgfc: {error.filename or 'output'}: {error.strerror or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
