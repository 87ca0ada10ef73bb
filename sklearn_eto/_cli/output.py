"""The three files that the command writes: all of them, or none."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from .._utils.typing import Indices
from .record import Record
from .wording import printable

LABELS, MODES, PICTURE = NAMES = "labels.csv", "modes.csv", "summary.png"


@contextmanager
def staged(folder: Path, inputs: list[str]) -> Iterator[Path]:
    """A place to write to, whose files move into ``folder`` if no error comes first."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder}: it is not a folder. Choose another --output.")
    for target in (folder / name for name in NAMES):
        if target.is_dir():
            raise ValueError(f"{target}: it is a folder. Choose another --output.")
        if target.exists() and any(map(target.samefile, filter(os.path.exists, inputs))):
            raise ValueError(f"{target}: the results would replace it. Choose another --output.")
        if target.is_file():
            target.open("ab").close()  # fails now if it is read-only, or open in a spreadsheet
    new_folders = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise PermissionError(errno.EACCES, "it cannot be written to", str(folder))
        with TemporaryDirectory(prefix=".unfinished-", dir=folder) as stage:
            yield Path(stage)
            for name in NAMES:
                Path(stage, name).replace(folder / name)
    except BaseException:
        for each in new_folders:
            with suppress(OSError):
                each.rmdir()
        raise


def write_labels(path: Path, record: Record, labels: Indices) -> None:
    """One line for each row that was read."""
    files = np.array([_as_text(run.attrs["source"]) for run in record.runs], dtype=object)
    table = pd.DataFrame({"file": np.repeat(files, [len(run) for run in record.runs])})
    table = table.assign(row=table.groupby("file").cumcount(), time=record.times(), label=labels)
    table.to_csv(path, index=False)


def write_modes(path: Path, record: Record, modes: Any) -> None:
    """The table of slow modes, with the unit of its times."""
    table = modes.to_frame().drop(columns="eigenvalue")  # a spreadsheet has no complex numbers
    table.insert(table.columns.get_loc("note"), "unit", _as_text(record.unit))
    parts = {"eigenvalue_real": modes.eigenvalues.real, "eigenvalue_imag": modes.eigenvalues.imag}
    table.assign(**parts).to_csv(path)


def _as_text(cell: str) -> str:
    """With a leading apostrophe where a spreadsheet would take it for a formula."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
