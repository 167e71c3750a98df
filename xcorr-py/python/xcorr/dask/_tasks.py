"""Runs tasks on a cluster, and sends what several of them need only once."""

import sys
import uuid
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from distributed import Client, Future, as_completed

from .._progress import progress_bar
from .._results import Columns
from .._warnings import Warnings
from ._parcel import Parcel

Inputs: TypeAlias = Mapping[Hashable, Any]
"""The arrays, paths and sources that a task needs. Tasks that use the same key mean the same thing."""

# A task of its own for shared inputs costs the scheduler more than sending this much again.
_WORTH_SHARING_BYTES = 16 << 10


class Task(Protocol):
    @property
    def size(self) -> int:
        """The number of its pairs or blocks."""

    def run(self, inputs: Inputs, warnings: Warnings) -> Columns: ...


def run_tasks(
    client: Client, tasks: Sequence[tuple[Task, Inputs]], progress: bool | None, unit: str, warnings: Warnings
) -> list[Columns]:
    """The tasks' results, in any order. The first exception cancels the rest."""
    sizes: dict[Future[Any], int] = {}
    results, done, total = [], 0, sum(task.size for task, _ in tasks)
    try:
        for future, (task, _) in zip(_submit(client, tasks), tasks, strict=True):
            sizes[future] = task.size
        with progress_bar(progress, total, unit) as report:
            for future in as_completed(list(sizes), loop=client.loop):
                columns, task_warnings = future.result()
                results.append(columns)
                warnings.merge(task_warnings)
                done += sizes[future]
                report(done, total)
    finally:
        client.cancel(list(sizes))
    return results


def _submit(client: Client, tasks: Sequence[tuple[Task, Inputs]]) -> "Iterator[Future[Any]]":
    # Every key has the prefix "xcorr", and so one bar on the dashboard. The inputs form a group of their own,
    # since Dask deals a group's tasks evenly only if they do not depend on each other.
    input_group, task_group = f"xcorr-{uuid.uuid4().hex}", f"xcorr-{uuid.uuid4().hex}"

    parcels: list[list[Parcel | Future[Any]]] = [[] for _ in tasks]
    for number, (users, contents) in enumerate(_group_by_users([inputs for _, inputs in tasks]).items()):
        parcel: Parcel | Future[Any] = Parcel.of(contents)
        if sys.getsizeof(parcel) * (len(users) - 1) > _WORTH_SHARING_BYTES:
            # Scattered data would be lost with the worker that holds it, whereas the scheduler runs a task again.
            parcel = client.submit(_unchanged, parcel, key=(input_group, number))
        for user in users:
            parcels[user].append(parcel)

    for number, (task, _) in enumerate(tasks):
        yield client.submit(_run_on_worker, Parcel.of({"task": task}), *parcels[number], key=(task_group, number))


def _group_by_users(inputs_of_tasks: Sequence[Inputs]) -> dict[tuple[int, ...], dict[Hashable, Any]]:
    """Puts inputs together that exactly the same tasks use, under the numbers of those tasks."""
    users: dict[Hashable, list[int]] = defaultdict(list)
    for number, inputs in enumerate(inputs_of_tasks):
        for key in inputs:
            users[key].append(number)

    groups: dict[tuple[int, ...], dict[Hashable, Any]] = defaultdict(dict)
    for key, numbers in users.items():
        groups[tuple(numbers)][key] = inputs_of_tasks[numbers[0]][key]
    return groups


def _unchanged(parcel: Parcel) -> Parcel:
    return parcel


def _run_on_worker(task: Parcel, *parcels: Parcel) -> tuple[Columns, Warnings]:
    inputs = {key: _without_nested_tasks(value) for parcel in parcels for key, value in parcel.open().items()}
    warnings = Warnings()
    return task.open()["task"].run(inputs, warnings), warnings


def _without_nested_tasks(value: Any) -> Any:
    # xarray's arrays have this method whether or not Dask holds their pixels.
    has_graph = hasattr(value, "__dask_graph__") and value.__dask_graph__() is not None
    return _ComputedInPlace(value) if has_graph else value


class _ComputedInPlace:
    """A Dask array whose slices are computed by the thread that asks for them.

    Submitted to the cluster, they would wait for ever if each of its threads were running one of our tasks.
    """

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, key: Any) -> "_ComputedInPlace":
        return _ComputedInPlace(self._array[key])

    def __array__(self, dtype: object = None, copy: object = None) -> Any:
        # What xarray computes is one of its own arrays again.
        return np.asarray(self._array.compute(scheduler="synchronous"))
