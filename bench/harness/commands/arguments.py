"""The arguments that several commands take."""

import math
from argparse import ArgumentParser, ArgumentTypeError


def count(text: str) -> int:
    if (value := int(text)) < 1:
        raise ArgumentTypeError("must be 1 or more")
    return value


def seconds(text: str) -> float:
    if not 0.1 <= (value := float(text.removesuffix("s"))) < math.inf:
        raise ArgumentTypeError("must be 0.1 seconds or more")
    return value


def add_corpus(parser: ArgumentParser, default: str) -> None:
    parser.add_argument(
        "corpus",
        nargs="?",
        default=default,
        metavar="CORPUS",
        help="a public corpus, or a JSON Lines file (default: %(default)s)",
    )


def add_count(parser: ArgumentParser, flag: str, default: int, meaning: str) -> None:
    parser.add_argument(
        flag, type=count, default=default, metavar="N", help=f"{meaning} (default: %(default)s)"
    )


def add_load(parser: ArgumentParser, rate: int, duration: float) -> None:
    add_count(parser, "--rate", rate, "keystrokes a second")
    parser.add_argument(
        "--duration",
        type=seconds,
        default=duration,
        metavar="SECONDS",
        help="the length of each measured run (default: %(default)s)",
    )
