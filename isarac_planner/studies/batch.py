"""Planning many scenarios, on this machine's cores or on a Dask cluster."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import joblib

from isarac_planner.files import BadInputError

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
    if jobs:
        with _backend(dask):
            parallel = joblib.Parallel(cores or -1, return_as="generator_unordered", batch_size=1)
            yield from parallel(joblib.delayed(_indexed)(work, *each) for each in enumerate(jobs))


def _indexed(work: Callable[[Any], Any], index: int, job: Any) -> tuple[int, Any]:
    return index, work(job)


@contextlib.contextmanager
def _backend(dask: str | None) -> Iterator[None]:
    if dask is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise BadInputError("--dask needs the extra `cluster`: pip install distributed") from None
    try:
        client = Client(dask, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise BadInputError(f"--dask {dask}: no scheduler answers: {error}") from None
    with client, joblib.parallel_config(backend="dask"):
        yield
