"""The command from start to end: read, fit ``SlowDynamics``, print, write."""

import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

from sklearn.preprocessing import StandardScaler

from .. import EntropicTransferOperator, SlowDynamics
from .._model.summary import summarize
from .._record import Record
from .._utils.causes import message_of, printable
from .._utils.progress import Progress
from .._utils.typing import Floats
from ..preprocessing import SlowFeatures
from . import demo, folder, output, report
from .arguments import Options
from .reading import name_of, read, record_of
from .wording import in_flags

_N_COMPONENTS = 10
"""The components of an operator made from the flags: two more than the modes that are reported."""

_PREPROCESSORS = {"standard": StandardScaler, "slow": SlowFeatures}


def run(options: Options) -> None:
    """Do what the options say. Bad input raises ``ValueError`` or ``OSError``."""
    inputs = [*options.files, *filter(None, [options.topology])]
    folder.check(options.output, output.ALWAYS_WRITTEN, inputs)
    with Progress(sys.stderr.isatty()) as progress:
        progress.begin("Reading the files")
        runs, bias = read(options)
    try:
        record = record_of(runs, options)
        _say(report.what_was_read(runs, record, options) + "\n")
        model, cautions = _fit(record, bias, options)
    except ValueError as error:
        raise ValueError(f"{name_of(runs)}: {in_flags(message_of(error))}") from error
    except (ArithmeticError, RuntimeError) as error:
        raise ValueError(
            f"{name_of(runs)}: the fit failed ({error}). Look for extreme values, or try "
            "--scale standard or another --epsilon."
        ) from error
    _say("\n".join(map(printable, summarize(model, in_flags).split("\n"))) + "\n")
    if options.demo:
        _say(demo.comparison(model) + "\n")
    for caution in (*report.doubts(runs), *cautions):
        _say(report.for_terminal(f"Warning: {in_flags(caution)}") + "\n", sys.stderr)
    with Progress(sys.stderr.isatty()) as progress:
        progress.begin("Writing the results")
        writers = output.writers(runs, record, model)
        folder.write(options.output, writers, inputs)
    _say(report.for_terminal(f"Wrote to {options.output}: {', '.join(sorted(writers))}"))


def _say(text: str, stream: TextIO | None = None) -> None:
    """Print. The results are still wanted if the reader of a pipe, such as ``head``, has left."""
    stream = stream or sys.stdout
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _fit(record: Record, bias: Floats | None, options: Options) -> tuple[Any, list[str]]:
    """The model, and its warnings. Its notes hold only what is not printed elsewhere."""
    model = SlowDynamics(
        lag=options.lag,
        n_sets=options.sets,
        delays=options.delays,
        n_modes=options.modes,
        glitches=options.glitches,
        forcing=options.forcing,
        discrete=options.discrete,
        operator=_operator(options),
        verbose=sys.stderr.isatty(),
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        model.fit(replace(record, notes=()), bias=bias)
    raised = (each.message for each in caught if isinstance(each.message, Warning))
    cautions = list(dict.fromkeys(map(message_of, raised)))
    model.notes_ = tuple(note for note in model.notes_ if note not in cautions)
    return model, cautions


def _operator(options: Options) -> Any:
    """None leaves the geometry to ``SlowDynamics``."""
    if (options.scale, options.epsilon, options.stride) == ("auto", "auto", 1):
        return None
    return EntropicTransferOperator(
        _N_COMPONENTS if options.sets == "auto" else max(_N_COMPONENTS, 2 * options.sets),
        epsilon=options.epsilon,
        stride=options.stride,
        preprocessor=_PREPROCESSORS[options.scale]() if options.scale in _PREPROCESSORS else None,
        sort_by="modulus",
    )
