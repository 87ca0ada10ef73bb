"""The ``sklearn-eto`` command, which ``python -m sklearn_eto`` runs too."""

import io
import sys
from collections.abc import Sequence

from ._cli.arguments import parse
from ._cli.wording import error_line
from ._utils.extras import require


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a name's letters
    options = parse(argv)
    try:
        require("pandas", "cli")
        require("matplotlib", "cli")
        from ._cli.command import run  # only now, so that --help need not wait for scikit-learn

        run(options)
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"sklearn-eto: {error_line(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
