"""Chooses a command, and sees that it unwinds, stopping its servers, however it ends."""

import argparse
import signal
import sys

from .commands import (
    changes,
    chart,
    collections,
    costs,
    faults,
    fetch,
    load,
    peers,
    scale,
    shards,
    sustained,
    workloads,
    worst,
    writes,
)
from .report import BenchError

COMMANDS = (
    fetch,
    peers,
    chart,
    workloads,
    writes,
    sustained,
    changes,
    faults,
    load,
    costs,
    shards,
    scale,
    collections,
    worst,
)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="bench/run",
        description="Each command prints a Markdown table, and its progress on standard error.",
        epilog="`bench/run check` lints the harness.",
    )
    choices = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        description = command.__doc__ or ""
        choice = choices.add_parser(
            command.__name__.rpartition(".")[2],
            help=description.partition("\n")[0],
            description=description,
        )
        command.declare(choice)
        choice.set_defaults(run=command.run)
    arguments = parser.parse_args()

    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    try:
        arguments.run(arguments)
    except (BenchError, OSError) as error:
        sys.exit(f"error: {error}")


main()
