"""Playing blocks on a Dask cluster. No shared disk is assumed."""

import logging
import uuid
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.core import fingerprints
from pipeline.core.errors import InputError, PipelineError
from pipeline.core.jit import PLAYED_CODE
from pipeline.replays.compute.blocks import AnyRun, Outcomes, play_block
from pipeline.replays.scenario import HasRows

try:
    import distributed
except ImportError as error:
    raise InputError(
        '--scheduler needs Dask. Install it with: pip install "distributed"'
    ) from error

CONNECT_SECONDS = 15


class HoldPools(distributed.WorkerPlugin):
    """The scheduler hands a plugin to each worker once, also to one that joins or restarts later.

    Scattered data would instead be lost with the last worker that held it.
    """

    def __init__(self, pools: Any) -> None:
        self.pools = replace(pools)  # without the tables that a worker can derive
        self.code = fingerprints.of_code(*PLAYED_CODE)

    def setup(self, worker: distributed.Worker) -> None:
        self.stop = np.zeros(1, np.int64)

    def teardown(self, worker: distributed.Worker) -> None:
        """Dask cannot cancel a running task, so the loop is told to end."""
        self.stop[0] = 1


def _play_on_worker(plugin_name: str, block: AnyRun) -> Outcomes:
    plugin = distributed.get_worker().plugins[plugin_name]
    assert isinstance(plugin, HoldPools)
    if plugin.code != fingerprints.of_code(*PLAYED_CODE):
        raise PipelineError(
            "A worker runs another version of mla-replay. Install the same one on every worker."
        )
    outcome = play_block(plugin.pools, block, plugin.stop)
    if plugin.stop[0]:  # the outcome is incomplete
        raise distributed.Reschedule
    return outcome


@contextmanager
def _connect(scheduler: str, jobs: int) -> Iterator[distributed.Client]:
    if scheduler == "local":
        with (
            distributed.LocalCluster(
                n_workers=jobs,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Its status server starts all the same, and would take the user's own Dask's port.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            ) as cluster,
            distributed.Client(cluster, set_as_default=False) as client,
        ):
            yield client
        return
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with `dask scheduler`, "
            "or pass --scheduler local."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=4 * CONNECT_SECONDS)
        except TimeoutError as error:
            raise InputError(
                f"The scheduler at {scheduler} has no workers. Start one with "
                f"`dask worker {scheduler}`."
            ) from error
        yield client


def play_on_cluster(
    pools: HasRows, blocks: list[AnyRun], scheduler: str, jobs: int
) -> Generator[tuple[AnyRun, Outcomes], None, None]:
    name = f"mla-replay-{uuid.uuid4().hex}"
    with _connect(scheduler, jobs) as client:
        try:
            client.register_plugin(HoldPools(pools), name=name)
        except ImportError as error:
            raise PipelineError(
                f"The cluster cannot load the replay ({error}). Install mla-replay on the "
                "scheduler and on every worker."
            ) from error
        futures = client.map(_play_on_worker, [name] * len(blocks), blocks, pure=False)
        try:
            block_of = dict(zip(futures, blocks, strict=True))
            for future, outcome in distributed.as_completed(
                futures, loop=client.loop, with_results=True
            ):
                yield block_of[future], outcome
        finally:
            client.cancel(futures)
            client.unregister_worker_plugin(name)
