"""Measured records as people download them, against what their fields know.

python benchmarks/measured.py [--write]

The files are read from $SKLEARN_ETO_DATA. docs/accuracy.md says where each comes from.
"""

import logging
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import population
import xarray as xr
from families import Drawn, Truth
from harness import report, run_parts, sized, table
from methods import CannotRun, pop_eigenvalues
from sklearn.metrics import adjusted_rand_score

from sklearn_eto import SlowDynamics, lagged_pairs
from sklearn_eto.datasets import fetch_alanine_dipeptide, fetch_convection

DATA = Path(os.environ.get("SKLEARN_ETO_DATA", ""))


class Known(NamedTuple):
    """A record, with its periods in rows or its sets. One with neither has one set."""

    X: object
    periods: tuple = ()
    tolerance: float = 0.02
    states: np.ndarray | None = None
    n_sets: tuple = (1,)


def dated(path):
    return pd.read_csv(next(DATA.glob(path), DATA / path), index_col=0, parse_dates=True)


def electricity():
    """A week and a year."""
    return Known(dated("opsd/opsd_germany_daily.csv")["Consumption"], (7, 365.25))


def carbon_dioxide():
    """A year."""
    ppm = np.loadtxt(DATA / "noaa/co2_mm_mlo.txt", usecols=3)
    return Known(pd.Series(ppm, pd.period_range("1958-03", periods=len(ppm), freq="M")), (12,))


def river():
    """A year."""
    return Known(dated("usgs/*.csv"), (365.25,))


def weather_stations():
    """A year."""
    maxima = np.loadtxt(DATA / "strbook/Tmax_1990.dat")
    return Known(pd.DataFrame(maxima, pd.date_range("1990", periods=len(maxima))), (365.25,))


def pacific():
    """El Niño, of three to six years."""
    return Known(xr.load_dataarray(DATA / "strbook/pacific_sst.nc"), (54,), 1 / 3)


def convection():
    """A turn in 500 s."""
    data = fetch_convection(download_if_missing=False)
    return Known(data.trajectories[0], (500 / data.dt,), 0.1)


def channel(number, n_sets):
    _, current, n_open = np.loadtxt(DATA / f"channels/outfinaltest{number}.csv", delimiter=",").T
    return Known(current, states=n_open.astype(int), n_sets=n_sets)


def five_channels():
    """How many are open."""
    return channel(328, (5, 6))


def channel_with_hum():
    """Whether it is open."""
    return channel(78, (2,))


def alanine_dipeptide():
    """Three conformations."""
    data = fetch_alanine_dipeptide(download_if_missing=False)
    phi, psi = np.degrees(data.phi_psi[0]).T
    basins = np.select([(phi > 0) & (phi < 130), (psi > -120) & (psi < 50)], [2, 1])
    return Known(data.trajectories[0], states=basins, n_sets=(3,))


RECORDS = sized(
    [
        electricity,
        carbon_dioxide,
        river,
        weather_stations,
        pacific,
        convection,
        five_channels,
        channel_with_hum,
        alanine_dipeptide,
    ],
    [alanine_dipeptide],
)


def has_periods(found, known):
    return all(np.any(np.abs(np.divide(found, own) - 1) < known.tolerance) for own in known.periods)


def agrees(labels, known):
    is_seen = labels >= 0
    return adjusted_rand_score(known.states[is_seen], labels[is_seen]) > 0.8


def ours(known):
    model = SlowDynamics().fit(known.X)
    has_sets = model.n_sets_ in known.n_sets and (
        known.states is None or agrees(model.labels_, known)
    )
    return has_sets and has_periods(model.modes_.periods / model.dt_, known)


def peers(known):
    """Xeofs for cycles, and deeptime for sets. Their codes and holes are mended for them."""
    frames = pd.DataFrame(np.reshape(np.asarray(known.X), (len(known.X), -1)))
    frames = frames.replace([-9999, -99.99], np.nan)
    frames = frames.loc[:, frames.isna().mean() < 0.5].interpolate().bfill().to_numpy()
    if known.states is not None:
        truth = Truth(np.nan, states=known.states)
        drawn = (Drawn([frames], truth, lag) for lag in sized([1, 10], [1]))
        return any(agrees(population.deeptime(own).labels, known) for own in drawn)
    windows = [frames] if frames.shape[1] > 1 else []
    windows += [
        lagged_pairs(frames, 1, delays=count)[0] for count in (30, 400) if frames.size * count < 2e7
    ]
    angles = (np.abs(np.angle(pop_eigenvalues(own))) for own in windows)
    return any(has_periods(2 * np.pi / own[own > 0], known) for own in angles)


def measure():
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    rows = []
    for load in RECORDS:
        with suppress(FileNotFoundError, CannotRun):
            known = load()
            rows.append([load.__name__.replace("_", " "), load.__doc__, ours(known), peers(known)])
    totals = ["**all**", "", *(f"{sum(row[k] for row in rows)} of {len(rows)}" for k in (2, 3))]
    rows = [[*row[:2], *("right" if own else "wrong" for own in row[2:])] for row in rows]
    report(
        "accuracy.md",
        "measured",
        table(["record", "what is known", "`SlowDynamics()`", "peer"], [*rows, totals]),
    )


if __name__ == "__main__":
    run_parts(measure)
