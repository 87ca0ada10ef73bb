"""``SlowDynamics`` on each kind of record, and results that are pickled alone.

Beside each pickle lie its facts: flat arrays of numbers, and of labels as text.
"""

import pickle
from dataclasses import fields

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from sklearn_eto import EntropicTransferOperator, SlowDynamics, epsilon_path

N_ROWS = 400
RESULTS = ("modes_", "sets_", "implied_timescales_", "chapman_kolmogorov_")


def jumps():
    """Two noisy features that jump between two levels."""
    rng = np.random.default_rng(0)
    levels = np.cumsum(rng.random(N_ROWS) < 0.06) % 2
    return levels[:, None] * [2, -1] + 0.2 * rng.normal(size=(N_ROWS, 2))


def cycle():
    """A noisy turn of about 12 rows, whose phase wanders."""
    rng = np.random.default_rng(0)
    phases = np.cumsum(0.5 + 0.2 * rng.normal(size=N_ROWS))
    return np.c_[np.cos(phases), np.sin(phases)] + 0.05 * rng.normal(size=(N_ROWS, 2))


def later_rows():
    """What a stored model is asked about. It needs no random numbers, whose stream may change."""
    rows = np.arange(24)[:, None]
    return (rows // 7 % 2) * [2, -1] + 0.3 * np.sin(rows * [1.3, 2.9])


def frame(values, **dates):
    index = pd.date_range(periods=len(values), name="date", **dates)
    return pd.DataFrame(values, index, ["level", "flow"])


def field(values):
    """Monthly maps, with one point of land."""
    maps = (values @ np.cos(np.arange(12).reshape(2, 6))).reshape(-1, 3, 2)
    maps[:, 0, 0] = np.nan
    months = pd.date_range("1980-01-01", periods=len(values), freq="MS")
    coords = {"time": months, "lat": [0.0, 40.0, 75.0], "lon": [10.0, 20.0]}
    return xr.DataArray(maps, coords, name="sst", attrs={"units": "K"})


def dataset(values):
    return xr.Dataset({"sst": field(values), "wind": ("time", 10 * values[:, 1])})


CONTAINERS = {
    "dated": lambda values: frame(values, start="2020-01-01", freq="6h"),
    # The forecast from the later rows crosses the start of summer time.
    "zoned": lambda values: frame(values, start="2021-03-04", freq="D", tz="Europe/London"),
    "field": field,
    "dataset": dataset,
    "cycle": np.asarray,
    "biased": np.asarray,
    "runs": lambda values: np.split(values, [len(values) // 4, len(values) // 2]),
    "pairs": lambda values: frame(values, start="2020-01-01", freq="h"),
}


def fit(kind):
    values = cycle() if kind == "cycle" else jumps()
    X = CONTAINERS[kind](values)
    if kind == "pairs":
        return SlowDynamics().fit(X[:-2], X[2:])
    return SlowDynamics().fit(X, bias=0.5 * values[:, 0] if kind == "biased" else None)


def lone_results(models):
    """Each result that a user may pickle without its model."""
    later = {kind: CONTAINERS[kind](later_rows()) for kind in models}
    results = {name.rstrip("_"): getattr(models["dated"], name) for name in RESULTS}
    for kind in ("cycle", "dated", "field"):
        results[f"forecast_{kind}"] = models[kind].forecast(later[kind], 3)
    results["forecast_skill"] = models["dated"].forecast_skill(later["dated"], 3)
    operator = EntropicTransferOperator(2, lag=1)
    results["epsilon_path"] = epsilon_path(operator, cycle()[:60], epsilons=[0.3, 1])
    return results


def model_facts(model, kind):
    """What a model holds, answers and draws."""
    X = CONTAINERS[kind](later_rows())
    found = {
        name: value
        for name, value in vars(model).items()
        if name.endswith("_") and name not in ("operator_", *RESULTS)
    }
    found |= {
        name: result_facts(result)
        for name in RESULTS
        if (result := getattr(model, name)) is not None
    }
    for query in ("transform", "predict", "predict_proba", "reconstruct"):
        found[query] = getattr(model, query)(X)
    found |= {
        "patterns_": model.patterns_,
        "names_out": model.get_feature_names_out(),
        "score": model.score(X[:-2], X[2:]) if kind == "pairs" else model.score(X),
        "forecast": result_facts(model.forecast(X, 3)),
        "forecast_skill": result_facts(model.forecast_skill(X, 2)),
        "plot": panel_facts(model.plot(figure=Figure())),
    }
    return flat(found)


def result_facts(result):
    """A result's public attributes and its table."""
    names = [own.name for own in fields(result) if not own.name.startswith("_")]
    found = {name: getattr(result, name) for name in names}
    if hasattr(result, "to_frame"):
        found["table"] = result.to_frame()
    return flat({"class": type(result).__name__, **found})


def panel_facts(figure):
    """The label and the span of the horizontal axis, in the panels that show the record."""
    return {
        ax.get_label(): {"label": ax.get_xlabel(), "span": ax.dataLim.intervalx}
        for ax in figure.axes
        if ax.get_label() in ("modes", "sets", "labels", "series")
    }


def flat(value, path=""):
    """Nested containers as plain arrays, each under a path such as ``/patterns_/index/mode``."""
    if (parts := parts_of(value)) is not None:
        nested = (flat(part, f"{path}/{str(name).lstrip('/')}") for name, part in parts.items())
        return {key: array for each in nested for key, array in each.items()}
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        array = np.array([str(item) for item in (value if array.ndim else [value])], dtype=str)
    return {path: array}


def parts_of(value):
    """The named parts of a container, or None for an array or a single value."""
    if isinstance(value, dict):
        return value
    if isinstance(value, list):
        return dict(enumerate(value))
    if isinstance(value, pd.DataFrame):
        levels = {name: value.index.get_level_values(name) for name in value.index.names}
        return {"index": levels, "columns": dict(value.items())}
    if isinstance(value, xr.Dataset):
        return dict(value.data_vars)
    if isinstance(value, xr.DataArray):
        labels = {"name": value.name, "dims": value.dims, "attrs": value.attrs}
        return {"values": value.to_numpy(), "index": dict(value.indexes), **labels}
    return None


def write(folder):
    models = {kind: fit(kind) for kind in CONTAINERS}
    for kind, model in models.items():
        save(folder / "records" / kind, model, model_facts(model, kind), model.summary())
    for name, result in lone_results(models).items():
        save(folder / "results" / name, result, result_facts(result), repr(result))


def save(path, stored, facts, text):
    path.parent.mkdir(exist_ok=True)
    path.with_suffix(".pickle").write_bytes(pickle.dumps(stored, protocol=4))
    np.savez_compressed(path.with_suffix(".npz"), text=str(text), **facts)
