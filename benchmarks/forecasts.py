"""``SlowDynamics.forecast`` on held-out rows, beside the usual forecasts.

python benchmarks/forecasts.py [part ...] [--write]

The measured records are read from ``$SKLEARN_ETO_DATA``. docs/forecasts.md gives their sources.
"""

import os
import sys
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from families import USUAL, draw
from flaws import FURTHER as FURTHER_FLAWS
from flaws import USUAL as USUAL_FLAWS
from flaws import spoil
from harness import TINY, over_seeds, records, report, run_parts, sized, table
from sklearn.utils.extmath import randomized_svd

from sklearn_eto import SlowDynamics
from sklearn_eto.datasets import make_lorenz

PAGE = "forecasts.md"
DATA = Path(os.environ.get("SKLEARN_ETO_DATA", ""))
FIRST_SEED = 6000
LEADS = np.array([1, 2, 5, 10])
SEASONS = ["DJF", "MAM", "JJA", "SON"]


def over_the_best(skill):
    """At each lead, our error over the least of the three usual ones."""
    usual = skill.persistence_errors, skill.climatology_errors, skill.autoregression_errors
    return skill.errors / np.min(usual, axis=0)


def percent(share):
    return f"{100 * share:.1f}"


def fitted(X):
    with warnings.catch_warnings(action="ignore"):
        return SlowDynamics(lag=1).fit(X)


def lorenz(seed, n):
    return make_lorenz(n + 20 * (seed % 100), trajectory=True)[-n:]


def two_states(seed, n):
    return records.two_states(seed, n)[0]


SYSTEMS = {
    "Lorenz": (lorenz, 6000),
    "double well among noise": (partial(records.double_well, n_noisy=3), 6000),
    "two states": (two_states, 3000),
    "noisy rotation": (records.noisy_rotation, 3000),
    "damped spiral": (records.damped_spiral, 3000),
    "relaxation in noise": (records.noisy_relaxation, 3000),
    "ten relaxations": (records.crowded, 5000),
    "ten monthly indices": (records.red_indices, 400),
    "travelling wave": (records.travelling_wave, 600),
}


def on_system(record, n_rows, seed):
    frame = pd.DataFrame(record(seed, n_rows + sized(max(n_rows, 2000), 100)))
    skill = fitted(frame[:n_rows]).forecast_skill(frame[n_rows:], LEADS[-1])
    ratios = np.maximum(over_the_best(skill), skill.errors / skill.linear_errors)
    return ratios[LEADS - 1], skill.coverage[LEADS - 1]


def clean():
    rows = []
    for name, (record, n_rows) in list(SYSTEMS.items())[: sized(None, 2)]:
        seeds = range(FIRST_SEED, FIRST_SEED + sized(10, 1))
        results = over_seeds(partial(on_system, record, sized(n_rows, 300)), seeds)
        ratios, coverages = np.swapaxes(results, 0, 1)
        cells = [f"{own:.2f}" for own in (*ratios.mean(axis=0), ratios.max())]
        held = coverages.mean(axis=0)
        rows.append([name, f"{n_rows:,}", *cells, percent(held.min()), percent(held.max())])
    leads = [f"lead {lead}" for lead in LEADS]
    report(
        PAGE, "clean", table(["system", "rows", *leads, "worst", "least held", "most held"], rows)
    )


def on_flawed(flaws, n_flaws, seed):
    drawn = spoil(draw(seed, USUAL), seed, n_flaws, flaws)
    frame = pd.DataFrame(drawn.runs[0])
    cut = 7 * len(frame) // 10
    model = SlowDynamics().fit(frame[:cut])
    n_steps = int(np.clip(2 * drawn.truth.timescale / model.lag_, 5, sized(30, 5)))
    skill = model.forecast_skill(frame[cut:], n_steps)
    ratios = over_the_best(skill)
    name = drawn.traits[0].replace("_", " ") if n_flaws == 1 else "three at once"
    return name, [ratios.mean(), ratios.max(), skill.coverage.mean()]


def flawed():
    flaws, groups = USUAL_FLAWS + FURTHER_FLAWS, defaultdict(list)
    for n_flaws, count in (1, sized(10 * len(flaws), 1)), (3, sized(40, 1)):
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        for name, marks in over_seeds(partial(on_flawed, flaws, n_flaws), seeds):
            groups[name].append(marks)
    rows = []
    for name, marks in groups.items():
        means, worsts, held = np.transpose(marks)
        errors = f"{means.mean():.2f}", f"{worsts.max():.2f}", np.sum(worsts <= 1.05)
        rows.append([name, len(marks), *errors, percent(held.mean()), percent(held.min())])
    header = ["flaw", "records", "mean", "worst", "within 1.05", "mean held", "least held"]
    report(PAGE, "flawed", table(header, rows))


def electricity(path):
    return pd.read_csv(path, index_col=0, parse_dates=True).Consumption


def carbon_dioxide(path):
    values = np.loadtxt(path)[:, 3]
    return pd.Series(values, pd.date_range("1958-03-01", periods=len(values), freq="MS"))


def river(path):
    return pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0]


def stations(path):
    values = np.loadtxt(path)
    return pd.DataFrame(values, pd.date_range("1990", periods=len(values))).replace(-9999, np.nan)


MEASURED = {
    electricity: ("opsd/opsd_germany_daily.csv", 30),
    carbon_dioxide: ("noaa/co2_mm_mlo.txt", 24),
    river: ("usgs/usgs_discharge_TRTS_20090801_20190801_daily.csv", 90),
    stations: ("strbook/Tmax_1990.dat", 30),
}


