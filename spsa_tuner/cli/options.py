"""Where the studies are: the options that every command shares."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import click
from click.core import ParameterSource

import spsa_tuner
from spsa_tuner import InputError, NotFoundError, Studies, Tuner, open_storage


@dataclass(frozen=True)
class Location:
    """A storage or a server, with what it takes to get in."""

    storage: str | None = None
    server: str | None = None
    token: str | None = None
    tls: bool = False
    tls_ca: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None

    def studies(self, *, create: bool = False) -> Studies:
        """`create` makes a missing SQLite file."""
        if self.server is not None:
            return spsa_tuner.connect(
                self.server,
                token=self.token,
                tls=self.tls,
                tls_ca=self.tls_ca,
                tls_cert=self.tls_cert,
                tls_key=self.tls_key,
            )
        if self.storage is None:
            raise InputError("say where the studies are: --storage PATH or --server HOST:PORT")
        return open_storage(self.storage, create=create)

    @contextmanager
    def study(self, name: str | None) -> Iterator[Tuner]:
        """The study of that name; without a name, the only one that is there."""
        with self.studies() as studies:
            yield studies.open(_only_name(studies) if name is None else name)


def _only_name(studies: Studies) -> str:
    names = list(studies.list())
    if not names:
        raise NotFoundError("there is no study yet; make one with `spsa-tuner create`")
    if len(names) > 1:
        shown = ", ".join(f'"{name}"' for name in names[:10]) + (", …" if names[10:] else "")
        raise InputError(f"there are {len(names)} studies ({shown}); say which with --name")
    return names[0]


def with_options(
    options: Sequence[Callable[[Any], Any]], function: Callable[..., None]
) -> Callable[..., None]:
    """Add options, which the help then lists in this order."""
    for option in reversed(options):
        function = option(function)
    return function


def shared_option(flag: str, help: str, **more: Any) -> Callable[[Any], Any]:
    """An option that also comes from its variable."""
    variable = "SPSA_TUNER_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, envvar=variable, show_envvar=True, help=help, **more)


_PEM = click.Path(exists=True, dir_okay=False)
_OPTIONS = [
    shared_option("--storage", "An SQLite file or a postgresql:// URL.", metavar="PATH"),
    shared_option("--server", "The address of `spsa-tuner serve`.", metavar="HOST:PORT"),
    shared_option("--token", "The server's token. The variable keeps it out of `ps`."),
    shared_option("--tls", "Use TLS, and trust the usual authorities.", is_flag=True),
    shared_option("--tls-ca", "Use TLS, and trust this authority (PEM).", type=_PEM),
    shared_option("--tls-cert", "This client's certificate (PEM), for mutual TLS.", type=_PEM),
    shared_option("--tls-key", "The key of that certificate (PEM).", type=_PEM),
]

name_option = shared_option("--name", "The study. It may be left out where there is only one.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")


def location_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add --storage, --server, --token and the TLS options, and pass them on as `location`."""

    @functools.wraps(function)
    def with_location(**options: Any) -> None:
        given = {field.name: options.pop(field.name) for field in fields(Location)}
        if given["storage"] is not None and given["server"] is not None:
            source = click.get_current_context().get_parameter_source
            inherited = [
                k for k in ("storage", "server") if source(k) is ParameterSource.ENVIRONMENT
            ]
            if len(inherited) != 1:  # a flag outranks a variable
                raise InputError("give --storage or --server, not both")
            given[inherited[0]] = None
        function(location=Location(**given), **options)

    return with_options(_OPTIONS, with_location)


def study_flags(function: Callable[..., None]) -> Callable[..., None]:
    """Add the location and --name, and pass the open study on as `opt`."""

    @functools.wraps(function)
    def with_study(location: Location, name: str | None, **options: Any) -> None:
        with location.study(name) as opt:
            function(opt=opt, **options)

    return with_options([name_option], location_options(with_study))


def study_options(function: Callable[..., None]) -> Callable[..., None]:
    """As `study_flags`, for a command with no other arguments: the name may also stand alone."""

    @functools.wraps(function)
    def with_study(location: Location, study: str | None, name: str | None, **options: Any) -> None:
        source = click.get_current_context().get_parameter_source("name")
        if study is not None and study != name and source is ParameterSource.COMMANDLINE:
            raise InputError(f'the study is named twice, as "{study}" and as "{name}"')
        with location.study(name if study is None else study) as opt:
            function(opt=opt, **options)

    argument = click.argument("study", required=False, metavar="[NAME]")
    return with_options([argument, name_option], location_options(with_study))
