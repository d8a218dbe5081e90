"""Finished blocks on disk, so that a killed run goes on where it stopped."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.core import fingerprints
from pipeline.core.jit import PLAYED_CODE
from pipeline.replays.compute.blocks import AnyRun, Outcomes
from pipeline.replays.scenario import Outcome


@dataclass(frozen=True)
class SavedBlocks:
    folder: Path
    pools_fingerprint: str

    def _key(self, block: AnyRun) -> str:
        code = fingerprints.of_code(*PLAYED_CODE)
        return fingerprints.of_values(self.pools_fingerprint, repr(block), code)

    def load(self, block: AnyRun) -> Outcomes | None:
        key = self._key(block)
        try:
            with (self.folder / f"{key}.npz").open("rb") as file, np.load(file) as saved:
                if saved.zip.testzip() is None and saved["key"] == key:
                    return {name: _outcome(saved, name) for name in block.policies}
        except Exception:  # absent, or damaged in any of the ways a zip file can be: play it again
            pass
        return None

    def save(self, block: AnyRun, outcomes: Outcomes) -> None:
        key, arrays = self._key(block), dict[str, Any]()
        for name, (loss, each, sums) in outcomes.items():
            arrays[f"{name}/loss"] = loss
            for kind, figures in (("each", each), ("sums", sums)):
                arrays |= {f"{name}/{kind}/{figure}": values for figure, values in figures.items()}
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = self.folder / f"{key}.part"
        with partial.open("wb") as file:
            np.savez(file, key=key, **arrays)
        partial.replace(self.folder / f"{key}.npz")

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _outcome(saved: Any, name: str) -> Outcome:
    each, sums = (
        {key.removeprefix(start): saved[key] for key in saved if key.startswith(start)}
        for start in (f"{name}/each/", f"{name}/sums/")
    )
    return Outcome(saved[f"{name}/loss"], each, sums)
