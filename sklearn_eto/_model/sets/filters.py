"""The recursion of a hidden Markov chain's filter, for all parts of a record at once.

It is sequential, which is slow in NumPy. But a filter soon forgets where it started. So the record
is cut into stretches, which are all filtered side by side from a guess. Each is then filtered again
from the end of the one before it, only until that makes no more difference.
"""

from typing import NamedTuple

import numpy as np

from ..._utils.typing import Array, Floats, Mask

_FORGOTTEN = 1e-5
"""Two filters whose chances differ by less than this share have merged."""
_RESCALED = 4
"""The chances are brought back to a sum of 1 after this many steps. Every model here keeps its
likelihoods above 1e-13 and the chances of its moves above 1e-19, so nothing underflows."""


def filtered(
    likelihoods: list[Floats], is_start: list[Mask], matrices: Floats, initial: Floats
) -> Floats:
    """``a[t] ∝ (a[t − 1] @ matrix) · likelihoods[t]``, which starts anew from ``initial``.

    All arguments have an entry for each of several filters. The result has the shape (n_filters,
    n_states, n_steps).
    """
    n_states, n_steps = likelihoods[0].shape
    length = _RESCALED * max(int(np.sqrt(n_steps) / 16), 2)
    n_stretches = -(-n_steps // length)

    def side_by_side(parts: list[Array]) -> Array:
        padded = np.empty((len(parts), len(parts[0]), n_stretches * length), parts[0].dtype)
        np.stack(parts, out=padded[..., :n_steps])
        padded[..., n_steps:] = 1
        return padded.reshape(len(parts), -1, n_stretches, length).transpose(3, 0, 1, 2).copy()

    evidence, restarts = side_by_side(likelihoods), side_by_side([own[None] for own in is_start])
    chains, found = (
        _Chains(matrices.swapaxes(1, 2).copy(), initial[..., None]),
        np.empty_like(evidence),
    )
    chains.sweep(found, np.ones(found.shape[1:]), evidence, restarts, is_first=True)
    changed = np.flatnonzero(
        chains.sweep(found, np.roll(found[-1], 1, axis=-1), evidence, restarts)
    )
    # Only a stretch without evidence hands a change on to the next.
    while (again := changed[changed < n_stretches - 1] + 1).size:
        own, before = found.take(again, axis=-1), found[-1].take(again - 1, axis=-1)
        has_changed = chains.sweep(own, before, evidence.take(again, -1), restarts.take(again, -1))
        found[..., again], changed = own, again[has_changed]
    return found.transpose(1, 2, 3, 0).reshape(len(matrices), n_states, -1)[..., :n_steps]


class _Chains(NamedTuple):
    """The law of each filter, for chances of the shape (n_filters, n_states, n_stretches)."""

    transposed: Floats
    initial: Floats

    def sweep(
        self,
        found: Floats,
        chances: Floats,
        evidence: Floats,
        restarts: Mask,
        is_first: bool = False,
    ) -> Mask:
        """Filter stretches into ``found``, from the chances before them. Tell whose end changed."""
        has_restart = list(restarts.any(axis=(1, 2, 3)).flat)
        ones, has_changed = np.ones((1, chances.shape[1])), np.ones(chances.shape[2], dtype=bool)
        for step, own in enumerate(found):
            is_rescaled = (step + 1) % _RESCALED == 0
            is_compared = not is_first and step in (3, 7, 15, len(found) - 1)
            chances = np.matmul(self.transposed, chances, out=None if is_compared else own)
            if has_restart[step]:
                np.copyto(chances, self.initial, where=restarts[step])
            chances *= evidence[step]
            if is_rescaled:
                chances *= 1 / (ones @ chances)
            if is_compared:
                # A ratio, since even a tiny chance matters once the evidence turns in its favour.
                has_changed = (np.abs(chances - own) > _FORGOTTEN * chances).any(axis=(0, 1))
                if not has_changed.any():
                    break
                own[:] = chances
        return has_changed
