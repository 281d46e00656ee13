"""Calling CVXPY's solvers: their names, their options, and keeping them quiet."""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import cvxpy as cp

from richness._errors import SolverError

OPTIONS: dict[str, dict[str, Any]] = {
    "osqp": {
        "eps_abs": 1e-11,
        "eps_rel": 1e-11,
        "eps_prim_inf": 1e-15,
        "polishing": True,
        "max_iter": 4000,
    },
    "clarabel": {
        "tol_gap_abs": 1e-14,
        "tol_gap_rel": 1e-14,
        "tol_feas": 1e-13,
        "accept_unknown": 1,
    },
    "scs": {"eps_abs": 1e-11, "eps_rel": 1e-11, "max_iters": 20_000},
}

# sys.stdout and the warning filters belong to the process: threads must swap them in turn.
_turn = threading.RLock()


@contextmanager
def quietly() -> Iterator[None]:
    """Hide what solvers say of their own accuracy; the certificate is the judge of that."""
    with _turn, redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def solve(problem: cp.Problem, solver: str) -> None:
    """Fill in the problem's variables. The values still have to be checked."""
    try:
        with quietly():
            problem.solve(solver=solver.upper(), warm_start=False, **OPTIONS.get(solver, {}))
    except cp.SolverError as error:
        raise SolverError(f"{solver} failed: {error} Try solver=None.") from error
    if any(variable.value is None for variable in problem.variables()):
        raise SolverError(f"{solver} gave no answer ({problem.status}). Try another solver.")
