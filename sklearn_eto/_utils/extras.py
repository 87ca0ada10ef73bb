"""Late imports of optional dependencies."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import ``module``, or name the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, which comes with the extra sklearn-eto[{extra}]. "
            f"Run `pip install {package}`, or `pip install '.[{extra}]'` in a clone."
        ) from error
