"""The two kernels that BLAS multiplies: held whole, or computed block by block."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._geometry.cells import membership
from .._geometry.distances import Subset
from .._utils.threads import parallel_map
from .._utils.typing import Floats, Indices
from .blocks import Blocks
from .geometry import Geometry


class DenseKernel:
    """Holds the whole matrix in float64. For small problems, which wait for no compiler."""

    noise, cutoff = float(np.finfo(float).eps), 0.0

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.shifts: Floats = np.empty(len(geometry.rows))
        self.entries: Floats = np.empty((len(geometry.rows), len(geometry.columns)))

    def absorb(self, potential: Floats) -> None:
        blocks = Blocks(self.geometry, cutoff=0)

        def fill(slab: Indices) -> None:
            for rows, columns in blocks.within(slab, potential):
                terms, self.shifts[rows] = self.geometry.terms(potential, rows, columns)
                self.entries[rows] = np.divide(terms, self.geometry.weights, out=terms)

        parallel_map(fill, blocks.slabs)

    def sweep(self, scaling: Floats, masses: Floats) -> tuple[Floats, Floats]:
        row_sums = self.entries @ scaling
        return row_sums, (masses / row_sums) @ self.entries

    def product(self, vectors: Floats) -> Floats:
        return self.entries @ vectors

    def squares(self, factors: Floats) -> Floats:
        sums: Floats = np.einsum("i,ij,ij->j", factors, self.entries, self.entries)
        return sums

    def grouped_gram(self, scaling: Floats, factors: Floats, groups: Indices) -> Any:
        n_groups = int(groups.max()) + 1
        sums = membership(groups, scaling, n_groups) @ self.entries.T
        return scattered_gram(sums * factors, np.arange(n_groups), n_groups)


class BlockwiseKernel:
    """Computes each block again whenever it is needed, on the columns that it can reach."""

    def __init__(self, geometry: Geometry, cutoff: float) -> None:
        self.geometry, self._blocks = geometry, Blocks(geometry, cutoff)
        self.noise = max(float(np.finfo(float).eps), cutoff / 10)
        self.cutoff = cutoff
        self.shifts: Floats = np.empty(len(geometry.rows))

    def absorb(self, potential: Floats) -> None:
        self._potential = potential

    def sweep(self, scaling: Floats, masses: Floats) -> tuple[Floats, Floats]:
        weights, row_sums = self.geometry.weights, np.empty(len(masses))
        ratios = scaling / weights

        def spread(rows: Indices, columns: Subset, terms: Floats) -> Floats:
            row_sums[rows] = sums = terms @ ratios[columns]
            return (masses[rows] / sums) @ terms

        return row_sums, self._sum_by_column(spread) / weights

    def product(self, vectors: Floats) -> Floats:
        ratios = vectors / self.geometry.weights[:, None]
        out = np.empty((len(self.shifts), vectors.shape[1]))

        def multiply(slab: Indices) -> None:
            for rows, columns in self._blocks.within(slab, self._potential):
                out[rows] = self._terms(rows, columns) @ ratios[columns]

        parallel_map(multiply, self._blocks.slabs)
        return out

    def squares(self, factors: Floats) -> Floats:
        weights = self.geometry.weights
        return self._sum_by_column(
            lambda rows, columns, terms: factors[rows] @ (terms / weights[columns]) ** 2
        )

    def grouped_gram(self, scaling: Floats, factors: Floats, groups: Indices) -> Any:
        ratios, n_groups = scaling / self.geometry.weights, int(groups.max()) + 1

        def gram(rows: Indices, columns: Subset) -> Any:
            present, places = np.unique(groups[columns], return_inverse=True)
            sums = membership(places, ratios[columns], len(present)) @ self._terms(rows, columns).T
            return scattered_gram(sums * factors[rows], present, n_groups)

        def sum_slab(slab: Indices) -> Any:
            return sum(gram(*block) for block in self._blocks.within(slab, self._potential))

        return sum(parallel_map(sum_slab, self._blocks.slabs))

    def _terms(self, rows: Indices, columns: Subset) -> Floats:
        terms, self.shifts[rows] = self.geometry.rough_terms(self._potential, rows, columns)
        return terms

    def _sum_by_column(self, summand: Callable[[Indices, Subset, Floats], Floats]) -> Floats:
        def sum_slab(slab: Indices) -> Floats:
            total = np.zeros(len(self._potential))
            for rows, columns in self._blocks.within(slab, self._potential):
                total[columns] += summand(rows, columns, self._terms(rows, columns))
            return total

        return sum(parallel_map(sum_slab, self._blocks.slabs), np.zeros(len(self._potential)))


def scattered_gram(vectors: Floats, indices: Indices, size: int) -> Any:
    """The sparse matrix of the rows' inner products, with the rows at ascending ``indices``."""
    gram = vectors @ vectors.T
    norms = np.sqrt(gram.diagonal())
    is_kept = gram > 1e-12 * np.outer(norms, norms)
    counts = np.zeros(size + 1, dtype=np.intp)
    counts[indices + 1] = is_kept.sum(axis=1)
    columns = np.broadcast_to(indices, gram.shape)[is_kept]
    return sparse.csr_array((gram[is_kept], columns, np.cumsum(counts)), (size, size))
