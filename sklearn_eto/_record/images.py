"""The argument y: the images of X, or with a lag, nothing that looks like them."""

from dataclasses import replace

import numpy as np

from .._utils.typing import Data
from .label_columns import label_columns, without_labels
from .survey import Bookmarks
from .tables import Table, aligned, is_list_of_tables, labelled_source, read_tables
from .variables import has_variables

PIPELINE_ADVICE = (
    "A Pipeline transforms X but never y: pass the transformer as preprocessor=, or give "
    "a trajectory with lag=."
)


def refuse_images(y: Data, states: list[Table], lag: int) -> None:
    """With a lag, y is not used. Images in it mean that the user expected otherwise."""
    if _shapes(y) == [table.values.shape for table in states]:
        raise ValueError(
            f"With lag={lag}, X is a trajectory and y is not used, but y has X's shape. If y "
            "holds the images of X, set lag=None. Otherwise leave y out."
        )


def _shapes(y: Data) -> list[tuple[int, ...]] | None:
    """The shapes of the tables in ``y``, or None if it is anything else."""
    try:
        return None if y is None else [table.values.shape for table in read_tables(y)]
    except (TypeError, ValueError):
        return None


def read_images(y: Data, states: list[Table]) -> list[Table]:
    """One table of images for each table of states, in the same shape."""
    if y is None:
        raise ValueError(
            "With lag=None this estimator requires y to be passed, but the target y is None. "
            "Pass the images of X as y, or set lag= if X is a trajectory."
        )
    if not (has_variables(y) or is_list_of_tables(y)) and _is_flat(y):
        raise ValueError(
            "y is 1-D, like class labels, but it must hold the images of X, in X's shape. For "
            "images of one feature, pass y.reshape(-1, 1). If X is a trajectory, set lag=."
        )
    images = read_tables(aligned(y, labelled_source(states), "y"), "y")
    lengths = [[len(table) for table in tables] for tables in (states, images)]
    if lengths[0] != lengths[1]:
        x_rows, y_rows = (" + ".join(map(str, each)) for each in lengths)
        raise ValueError(
            f"X and y differ in length: {x_rows} and {y_rows} rows. Row i of y must be the "
            "image of row i of X; lagged_pairs makes such pairs from trajectories."
        )
    if images[0].n_features != states[0].n_features:
        raise ValueError(
            f"X has {states[0].n_features} features and y has {images[0].n_features}, but y "
            f"must hold the images of X in the same space, not labels. {PIPELINE_ADVICE}"
        )
    return images


def read_dated_images(y: Data, states: list[Table]) -> list[Table]:
    """Like ``read_images``, but a frame's column of dates gives the times and is no feature."""
    items = list(y) if is_list_of_tables(y) else [y]
    labels = list(map(label_columns, items))
    bare = [without_labels(item, list(own)) for item, own in zip(items, labels, strict=True)]
    images = read_images(bare if is_list_of_tables(y) else bare[0], states)
    return [
        Bookmarks().with_times(
            replace(table, labels={str(each.name): each for each in own.values()})
        )
        for table, own in zip(images, labels, strict=True)
    ]


def _is_flat(y: Data) -> bool:
    if isinstance(y, list | tuple):
        return all(map(np.isscalar, y))
    return len(y.shape if hasattr(y, "shape") else np.shape(np.asarray(y))) == 1
