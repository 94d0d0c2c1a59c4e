"""Keeping BLAS on one thread during a solve: its threads gain nothing on products this small."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_LOCK = Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS within the block.

    In some libraries a limit holds for the whole process. A solve that found another's in force,
    and put it back after that one had ended, would leave it for good. So a library that already
    has one thread is left alone.
    """
    with ExitStack() as limits:
        with _LOCK:
            pools = _thread_pools()
            threaded = [pool["filepath"] for pool in pools.info() if pool["num_threads"] != 1]
            limits.enter_context(pools.select(filepath=threaded).limit(limits=1))
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
