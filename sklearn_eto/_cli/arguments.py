"""The flags. Only the standard library is imported here, so that ``--help`` answers at once."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from glob import glob
from pathlib import Path
from typing import NoReturn

from .. import __version__
from .._utils.causes import printable

Options = argparse.Namespace

READER_FLAGS = (
    *("columns", "time", "header", "missing", "bias", "dayfirst", "decimal", "encoding"),
    *("sheet", "topology", "features", "select", "discrete", "max_gib"),
)
"""The flags that are passed on to ``read_trajectories`` under the same names."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}. See {self.prog} --help.\n")


def parse(argv: Sequence[str] | None) -> Options:
    """The checked options. Exits on a wrong one, and after ``--help``."""
    parser = _Parser(
        prog="sklearn-eto",
        usage="%(prog)s FILE... [options]\n       %(prog)s --demo",
        description="Find the slow modes, cycles and metastable sets of a trajectory. Prints a "
        "report, and writes tables and a picture.",
        epilog="example: sklearn-eto COLVAR --columns phi psi",
    )
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="runs of one system: CSV, Excel, Parquet, npy, NetCDF, COLVAR, xvg, xtc, dcd and more",
    )
    add("--demo", action="store_true", help="run on three wells, whose right answer is known")
    add("--output", type=Path, default="eto-results", metavar="DIR", help="default: %(default)s")
    add("--version", action="version", version=__version__)

    add = parser.add_argument_group("the model, chosen from the record by default").add_argument
    count, whole, positive = map(_or_auto, (_count, _whole, _positive))
    add("--lag", type=count, default="auto", metavar="N", help="rows from a state to its image")
    add("--sets", type=count, default="auto", metavar="K", help="the number of sets")
    add("--modes", type=count, default="auto", metavar="N", help="how many that decay to list")
    add(
        "--forcing",
        type=_forcing,
        nargs="+",
        default=["auto"],
        metavar="PERIOD",
        help="what to take out first: periods in the unit of time, 'trend', or 'none'",
    )
    add(
        "--glitches",
        choices=("skip", "keep"),
        default="skip",
        help="codes and spikes; default: skip",
    )
    add(
        "--delays",
        type=whole,
        nargs="+",
        default=["auto"],
        metavar="N",
        help="make a state of the last N rows, or of those at offsets such as 0 6; 1 for none",
    )
    add(
        "--epsilon", type=positive, default="auto", metavar="E", help="the blur, a squared distance"
    )
    add("--stride", type=_count, default=1, metavar="N", help="fit the chain on every Nth pair")

    add = parser.add_argument_group("the features").add_argument
    add("--columns", nargs="+", metavar="NAME", help="names, patterns, or positions from 0")
    add(
        "--periodic",
        type=_period,
        nargs="+",
        default=[],
        metavar="NAME[=PERIOD]",
        help="angles, named as in --columns, such as phi=360; the period defaults to 2 pi",
    )
    add(
        "--scale",
        choices=("auto", "none", "standard", "slow"),
        default="auto",
        help="none: as they are; standard: to unit variance; slow: by slowness; default: auto",
    )
    add(
        "--discrete",
        action=argparse.BooleanOptionalAction,
        default="auto",
        help="whether the one column names states; by default, text does",
    )
    add("--detrend", action="store_true", help="subtract a straight line from each run")
    add("--skip", type=_whole, default=0, metavar="N", help="leave out each run's first N rows")

    add = parser.add_argument_group("simulations").add_argument
    add("--topology", metavar="FILE", help="names the atoms of an xtc or dcd file, as a PDB does")
    add(
        "--features",
        choices=("dihedrals", "distances", "positions", "contacts", "sidechains"),
        help="of atoms; default: dihedrals for a peptide, distances for a protein",
    )
    add("--select", metavar="ATOMS", help="in mdtraj's language, such as 'resid 0 to 40'")
    add("--bias", nargs="+", metavar="COLUMN", help="reweight by the sum of these; needs --kT")
    add("--kT", type=_positive, metavar="VALUE", help="in the bias's unit: 2.494 kJ/mol at 300 K")

    add = parser.add_argument_group("reading").add_argument
    add("--dt", type=_duration, metavar="STEP", help="time between rows, such as 0.5 or 2ps")
    add("--time", type=_time, default=True, metavar="NAME", help="the time column, or 'none'")
    add(
        "--header",
        type=_header,
        default=True,
        metavar="LINE",
        help="of the names, from 1, or 'none'",
    )
    add(
        "--missing",
        nargs="*",
        metavar="MARKER",
        help="such as -99 M; give none to take -999 as a value",
    )
    add("--sheet", metavar="NAME", help="of a workbook; default: the one with the most numbers")
    add("--dayfirst", action="store_true", default=None, help="01/02/2024 is in February")
    add("--monthfirst", action="store_false", default=None, dest="dayfirst", help="or in January")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',', for numbers like 1,234")
    add("--encoding", metavar="NAME", help="such as cp1251; default: as the file shows")
    add("--max-gib", type=_positive, default=2.0, metavar="GIB", help="the most to read (2)")

    options = parser.parse_intermixed_args(argv)
    if options.demo == bool(options.files):
        parser.error("name a FILE before the flags, or use --demo without one")
    if options.bias and not options.kT:
        parser.error("--bias needs --kT in the bias's unit, such as 2.494 for kJ/mol at 300 K")
    if options.kT and not options.bias:
        parser.error("--kT needs --bias with the columns that hold the bias")
    if options.demo and options.bias:
        parser.error("the record of --demo has no --bias")
    delays = options.delays
    if len(delays) == 1 and delays != [0]:
        options.delays = None if delays == [1] else delays[0]
    elif not (0 in delays and 1 < len(delays) == len(set(delays) - {"auto"})):
        parser.error("--delays takes a number of rows, or distinct offsets with 0, such as 0 6")
    if len(options.forcing) > 1 and {"auto", "none"} & set(options.forcing):
        parser.error("--forcing takes periods and 'trend', or else 'auto' or 'none' alone")
    if options.forcing[0] in ("auto", "none"):
        options.forcing = "auto" if options.forcing == ["auto"] else None
    options.files = [file for name in options.files for file in _expanded(name)]
    return options


def _expanded(name: str) -> list[str]:
    """The files that a pattern means, since the shells of Windows leave that to the program."""
    return [name] if Path(name).exists() else sorted(glob(name)) or [name]


def _or_auto(convert: Callable[[str], float]) -> Callable[[str], float | str]:
    return lambda text: "auto" if text.lower() == "auto" else convert(text)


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


def _forcing(text: str) -> float | str:
    return text.lower() if text.lower() in ("auto", "none", "trend") else _positive(text)


def _duration(text: str) -> tuple[float, str]:
    match = re.fullmatch(r"(.*\d)\s*([^\W\d]+)", text)
    return (_positive(match[1]), match[2]) if match else (_positive(text), "")


def _period(text: str) -> tuple[str, float | None]:
    name, equals, period = text.rpartition("=")
    return (name, _positive(period)) if equals else (text, None)


def _header(text: str) -> int | bool:
    return False if text.lower() == "none" else _count(text)


def _time(text: str) -> str | bool:
    return False if text.lower() == "none" else text
