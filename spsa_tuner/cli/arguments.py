"""Numbers and NAME=VALUE, as people type them on a command line."""

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

import click

from spsa_tuner import InputError, checks
from spsa_tuner.files.cells import parse_plain_number
from spsa_tuner.files.text import blaming
from spsa_tuner.text import printable

T = TypeVar("T")

NEGATIVE_NUMBERS = {"ignore_unknown_options": True}  # a command's settings, so that -1.5 is no flag


def number(text: str) -> float:
    """Commas are refused: in "1,250" one can mark a fraction, thousands or a second number."""
    _refuse_an_unknown_option(text)
    value = parse_plain_number(text.strip())
    if value is None:
        raise InputError(f'expected a finite number, with a decimal point if any, got "{text}"')
    return value


def number_type(text: str) -> float:
    """`number` as the type of an option or argument, so that a refusal names it."""
    try:
        return number(text)
    except InputError as error:
        raise click.BadParameter(printable(str(error))) from None


def _refuse_an_unknown_option(text: str) -> None:
    """Under `NEGATIVE_NUMBERS`, click hands a misspelt option on as an argument."""
    if re.fullmatch(r"--?[a-z][-a-z]*(=.*)?", text) and text not in ("-inf", "-nan"):
        known = click.get_current_context().command.params
        checks.known("option", [text.partition("=")[0]], [o for p in known for o in p.opts])


def assignments(what: str, texts: Iterable[str], read: Callable[[str], T]) -> dict[str, T]:
    """Each NAME=VALUE by its name, which may itself hold an equals sign."""
    found: dict[str, T] = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        if not name:
            raise checks.refusal(what, "NAME=VALUE", text)
        if name in found:
            raise InputError(f'{what}: "{name}" is given twice')
        with blaming(f'{what} "{name}"'):
            found[name] = read(value)
    return found
