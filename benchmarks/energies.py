"""Free-energy profiles and committors against exact answers, for docs/free-energies.md."""

from functools import partial
from importlib import import_module

import numpy as np
from harness import over_seeds, report, run_parts, sized, table
from matplotlib.figure import Figure

from sklearn_eto import SlowDynamics
from sklearn_eto.plot import FreeEnergyDisplay

landscapes = import_module("landscapes")  # The harness has put the tests' folder on the path.
PAGE = "free-energies.md"
EDGES = np.linspace(-1.2, 1.2, 16)


def _windows(memory, rng):
    return *landscapes.umbrella_windows(rng, sized(400, 40), memory), landscapes.window_energy


def _unbiased(n_runs, rng):
    """20,000 rows, in runs that all start in the upper well."""
    landscape = landscapes.double_well(n_steps=80)
    starts = np.full(n_runs, landscape.core(1).argmax())
    runs = landscape.sample(rng, sized(20_000, 1000) // n_runs, starts)[0]
    return runs, None, lambda x: 4 * (x**2 - 1) ** 2 + 0.5 * x


def _profile(make, seed):
    """The largest error of a bin's height, and the share of the intervals that hold the truth."""
    runs, bias, potential = make(np.random.default_rng(seed))
    model, ax = SlowDynamics().fit(runs, bias=bias), Figure().add_subplot()
    display = FreeEnergyDisplay.from_estimator(model, runs, features=0, bins=EDGES, ax=ax)
    exact, is_other = landscapes.exact_profile(potential, EDGES), display.free_energy_ > 0
    exact -= exact[np.nanargmin(display.free_energy_)]
    low, high = display.intervals_.T
    is_held = (low <= exact) & (exact <= high)
    return np.nanmax(np.abs(display.free_energy_ - exact)), is_held[is_other].mean()


def profiles():
    kinds = {
        "19 windows of 400 independent rows": partial(_windows, 0),
        "the same, with a correlation of 0.8 from row to row": partial(_windows, 0.8),
        "one unbiased run of 20,000 rows": partial(_unbiased, 1),
        "100 unbiased runs of 200 rows, all from the upper well": partial(_unbiased, 100),
    }
    rows = []
    for name, make in kinds.items():
        errors, held = np.transpose(
            over_seeds(partial(_profile, make), range(100, sized(130, 101)))
        )
        rows.append([name, f"{np.median(errors):.2f}", f"{100 * held.mean():.0f} %"])
    report(PAGE, "profiles", table(["record", "largest error in kT", "intervals that hold"], rows))


def _committor(landscape, exact, seed):
    """The mean error over all rows, and over those on the way. NaN if the wells are one set."""
    X, places = landscape.sample(np.random.default_rng(seed), sized(20_000, 1000))
    model, exact = SlowDynamics().fit(X), exact[places]
    source, target = model.predict(landscape.minima[:2])
    if source == target:
        return np.nan, np.nan
    errors = np.abs(model.committor(X, source, target) - exact)
    return errors.mean(), errors[(exact > 0.1) & (exact < 0.9)].mean()


def committors():
    kinds = {
        "two wells on a line": landscapes.double_well,
        "three wells on a line": landscapes.three_wells,
        "a curved valley in the plane": landscapes.curved_valley,
        "two channels in the plane": landscapes.three_holes,
    }
    rows = []
    for name, make in list(kinds.items())[: sized(4, 1)]:
        landscape = make()
        measure = partial(_committor, landscape, landscape.committor(0, 1))
        errors = np.array(over_seeds(measure, range(100, sized(110, 101))))
        errors = errors[np.isfinite(errors[:, 0])]
        figures = errors[:, 0].mean(), errors[:, 0].max(initial=0), errors[:, 1].mean()
        rows.append([name, len(errors), *(f"{figure:.3f}" for figure in figures)])
    header = ["potential", "records", "all rows", "in the worst record", "rows on the way"]
    report(PAGE, "committors", table(header, rows))


if __name__ == "__main__":
    run_parts(profiles, committors)
