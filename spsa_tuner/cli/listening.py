"""What the commands that listen share: their options, and how they are stopped."""

import functools
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from spsa_tuner.cli.options import shared_option, with_options
from spsa_tuner.service.access import AccessKeywords, find_tokens
from spsa_tuner.system.processes import STOP_SIGNALS

_FILE = click.Path(exists=True, dir_okay=False)
_ACCESS_OPTIONS = [
    click.option(
        "--tokens",
        type=_FILE,
        help="A file with a role (admin, worker or read-only) and a token on each line. Tokens are "
        "also taken from SPSA_TUNER_ADMIN_TOKEN, SPSA_TUNER_WORKER_TOKEN and "
        "SPSA_TUNER_READ_ONLY_TOKEN.",
    ),
    click.option("--tls-cert", type=_FILE, help="The server's certificate chain (PEM)."),
    click.option("--tls-key", type=_FILE, help="The key of that certificate (PEM)."),
    click.option(
        "--tls-client-ca", type=_FILE, help="Accept only clients that this authority signed (PEM)."
    ),
    click.option(
        "--insecure",
        is_flag=True,
        help="Allow listening beyond loopback without both TLS and authentication.",
    ),
]


def storage_option(help: str) -> Callable[[Any], Any]:
    return shared_option("--storage", help, required=True, metavar="PATH")


def listen_option(default: str) -> Callable[[Any], Any]:
    help = "Port 0 picks a free one."
    return click.option(
        "--listen", default=default, show_default=True, metavar="HOST:PORT", help=help
    )


def access_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options of a command that listens, and pass them on as `rules`, for `Access`."""

    @functools.wraps(function)
    def with_rules(**options: Any) -> None:
        rules = {key: options.pop(key) for key in AccessKeywords.__annotations__}
        function(rules=rules | {"tokens": find_tokens(rules["tokens"])}, **options)

    return with_options(_ACCESS_OPTIONS, with_rules)


@contextmanager
def stop_signals() -> Iterator[Callable[[], None]]:
    """Gives a function that returns at SIGTERM or Ctrl-C, even one that came before its call."""
    received: list[int] = []
    before = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in STOP_SIGNALS
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }

    def wait() -> None:
        while not received:
            time.sleep(0.1)

    try:
        yield wait
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
