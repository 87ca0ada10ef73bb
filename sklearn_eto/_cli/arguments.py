"""The flags. Only the standard library is imported here, so that ``--help`` answers at once."""

import argparse
import math
import re
from collections.abc import Sequence
from glob import glob
from pathlib import Path
from typing import NoReturn

from .. import __version__
from .wording import printable

Options = argparse.Namespace


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}. See {self.prog} --help.\n")


def parse(argv: Sequence[str] | None) -> Options:
    """The checked options. Exits on a wrong one, and after ``--help``."""
    parser = _Parser(
        prog="sklearn-eto",
        usage="%(prog)s FILE... [options]\n       %(prog)s --demo",
        description="Find the slow modes, cycles and metastable sets of a trajectory. Writes "
        "labels.csv, modes.csv and summary.png.",
        epilog="example: sklearn-eto COLVAR --columns phi psi --lag 10",
    )
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="one run each: CSV, COLVAR, xvg, npy, npz, NetCDF")
    add("--demo", action="store_true", help="run on the Lorenz system")
    add("--output", type=Path, default="eto-results", metavar="DIR", help="default: %(default)s")
    add("--version", action="version", version=__version__)

    add = parser.add_argument_group("the model").add_argument
    add("--lag", type=_count, default=1, metavar="N", help="rows from a state to its image (1)")
    add("--sets", type=_count, metavar="K", help="default: from the gap in the timescales")
    add(
        "--delays",
        type=_whole,
        nargs="+",
        metavar="N",
        help="make a state of the last N rows, or of those at several offsets, such as 0 6",
    )
    add("--epsilon", type=_positive, metavar="E", help="the blur, in squared units of distance")
    add("--stride", type=_count, default=1, metavar="N", help="fit on every Nth pair, for speed")

    add = parser.add_argument_group("the features").add_argument
    add("--columns", nargs="+", metavar="NAME", help="names, patterns, or positions from 0")
    add(
        "--periodic",
        type=_period,
        nargs="+",
        default=[],
        metavar="NAME[=PERIOD]",
        help="angles, such as phi=360; the period defaults to 2 pi",
    )
    add(
        "--scale",
        choices=("auto", "none", "standard", "slow"),
        default="auto",
        help="standard: to unit variance; slow: by slowness; auto (default): none, or slow if "
        "fast columns hide the dynamics",
    )
    add("--detrend", action="store_true", help="subtract a straight line from each column")
    add("--skip", type=_whole, default=0, metavar="N", help="leave out each run's first N rows")

    add = parser.add_argument_group("reading").add_argument
    add("--dt", type=_duration, metavar="STEP", help="time between rows, such as 0.5 or 2ps")
    add("--time", type=_time, default=True, metavar="NAME", help="the time column, or 'none'")
    add("--dayfirst", action="store_true", default=None, help="01/02/2024 is in February")
    add("--monthfirst", action="store_false", default=None, dest="dayfirst", help="or in January")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',', for numbers like 1,234")
    add("--encoding", metavar="NAME", help="such as cp1251; default: as the file shows")
    add("--max-gib", type=_positive, default=2.0, metavar="GIB", help="the most to read (2)")

    options = parser.parse_intermixed_args(argv)
    if options.demo == bool(options.files):
        parser.error("name a FILE before the flags, or use --demo without one")
    if delays := options.delays:
        if (0 in delays) != (len(delays) > 1) or len(set(delays)) < len(delays):
            parser.error("--delays takes a number of rows, or distinct offsets with 0, such as 0 6")
        options.delays = delays if len(delays) > 1 else delays[0]
    options.files = [file for name in options.files for file in _expanded(name)]
    return options


def _expanded(name: str) -> list[str]:
    """The files that a pattern means, since the shells of Windows leave that to the program."""
    return [name] if Path(name).exists() else sorted(glob(name)) or [name]


def _whole(text: str, least: int = 0) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
    return int(text)


def _count(text: str) -> int:
    return _whole(text, least=1)


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def _duration(text: str) -> tuple[float, str]:
    match = re.fullmatch(r"(.*\d)\s*([^\W\d]+)", text)
    return (_positive(match[1]), match[2]) if match else (_positive(text), "")


def _period(text: str) -> tuple[str, float | None]:
    name, equals, period = text.rpartition("=")
    return (name, _positive(period)) if equals else (text, None)


def _time(text: str) -> str | bool:
    return False if text.lower() == "none" else text
