"""The `spsa-tuner` command."""

from importlib import import_module
from typing import Any

import click

from spsa_tuner import checks
from spsa_tuner.cli.exits import EXIT_CODES_HELP, errors_as_exit_codes
from spsa_tuner.errors import InputError
from spsa_tuner.text import printable

# By heading: each command's "module:attribute" in this package, and its line in the help, which
# so needs to import none of them.
_SECTIONS = {
    "Tune a program": {
        "demo": ("demo:command", "Watch a heater's controller being tuned."),
        "run": ("run:run", "Tune a program on this machine."),
        "worker": ("run:worker", "Measure for a study that exists."),
        "serve": ("serve:command", "Serve studies over gRPC and HTTP."),
    },
    "Tune step by step": {
        "create": ("create:create", "Make a study from a file."),
        "ask": ("ask_tell:ask", "Get the next points to measure."),
        "tell": ("ask_tell:tell", "Report what was measured."),
        "fail": ("ask_tell:fail", "Give up a whole pair."),
    },
    "Tell it more": {
        "add": ("add:add", "Add earlier measurements, from a file or one by one."),
        "enqueue": ("edit:enqueue", "Have your own guess measured next."),
        "correct": ("edit:correct", "Mend a reading in the history."),
        "discard": ("edit:discard", "Strike out a row of the history."),
        "change": ("edit:change", "Change bounds, or bring in a further parameter."),
    },
    "Look": {
        "status": ("status:status", "Show progress, what is learnt, and warnings."),
        "result": ("status:result", "Print the recommended values."),
        "predict": ("status:predict", "Show the loss that is expected at a point."),
        "list": ("status:list_studies", "List the studies."),
        "watch": ("status:watch", "Follow a study until it ends."),
        "history": ("history:history", "Show a page of the measurements."),
        "dashboard": ("dashboard:command", "Show the studies in a browser."),
        "report": ("report:command", "Write a study as one HTML file."),
    },
    "Manage": {
        "pause": ("control:pause", "Hand out nothing more."),
        "resume": ("control:resume", "Go on after a pause or a stop."),
        "extend": ("control:extend", "Raise the budget."),
        "confirm": ("control:confirm", "Compare the recommendation with the start."),
        "delete": ("control:delete", "Remove a study for good."),
        "export": ("transfer:export", "Write CSV, JSON or a snapshot."),
        "import": ("transfer:import_study", "Make a study from a snapshot."),
    },
}
COMMANDS = {name: row[0] for section in _SECTIONS.values() for name, row in section.items()}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, section in _SECTIONS.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{name:9}", line) for name, (_, line) in section.items()])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        try:
            checks.known("command", [cmd_name], COMMANDS)
        except InputError as error:
            if ctx.resilient_parsing:  # a shell is completing the word
                return None
            ctx.fail(printable(str(error)))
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
