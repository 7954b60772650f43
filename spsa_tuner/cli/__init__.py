"""The `spsa-tuner` command."""

from importlib import import_module
from typing import Any

import click

from spsa_tuner import checks
from spsa_tuner.cli.exits import EXIT_CODES_HELP, errors_as_exit_codes
from spsa_tuner.errors import InputError

# Each command, in the order of the help, as "module:attribute" in this package. The help imports
# them all, so a module imports gRPC and optional packages inside its function.
COMMANDS: dict[str, str] = {
    "demo": "demo:command",
    "run": "run:run",
    "worker": "run:worker",
    "create": "create:create",
    "ask": "by_hand:ask",
    "tell": "by_hand:tell",
    "fail": "by_hand:fail",
    "status": "look:status",
    "result": "look:result",
    "list": "look:list_studies",
    "watch": "look:watch",
    "history": "look:history",
    "pause": "control:pause",
    "resume": "control:resume",
    "extend": "control:extend",
    "confirm": "control:confirm",
    "delete": "control:delete",
    "export": "transfer:export",
    "import": "transfer:import_study",
    "serve": "serve:command",
    "dashboard": "dashboard:command",
    "report": "report:command",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        try:
            checks.known("command", [cmd_name], COMMANDS)
        except InputError as error:
            if ctx.resilient_parsing:  # a shell is completing the word
                return None
            ctx.fail(str(error))
        module, _, attribute = COMMANDS[cmd_name].partition(":")
        command: click.Command = getattr(import_module(f"{__name__}.{module}"), attribute)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        with errors_as_exit_codes():
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=EXIT_CODES_HELP,
)
@click.version_option(package_name="spsa-tuner", message="spsa-tuner %(version)s")
def main() -> None:
    """Tune a system that can only be measured: a program, a farm of them, or a rig run by hand.

    \b
      spsa-tuner run study.toml --budget 400 -- ./sim --kp {kp} --seed {seed}
    """
