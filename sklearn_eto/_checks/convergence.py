"""Warnings for a solver that stopped short."""

from sklearn.exceptions import ConvergenceWarning

from .._utils.causes import Message


def transport_convergence(error: float, tol: float, n_iter: int, solver: str) -> list[Warning]:
    """Warn where the marginals miss the tolerance."""
    if error <= tol:
        return []
    other_solver = ", or use solver='auto'" if solver == "sinkhorn" else ""
    message = Message(
        "transport_convergence",
        f"The transport plan's marginal error is {error:.2g} after {n_iter} iterations, above "
        f"the tolerance of {tol:g}.",
        f"Raise max_iter, epsilon or tol{other_solver}.",
        error=error,
        tol=tol,
        n_iter=n_iter,
    )
    return [ConvergenceWarning(message)]


def spectrum_convergence(converged: bool) -> list[Warning]:
    """Warn where the eigensolver gave up."""
    if converged:
        return []
    message = Message(
        "spectrum_convergence",
        "The eigensolver did not converge, so the eigenpairs are rough. Too many eigenvalues "
        "crowd the leading ones.",
        "Raise epsilon, or lower n_components.",
    )
    return [ConvergenceWarning(message)]
