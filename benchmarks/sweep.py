"""How the accuracy on random records depends on one tuned number.

python benchmarks/sweep.py FIELD VALUE...

FIELD is one of those in sklearn_eto/_model/tuning/. The seeds are those for tuning, and the table
is for that alone, so it goes into no page.
"""

import sys
from functools import partial
from unittest.mock import patch

import numpy as np
from families import EXTREME, FURTHER, USUAL, draw
from flaws import spoil
from harness import over_seeds, sized, table
from population import QUESTIONS, examine, ours, shares

from sklearn_eto._model.tuning import TUNING


def record(seed):
    """Clean and flawed records by turns."""
    if seed % 2:
        return spoil(draw(seed // 2, USUAL), seed // 2)
    return draw(seed // 2, USUAL + FURTHER + EXTREME)


def marks_with(field, value, seed):
    with patch.object(TUNING, field, value):
        return examine(ours, record, seed)


def sweep(field, *texts):
    values, seeds = map(type(getattr(TUNING, field)), texts), range(sized(320, 1))
    columns = [
        shares(np.array(over_seeds(partial(marks_with, field, own), seeds), float))
        for own in values
    ]
    return table([field, *texts], zip(QUESTIONS, *columns, strict=True))


if __name__ == "__main__":
    if len(arguments := [own for own in sys.argv[1:] if own != "--tiny"]) < 2:
        sys.exit(__doc__)
    print(sweep(*arguments))
