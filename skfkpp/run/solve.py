"""`solve`: checks its arguments, and starts a run."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from ..algebra.backends import make_team
from ..base.errors import InputError
from ..files.atomic import writable
from ..files.series import Series
from ..forms.registry import make_scheme, scheme_name
from ..forms.scheme import Scheme
from ..model.problem import Problem, model_of
from ..results.field import Field
from ..results.solution import Solution
from .loop import Run
from .memory import check_memory, keep_freed_memory
from .settings import Settings


def solve(
    problem: Problem,
    scheme: str | Scheme = "dg-lambda",
    *,
    t_end: float,
    dt: float | None = None,
    method: str | None = None,
    rtol: float = 1e-4,
    save_at: Iterable[float] | None = None,
    output: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    callback: Callable[[Field], object] | None = None,
    progress: bool | None = None,
    backend: str | None = None,
    linear_solver: str = "auto",
    threshold: float = 0.5,
    threads: int = 1,
    **options: Any,
) -> Solution:
    """Solve a problem from t = 0 to `t_end`.

    Parameters
    ----------
    problem : Problem
    scheme : str or Scheme, default "dg-lambda"
        One of `available_schemes`, or an instance.
    t_end : float
    dt : float, optional
        The step, with r · dt < 1. Only the last step may be shorter. Without it, steps adapt.
    method : {"euler", "bdf2", "bdf3", "bdf4", "bdf5", "explicit", "imex"}, optional
        With `dt`, the default is the paper's implicit Euler. Without, the order adapts too, up to
        this method's, by default 5. ``"explicit"`` is for ``p1-lumped``, and its default without
        `dt` where that is cheaper. ``"imex"`` is for ``cg-u`` and ``p1-u``.
    rtol : float, default 1e-4
        The relative error that an adaptive step may make.
    save_at : list of float, optional
        The times to keep; by default about twenty, with the start and the end. Times between
        steps are interpolated, so saving never changes the result.
    output : path-like, optional
        A ``.pvd`` file for ParaView, which gets the saved times as the run reaches them.
    checkpoint : path-like, optional
        A file that is kept up to date with what it takes to resume the run.
    resume : bool, default False
        Go on from the checkpoint, if it exists. `t_end` may be later than it was.
    callback : callable, optional
        Called with the `Field` after each step. It stops the run by returning True or by raising
        `StopIteration`.
    progress : bool, optional
        By default, a run that takes over a second shows a bar on a terminal or in a notebook.
    backend : {"scipy", "petsc"}, optional
        ``"petsc"`` shares the run among the processes of ``mpiexec``.
    linear_solver : {"auto", "direct", "iterative"}, default "auto"
        Sparse LU or multigrid; by default chosen from the size of the problem.
    threshold : float, default 0.5
        The share of K that marks the front, the invaded area and the arrival time.
    threads : int, default 1
        The threads that share assembly, multigrid and explicit steps, in each process.
    **options
        For the scheme: `degree` (default 1), `c_inv` for the DG schemes, and `epsilon` for
        ``dg-lambda``.

    Returns
    -------
    Solution

    Raises
    ------
    InputError
        If an argument cannot be used, or the run would not fit in memory.
    ConvergenceError
        If a step cannot be solved. It carries the run so far.
    """
    team = make_team(backend)
    # The matrix products are small. BLAS's threads gain nothing on them.
    with team.together(), _thread_pools().limit(limits=1, user_api="blas"):
        chosen = checked_scheme(problem, scheme, options)
        settings = Settings.checked(
            chosen, t_end, dt, method, rtol, save_at, threshold, linear_solver, threads
        )
        if callback is not None and not callable(callback):
            raise InputError(f"callback is {callback!r}. Give a function that takes a Field.")
        if resume and checkpoint is None:
            raise InputError("resume=True needs the file to resume from: pass checkpoint=path.")
        check_memory(problem.mesh, chosen, settings, team)
        keep_freed_memory()
        series = None if output is None else Series(output, team)
        path = None if checkpoint is None else writable(checkpoint, "checkpoint")
        if series is not None and path == series.path:
            raise InputError(f"output and checkpoint are both {path}. Give each its own file.")
        with team.threads.working(settings.threads):
            run = Run(model_of(problem), chosen, settings, team, series, path)
            if resume:
                run.resume()
            return run.finish(callback, progress)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def checked_scheme(problem: Problem, scheme: str | Scheme, options: dict[str, Any]) -> Scheme:
    """Return the scheme with its options, if it can solve the problem."""
    dim = model_of(problem).mesh.dim()
    chosen = make_scheme(scheme, options)
    if chosen.degree > (highest := chosen.max_degree(dim)):
        others = ", or use 'cg-u' or 'cg-lambda'" if highest == 1 else ""
        raise InputError(
            f"degree is {chosen.degree}, but {scheme_name(type(chosen))!r} goes up to degree "
            f"{highest} in {dim}D. Lower it{others}."
        )
    return chosen
