"""The ``sklearn-eto`` command, which ``python -m sklearn_eto`` runs too."""

import io
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ._cli.arguments import parse
from ._utils.extras import require


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a name's letters
    options = parse(argv)
    # The rest is imported only now, so that --help answers at once.
    from ._cli.wording import error_line

    try:
        require("matplotlib", "cli")
        from ._cli.command import run

        with _unwinding_on_signals():
            run(options)
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"sklearn-eto: {error_line(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Python dies at once of SIGTERM or SIGHUP, which would leave temporary files behind."""

    def end(number: int, frame: object) -> None:
        for each in numbers:
            signal.signal(each, signal.SIG_IGN)  # A second one must not cut the cleaning short.
        raise SystemExit(128 + number)

    # Only the main thread can have handlers, and a signal that nohup has turned off stays off.
    is_main = threading.current_thread() is threading.main_thread()
    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [each for each in known if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, end)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


if __name__ == "__main__":
    sys.exit(main())
