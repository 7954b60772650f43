"""How a command ends: a one-line message and an exit code that a script can act on."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from spsa_tuner import errors
from spsa_tuner.text import printable

INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE

_CODES: dict[type[Exception], tuple[int, str]] = {
    errors.TunerError: (1, "the work failed"),
    errors.InputError: (2, "bad input"),
    errors.NothingToAskError: (3, "no pair is free"),
    errors.NotFoundError: (4, "no such study or pair"),
    errors.ConflictError: (5, "contradicts the study"),
    errors.StorageError: (6, "storage cannot be used"),
    errors.UnavailableError: (7, "unreachable, so try again"),
    errors.AccessError: (8, "token or certificate refused"),
}
EXIT_CODES_HELP = (
    f"Exit codes: 0 done; {'; '.join(f'{code} {meaning}' for code, meaning in _CODES.values())}; "
    f"{INTERRUPTED} interrupted."
)


@contextmanager
def errors_as_exit_codes() -> Iterator[None]:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        yield
        sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        # Python flushes again as it exits, and would complain of the same pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(PIPE_CLOSED)
    except errors.TunerError as error:
        click.echo(f"Error: {printable(str(error))}", err=True)
        sys.exit(next(_CODES[kind][0] for kind in type(error).__mro__ if kind in _CODES))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        click.echo(printable(f"Error: {where}{error.strerror or error}"), err=True)
        sys.exit(1)
