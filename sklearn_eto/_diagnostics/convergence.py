"""Warnings for a solver that stopped short."""

from sklearn.exceptions import ConvergenceWarning


def transport_convergence(error: float, tol: float, n_iter: int, solver: str) -> list[Warning]:
    """Warn where the marginals miss the tolerance."""
    if error <= tol:
        return []
    other_solver = ", or use solver='auto'" if solver == "sinkhorn" else ""
    return [
        ConvergenceWarning(
            f"The transport plan's marginal error is {error:.2g} after {n_iter} iterations, "
            f"above tol={tol:g}. Raise max_iter, epsilon or tol{other_solver}."
        )
    ]


def spectrum_convergence(converged: bool) -> list[Warning]:
    """Warn where the eigensolver gave up."""
    if converged:
        return []
    return [
        ConvergenceWarning(
            "The eigensolver did not converge, so the eigenpairs are rough. Too many "
            "eigenvalues crowd the leading ones: raise epsilon, or lower n_components."
        )
    ]
