"""The command from start to end: read, analyse, print, write."""

import os
import sys
import warnings
from pathlib import Path
from typing import TextIO

from tqdm import tqdm

from . import output, report
from .analysis import N_STAGES, Analysis, analyse
from .arguments import Options
from .picture import draw
from .record import Record, load
from .wording import about_a_warning, printable, with_flags


def run(options: Options) -> None:
    """Do what the options say. Bad input raises ``ValueError`` or ``OSError``."""
    with output.staged(options.output, options.files) as stage:
        record = load(options)
        _say(report.what_was_read(record, options) + "\n")
        analysis, cautions = _analyse(record, options)
        _say(report.what_was_found(record, options, analysis) + "\n")
        for caution in (*report.doubts(record), *cautions):
            _say(report.paragraph(f"Warning: {caution}") + "\n", sys.stderr)
        output.write_labels(stage / output.LABELS, record, analysis.labels)
        output.write_modes(stage / output.MODES, record, analysis.modes)
        draw(stage / output.PICTURE, record, analysis)
    _say(printable(f"Wrote {', '.join(output.NAMES)} to {options.output}"))


def _say(text: str, stream: TextIO | None = None) -> None:
    """Print. The results are still wanted if the reader of a pipe, such as ``head``, has left."""
    stream = stream or sys.stdout
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _analyse(record: Record, options: Options) -> tuple[Analysis, list[str]]:
    """With a progress bar in a terminal, and with warnings and errors in the command's terms."""
    layout = "{desc} {bar:20} stage {n} of {total}, {elapsed}"
    with (
        tqdm(total=N_STAGES, bar_format=layout, leave=False, disable=None) as bar,
        warnings.catch_warnings(record=True) as caught,
    ):

        def begin(stage: str) -> None:
            bar.update()
            bar.set_description_str(stage)

        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            analysis = analyse(record, options, begin, bar=not bar.disable)
        except ValueError as error:
            raise ValueError(f"{record.name}: {with_flags(str(error))}") from error
        except (ArithmeticError, RuntimeError) as error:
            raise ValueError(
                f"{record.name}: the fit failed ({error}). Look for extreme values, or try "
                "--scale standard or another --epsilon."
            ) from error
    return analysis, list(dict.fromkeys(about_a_warning(each.message) for each in caught))
