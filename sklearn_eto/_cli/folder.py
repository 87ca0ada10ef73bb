"""The output folder gets all the results or none, and loses nothing but earlier results.

A hidden file lists the hash of each result. Whatever is not on that list, or has changed since, is
the user's.
"""

import errno
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

Writers: TypeAlias = dict[str, Callable[[Path], object]]
"""For the name of each result, a function that writes it to a path."""

_HASHES = ".sklearn-eto.sha256"
"""The list of the results, in the format of ``sha256sum``."""


def check(folder: Path, names: Iterable[str], inputs: list[str]) -> None:
    """Refuse at once if results of these names could not be written."""
    nearest = next(each for each in (folder, *folder.parents) if each.exists())
    if not nearest.is_dir():
        raise ValueError(f"{nearest}: it is not a folder. Choose another --output.")
    if not os.access(nearest, os.W_OK):
        raise PermissionError(errno.EACCES, "it cannot be written to", str(nearest))
    _to_replace(folder, names, inputs)


def write(folder: Path, writers: Writers, inputs: list[str]) -> None:
    """Write the results aside, and then move them all into the place of the earlier ones."""
    with _stage_in(folder) as stage:
        for name, writer in writers.items():
            with _blaming(folder / name):
                writer(stage / name)
        with _blaming(folder / _HASHES):
            lines = (_entry(stage / name) + b"\n" for name in writers)
            (stage / _HASHES).write_bytes(b"".join(lines))
        earlier = _to_replace(folder, writers, inputs)
        _move_all(
            [(path, stage / f"earlier-{path.name}") for path in earlier]
            + [(stage / name, folder / name) for name in (*writers, _HASHES)]
        )


@contextmanager
def _stage_in(folder: Path) -> Iterator[Path]:
    """A temporary folder on the same disk. A failure leaves no folder that was made for it."""
    new_folders = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".unfinished-", dir=folder) as name:
            yield Path(name)
    except BaseException:
        for each in new_folders:
            with suppress(OSError):
                each.rmdir()
        raise


@contextmanager
def _blaming(result: Path) -> Iterator[None]:
    """Name the result that could not be written. The error of a full disk names no file."""
    try:
        yield
    except (OSError, RuntimeError) as error:  # NetCDF raises the second kind.
        reason = getattr(error, "strerror", None) or error
        raise OSError(f"{result}: it could not be written: {reason}.") from error


def _entry(path: Path) -> bytes:
    """A file's line in the list of hashes."""
    with path.open("rb") as file:
        return os.fsencode(f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {path.name}")


def _to_replace(folder: Path, names: Iterable[str], inputs: list[str]) -> list[Path]:
    """All unchanged results, since one that stayed would mislead, and the list of their hashes.

    Nothing else may be in the way of the new ``names``.
    """
    earlier = _unchanged_results(folder)
    for target in dict.fromkeys([*earlier, *(folder / name for name in names)]):
        if target.is_dir():
            raise ValueError(f"{target}: it is a folder. Choose another --output.")
        if target.exists() and any(map(target.samefile, filter(os.path.exists, inputs))):
            raise ValueError(f"{target}: the results would replace it. Choose another --output.")
        if target in earlier:
            target.open("ab").close()  # fails now if it is read-only, or open in a spreadsheet
        elif os.path.lexists(target):
            raise ValueError(
                f"{target}: the results would replace it, but it has been edited, or is not on "
                "this command's list of what it wrote. Move it, or choose another --output."
            )
    return earlier


def _unchanged_results(folder: Path) -> list[Path]:
    """The files that are as the last run left them, and then its list."""
    if not (hashes := folder / _HASHES).exists():
        return []
    entries = hashes.read_bytes().splitlines()
    names = {os.fsdecode(entry.partition(b"  ")[2]) for entry in entries}
    listed = (path for path in sorted(folder.iterdir()) if path.name in names)
    files = (path for path in listed if path.is_file() and not path.is_symlink())
    return [*(path for path in files if _entry(path) in entries), hashes]


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """If one fails or a signal comes, those before it are undone."""

    def move_back(source: Path, target: Path) -> None:
        if not os.path.lexists(source):
            target.replace(source)

    with ExitStack() as undo:
        for source, target in moves:
            undo.callback(move_back, source, target)
            source.replace(target)
        undo.pop_all()
