"""deeptime's usual recipe. It imports nothing else, so that a process of its own can be timed."""

from deeptime.clustering import KMeans
from deeptime.decomposition import VAMP
from deeptime.markov.msm import MaximumLikelihoodMSM


def deeptime_recipe(frames, lag):
    """Six eigenvalues and each frame's cell, with the settings of a user who cares for speed."""
    vamp = VAMP(lagtime=lag, var_cutoff=0.95, scaling="kinetic_map").fit_fetch(frames)
    reduced = vamp.transform(frames)
    n_cells = min(500 if len(frames) < 50_000 else 1000, len(frames) // 10)
    some = reduced[:: max(len(frames) // 20_000, 1)]
    cells = KMeans(n_cells, max_iter=20, fixed_seed=1, n_jobs=2).fit_fetch(some).transform(reduced)
    model = MaximumLikelihoodMSM(lagtime=lag, reversible=False).fit_fetch(cells)
    return model.eigenvalues(6), cells
