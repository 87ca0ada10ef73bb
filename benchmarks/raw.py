"""``SlowDynamics`` with nothing set, on random records that carry seasons, drift, spikes and holes.

python benchmarks/raw.py [part ...] [--write]
"""

from functools import partial

import flaws
import numpy as np
from families import USUAL, draw
from harness import over_seeds, report, run_parts, sized, table
from population import FIRST_SEED, deeptime, examine, ours, shares

from sklearn_eto import SlowDynamics

show = partial(report, "raw-records.md")
HOLDS, ALL_RIGHT = 1, -1
"""Their places among the marks."""


def flawed(n_flaws, kinds, seed):
    return flaws.spoil(draw(seed, USUAL), seed, n_flaws, kinds)


def marks_of(method, n_flaws, kinds, count):
    seeds = range(FIRST_SEED, FIRST_SEED + sized(count, 1))
    found = over_seeds(partial(examine, method, partial(flawed, n_flaws, kinds)), seeds)
    return np.array(found, dtype=float), np.array(seeds) // len(USUAL) % len(kinds)


def flawed_records():
    rows, by_flaw = [], []
    for name, n_flaws, kinds, count in [
        ("one of the first seven flaws", 1, flaws.USUAL, 280),
        ("three of those at once", 3, flaws.USUAL, 140),
        ("one of the six further flaws", 1, flaws.FURTHER, 180),
    ]:
        (own, firsts), (peer, _) = (
            marks_of(each, n_flaws, kinds, count) for each in (ours, deeptime)
        )
        cells = [shares(marks)[place] for marks in (own, peer) for place in (ALL_RIGHT, HOLDS)]
        rows.append([name, len(own), *cells])
        for kind in np.unique(firsts) if n_flaws == 1 else ():
            flaw, marks = kinds[kind], shares(own[firsts == kind])
            by_flaw.append(
                [flaw.__name__.replace("_", " "), flaw.__doc__, marks[ALL_RIGHT], marks[HOLDS]]
            )
    header = ["all right", "interval holds", "deeptime: all right", "deeptime: interval holds"]
    show("flawed", table(["flaws", "records", *header], rows))
    show("by-flaw", table(["flaw", "what it is", *header[:2]], by_flaw))


def causes(seed):
    return {
        note.cause
        for note in SlowDynamics(n_sets=1, delays=None).fit(draw(seed, USUAL).runs).notes_
    }


def clean_records():
    found = over_seeds(causes, range(FIRST_SEED, FIRST_SEED + sized(400, 1)))
    forced, faulty = (sum(cause in own for own in found) for cause in ("forcing", "glitches"))
    show(
        "clean",
        f"Of {len(found)} clean records, {forced} seemed to have forcing, and {faulty} glitches.",
    )


if __name__ == "__main__":
    run_parts(flawed_records, clean_records)