def is_there(name):
    """A tiny run goes on without a file, and a full one stops."""
    if not (TINY or (DATA / name).exists()):
        sys.exit(f"{name} is not in $SKLEARN_ETO_DATA. docs/forecasts.md says where it is from.")
    return (DATA / name).exists()


def held_by_season(model, X, cut, n_steps):
    """From single forecasts, each of which has all the rows before it."""
    inside, counts = np.zeros((2, len(SEASONS)))
    for end in range(cut, len(X) - n_steps, sized(1 + len(X) // 1200, 400)):
        forecast, actual = model.forecast(X[:end], n_steps), X[end : end + n_steps]
        is_inside = (forecast.low <= actual) & (actual <= forecast.high)
        is_known = actual.notna() & forecast.mean.notna()
        for total, marks in (inside, is_inside), (counts, is_known):
            np.add.at(total, actual.index.month % 12 // 3, pd.DataFrame(marks).sum(axis=1))
    return inside / np.maximum(counts, 1)


def measured():
    errors, bands = [], []
    for load, (path, n_steps) in list(MEASURED.items())[: sized(None, 2)]:
        if not is_there(path):
            continue
        X, name = load(DATA / path), load.__name__.replace("_", " ")
        model = fitted(X[: (cut := 7 * len(X) // 10)])
        skill = model.forecast_skill(X[cut:], n_steps)
        columns = skill.to_frame()[["forecast", "persistence", "climatology", "autoregression"]]
        ratios = over_the_best(skill)
        for index in sorted({0, ratios.argmax(), n_steps - 1}):
            cells = (f"{own:.3f}" for own in columns.iloc[index])
            errors.append([name, index + 1, *cells, f"{ratios[index]:.2f}"])
        bands.append([name, *map(percent, held_by_season(model, X, cut, n_steps))])
    header = ["record", "lead", "ours", "persistence", "climatology", "autoregression", "ratio"]
    report(PAGE, "measured", table(header, errors))
    report(PAGE, "seasons", table(["record", *SEASONS], bands))


def splits():
    rows, shares = [], sized([0.5, 0.6, 0.7, 0.8, 0.85], [0.7])
    for load, (path, n_steps) in list(MEASURED.items())[: sized(None, 2)]:
        if is_there(path):
            X = load(DATA / path)
            cuts = (int(share * len(X)) for share in shares)
            skills = (fitted(X[:cut]).forecast_skill(X[cut:], n_steps) for cut in cuts)
            cells = [f"{over_the_best(skill).max():.2f}" for skill in skills]
            rows.append([load.__name__.replace("_", " "), *cells])
    report(PAGE, "splits", table(["record", *(f"{100 * own:.0f} %" for own in shares)], rows))


def linear_inverse_model(past, future, areas, n_components, leads):
    """A least-squares step of the leading principal components, applied again and again."""
    mean, roots = past.mean(axis=0), np.sqrt(areas)
    axes = randomized_svd((past - mean) * roots, n_components, random_state=0)[2].T
    series, now = ((rows - mean) * roots @ axes for rows in (past, future))
    step = np.linalg.lstsq(series[:-1], series[1:], rcond=None)[0]
    return [mean + now @ np.linalg.matrix_power(step, lead) @ axes.T / roots for lead in leads]


def pacific():
    rows, leads = [], np.array([1, 3, 6, 9, 12])
    if is_there(path := "strbook/pacific_sst.nc"):
        field = xr.load_dataarray(DATA / path)[:, :: sized(1, 4), :: sized(1, 4)]
        cut, is_sea = sized(7 * len(field) // 10, len(field) - 16), field[0].notnull().values
        latitude, longitude = (own.values[is_sea] for own in xr.broadcast(field.lat, field.lon))
        areas, values = np.cos(np.radians(latitude)), field.values[:, is_sea].astype(float)
        in_box = (np.abs(latitude) <= 5) & (np.abs(longitude % 360 - 215) <= 25)
        past, future, model = values[:cut], values[cut:], fitted(field[:cut])
        ours = [model.forecast(field[:end], 12).mean.values for end in range(cut + 1, len(field))]
        ours = np.array(ours)[:, leads - 1][:, :, is_sea].swapaxes(0, 1)
        methods = {"`SlowDynamics`": ours, "persistence": [future] * len(leads)}
        for count in 5, 10, 20:
            name = f"linear inverse model, {count} components"
            methods[name] = linear_inverse_model(past, future, areas, count, leads)
        for name, forecasts in methods.items():
            errors, correlations = [], []
            for lead, own in zip(leads, forecasts, strict=True):
                pair = own[: len(future) - lead], future[lead:]
                squares = np.average(np.subtract(*pair) ** 2, axis=1, weights=areas)
                errors.append(np.sqrt(squares.mean()))
                correlations.append(np.corrcoef([side[:, in_box].mean(1) for side in pair])[0, 1])
            rows.append([name, *(f"{e:.3f}" for e in errors), *(f"{r:.2f}" for r in correlations)])
    header = ["method", *(f"{lead} month(s)" for lead in leads)]
    report(PAGE, "pacific", table(header, [row[:6] for row in rows]))
    report(PAGE, "nino", table(header, [[row[0], *row[6:]] for row in rows]))


if __name__ == "__main__":
    run_parts(clean, flawed, measured, splits, pacific)
