"""`spsa-tuner demo`."""

import click


@click.command("demo")
@click.option("--seed", type=click.IntRange(min=0), help="The study's seed; drawn if left out.")
def command(seed: int | None) -> None:
    """Watch a heater's PID controller being tuned over gRPC."""
    from spsa_tuner.demo.run import run

    run(seed, click.echo)
