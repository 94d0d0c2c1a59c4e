"""`solve`: checks its arguments, and starts one run, or as many as an accuracy takes."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from typing import Any

from ..algebra.backends import make_team
from ..algebra.blas import one_blas_thread
from ..base.allocator import keep_freed_memory
from ..base.errors import InputError
from ..files.checkpoint import checkpoint_path
from ..files.earlier import keeping_earlier
from ..files.series import Series
from ..forms.scheme import Scheme
from ..model.problem import Problem, model_of
from ..results.field import Field
from ..results.solution import Solution
from ..results.thresholds import Threshold
from ..run.memory import check_memory
from ..run.request import Request, checked_scheme
from ..run.settings import Settings
from .accuracy import Refining


def solve(
    problem: Problem,
    scheme: str | Scheme = "dg-lambda",
    *,
    t_end: float,
    dt: float | None = None,
    method: str | None = None,
    rtol: float = 1e-4,
    accuracy: float | None = None,
    max_cells: int | None = None,
    start: str = "auto",
    save_at: Iterable[float] | None = None,
    output: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    callback: Callable[[Field], object] | None = None,
    progress: bool | None = None,
    backend: str | None = None,
    linear_solver: str = "auto",
    threshold: Threshold | Iterable[Threshold] = 0.5,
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
    accuracy : float, optional
        Refine the mesh and the steps until the relative L¹ error at `t_end` is estimated to be
        below this. The last run is returned, on its own mesh, with ``stats.estimated_error``.
        `dt` and `rtol` are then only where the steps start.
    max_cells : int, optional
        The most cells that `accuracy` may refine to; by default as many as fit in memory.
    start : {"auto", "direct", "lifted"}, default "auto"
        Whether a scheme in a logarithm lifts the cells in which that is too steep for them.
        ``"direct"`` never does, as in the paper, and may fail on rough data. ``"auto"`` is direct
        for implicit Euler steps that are long enough, and else lifted.
    save_at : list of float, optional
        The times to keep; by default about twenty, with the start and the end. Times between
        steps are interpolated, so saving never changes the result.
    output : path-like, optional
        A ``.pvd`` file for ParaView, which gets the saved times as the run reaches them.
    checkpoint : path-like, optional
        A file that is kept up to date with what it takes to resume the run.
    resume : bool, default False
        Go on from the checkpoint, if it exists. `t_end` may be later than it was. Otherwise an
        earlier run in that file is kept under another name, unless this one repeats it.
    callback : callable, optional
        Called with the `Field` after each step. It stops the run by returning True or by raising
        `StopIteration`.
    progress : bool, optional
        By default, a run that takes over a second shows a bar on a terminal or in a notebook.
    backend : {"scipy", "petsc"}, optional
        ``"petsc"`` shares the run among the processes of ``mpiexec``.
    linear_solver : {"auto", "direct", "iterative"}, default "auto"
        Sparse LU or multigrid; by default chosen from the size of the problem.
    threshold : float, Absolute or a list of these, default 0.5
        What marks the front, the invaded area and the arrival time: a share of K, or a density
        as ``Absolute(density)``. Of several, `Solution.at_threshold` picks one.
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
        If a step cannot be solved. Like any error after the first step, it carries the run so far
        as ``.solution``.

    Warns
    -----
    AccuracyWarning
        If `max_cells`, the memory or the callback ends the refinement before `accuracy` is met.
    """
    team = make_team(backend)
    with team.together(), one_blas_thread():
        chosen = checked_scheme(problem, scheme, options)
        settings = Settings.checked(
            chosen,
            t_end,
            dt,
            method,
            rtol,
            save_at,
            threshold,
            linear_solver,
            threads,
            accuracy,
            max_cells,
            start,
        )
        if callback is not None and not callable(callback):
            raise InputError(f"callback is {callback!r}. Give a function that takes a Field.")
        if resume and checkpoint is None:
            raise InputError("resume=True needs the file to resume from: pass checkpoint=path.")
        check_memory(problem.mesh, chosen, settings, team)
        keep_freed_memory()
        series = None if output is None else Series(output, team)
        path = None if checkpoint is None else checkpoint_path(checkpoint, resume, team)
        if series is not None and path == series.path:
            raise InputError(f"output and checkpoint are both {path}. Give each its own file.")
        model = model_of(problem)
        request = Request(model, chosen, settings, team, series, path, resume, callback, progress)
        earlier = keeping_earlier(None if resume else path, settings.t_end, team)
        with earlier, team.threads.working(settings.threads):
            return request.run() if accuracy is None else Refining(request).solve()
