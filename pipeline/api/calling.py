"""From a Python call's arguments to a data set, in a folder that lasts as long as the call."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipeline.api.messages import naming_keywords
from pipeline.core import own_objects
from pipeline.core.disks import naming_a_full_disk
from pipeline.io.tables.sources import Source, saved
from pipeline.settings import layers
from pipeline.settings.paths import Dataset
from pipeline.settings.replay import FILE_KEYS


@contextmanager
def options_for(
    log: Source | None, settings: Mapping[str, Any]
) -> Iterator[tuple[layers.Params, dict[str, Any]]]:
    with (
        tempfile.TemporaryDirectory(prefix="mla-replay-") as folder,
        naming_a_full_disk(Path(folder)),
        naming_keywords(),
        own_objects.for_one_call(),
    ):
        root, options = Path(folder), {**settings, "log": log}
        files: dict[int, Path] = {}  # a stream can be read only once, and may have two roles
        for key in FILE_KEYS:
            if not isinstance(rows := options.get(key), str | os.PathLike | None):
                path = root / ("frame" if key == "log" else key)
                options[key] = files[id(rows)] = files.get(id(rows)) or saved(rows, path)
        for key in ("policies", "policy"):
            if not isinstance(options.get(key), str | None):
                options[key] = _policy_names(options[key])
        if not isinstance(options.get("model"), str | None):
            options["model"] = own_objects.named(options["model"])
        yield layers.Params(root, {}, {}), options


@contextmanager
def dataset_for(
    log: Source | None, name: str | None, settings: Mapping[str, Any]
) -> Iterator[Dataset]:
    with options_for(log, settings) as (params, options):
        yield layers.dataset_of(params, name, options)


def _policy_names(policies: Any) -> list[str]:
    each = [policies] if callable(policies) or not hasattr(policies, "__iter__") else policies
    return [policy if isinstance(policy, str) else own_objects.named(policy) for policy in each]
