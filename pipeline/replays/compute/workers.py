"""Playing runs on threads or on a cluster. Where a block is played never changes its result."""

import os
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from pipeline.core.threads import on_threads
from pipeline.replays.compute.blocks import AnyRun, Outcomes, Run, blocks_of, joined, play_block
from pipeline.replays.compute.saved_blocks import SavedBlocks
from pipeline.replays.scenario import HasRows, Playable, Source

# Each thread that plays a resample holds a copy of the pools. This bounds the copies' rows.
MOST_COPIED_ROWS = 50_000_000


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None  # all cores
    scheduler: str | None = None
    saved_blocks: SavedBlocks | None = None
    on_progress: Callable[[int, int], None] = lambda done, total: None
    on_resume: Callable[[int, int], None] = lambda kept, total: None
    patience: float = 0.0  # seconds before any block is saved. Saving slows a short run down.

    def unsaved(self) -> "Workers":
        """For other pools than the main run's, which alone the saved blocks are of."""
        return Workers(self.jobs, self.scheduler)


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def play_runs(
    pools: Source, runs: Sequence[Run[Playable[Source]]], workers: Workers
) -> list[Outcomes]:
    """`pools` is what the runs' scenarios play on: `Pools`, or an `Archive` of them."""
    cuts = [blocks_of(run) for run in runs]
    blocks = list(dict.fromkeys(block for cut in cuts for block in cut))
    built_in = [block for block in blocks if block.is_built_in]
    saved = workers.saved_blocks
    done = {b: outcome for b in built_in if saved and (outcome := saved.load(b)) is not None}
    if done:
        workers.on_resume(len(done), len(blocks))

    played, total = 0, sum(block.work for block in blocks if block not in done)

    def finish(block: AnyRun, outcome: Outcomes) -> None:
        nonlocal played
        done[block] = outcome
        played += block.work
        workers.on_progress(played, total)

    # A user's class is played here: it may use global state, and its code has no fingerprint.
    for block in blocks:
        if not block.is_built_in:
            finish(block, play_block(pools, block))
    if waiting := [block for block in built_in if block not in done]:
        unsaved, due = dict[AnyRun, Outcomes](), time.monotonic() + workers.patience
        with closing(_play(pools, waiting, workers)) as outcomes:
            for block, outcome in outcomes:
                unsaved[block] = outcome
                while saved and unsaved and time.monotonic() >= due:
                    saved.save(*unsaved.popitem())
                finish(block, outcome)
    return [
        {name: joined([done[b][name] for b in cut if name in b.policies]) for name in run.policies}
        for run, cut in zip(runs, cuts, strict=True)
    ]


def _play(
    pools: HasRows, blocks: list[AnyRun], workers: Workers
) -> Generator[tuple[AnyRun, Outcomes], None, None]:
    jobs = workers.jobs or cores()
    if workers.scheduler:
        from pipeline.replays.compute.cluster import play_on_cluster

        yield from play_on_cluster(pools, blocks, workers.scheduler, jobs)
        return
    copying = [block for block in blocks if block.scenario.resample is not None]
    sharing = [block for block in blocks if block.scenario.resample is None]
    copies = max(MOST_COPIED_ROWS // pools.size, 1)
    play = partial(play_block, pools)
    yield from on_threads(play, sharing, jobs)
    yield from on_threads(play, copying, min(jobs, copies))
