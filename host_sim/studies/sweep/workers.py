"""Run one function over many jobs, and give the results in the jobs' order."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from ...errors import InputError

Given = TypeVar("Given")
Made = TypeVar("Made")
Progress = Callable[[float], None] | None

_CONNECT_S = 10


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _collect(results: Iterable[Made], count: int, progress: Progress) -> list[Made]:
    made = []
    for result in results:
        made.append(result)
        if progress:
            progress(len(made) / count)
    return made


def _on_cluster(
    function: Callable[[Given], Made], jobs: Sequence[Given], scheduler: str, progress: Progress
) -> list[Made]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install evencell[cluster]") from None
    try:
        client: Any = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"--scheduler {scheduler}: no Dask scheduler answers there") from None
    with client:
        futures = client.map(function, jobs, pure=False)
        return _collect((future.result() for future in futures), len(jobs), progress)


def run_all(
    function: Callable[[Given], Made],
    jobs: Sequence[Given],
    workers: int | None = None,
    progress: Progress = None,
    scheduler: str | None = None,
) -> list[Made]:
    """`function` must be importable by name. `scheduler` is a Dask cluster's address."""
    if scheduler:
        return _on_cluster(function, jobs, scheduler, progress)
    workers = min(workers or _cores(), len(jobs))
    if workers <= 1:
        return _collect(map(function, jobs), len(jobs), progress)
    pool = ProcessPoolExecutor(workers)
    try:
        return _collect(pool.map(function, jobs), len(jobs), progress)
    finally:
        pool.shutdown(cancel_futures=True)
