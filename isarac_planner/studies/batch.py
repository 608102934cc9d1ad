"""Plans many scenarios in parallel, on this machine's cores or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import joblib

from isarac_planner.errors import BadInputError
from isarac_planner.installation import MissingExtraError

Job = TypeVar("Job")
Answer = TypeVar("Answer")
Progress = Callable[[int, int], None]  # done, total
_CONNECT_TIMEOUT_S = 10


def as_completed(
    work: Callable[[Job], Answer],
    jobs: Sequence[Job],
    cores: int | None = None,
    dask: str | None = None,
) -> Iterator[tuple[int, Answer]]:
    """Yield each job's index and answer as it finishes. `dask` is a scheduler's address."""
    if jobs and dask:
        yield from _on_cluster(work, jobs, dask)
    elif jobs:
        parallel = joblib.Parallel(cores or -1, return_as="generator_unordered", batch_size=1)
        yield from parallel(
            joblib.delayed(_indexed)(work, *numbered) for numbered in enumerate(jobs)
        )


def _indexed(work: Callable[[Any], Any], index: int, job: Any) -> tuple[int, Any]:
    return index, work(job)


def _on_cluster(work: Callable[[Any], Any], jobs: Sequence[Any], address: str) -> Iterator[Any]:
    """Run the jobs on a Dask cluster.

    This avoids joblib, which would plan on this machine if the cluster had a single thread.
    """
    try:
        import distributed
    except ImportError:
        raise MissingExtraError("distributed") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise BadInputError(f"--dask {address}: no scheduler answers: {error}") from None
    with client:
        futures = client.map(partial(_indexed, work), range(len(jobs)), list(jobs), pure=False)
        for future in distributed.as_completed(futures):
            yield future.result()
