"""Geometry of molecular frames, each of shape (atoms, 3)."""

import numpy as np

from .._utils.typing import Array, Floats


def superpose(frames: Floats, reference: Floats, on: Array | slice = slice(None)) -> Floats:
    """Centre the atoms ``on`` of each frame, and rotate them onto the reference's (Kabsch)."""
    centred = frames - frames[:, on].mean(axis=1, keepdims=True)
    target = reference[on] - reference[on].mean(axis=0)
    left, _, right = np.linalg.svd(centred[:, on].swapaxes(1, 2) @ target)
    # A reflection would turn the molecule into its mirror image.
    left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    aligned: Floats = centred @ left @ right
    return aligned


def backbone_dihedrals(backbone: Floats) -> Floats:
    """φ and ψ in radians, from the atoms C, N, CA, C, N of each frame."""
    bonds = np.diff(backbone, axis=1)
    normals = np.cross(bonds[:, :-1], bonds[:, 1:])
    sines = np.linalg.norm(bonds[:, 1:3], axis=2) * np.sum(bonds[:, :2] * normals[:, 1:], axis=2)
    angles: Floats = np.arctan2(sines, np.sum(normals[:, :2] * normals[:, 1:], axis=2))
    return angles
