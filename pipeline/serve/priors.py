"""What a replay learnt, for the policy that runs after it."""

import json
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.core.errors import InputError
from pipeline.core.places import without_secrets
from pipeline.io.remote import local_path

GivenPrior = str | os.PathLike[str] | Mapping[str, Any]


def prior_from(given: GivenPrior | None) -> Mapping[str, Any] | None:
    """The prior from a replay's summary, as a file or a dict, or from the prior itself."""
    if given is None:
        return None
    fix = "Give the summary.json of a replay that had an early signal, or of an archive."
    if not isinstance(given, Mapping):
        with tempfile.TemporaryDirectory(prefix="mla-replay-") as folder:
            path = local_path(given, Path(folder))
            try:
                given = dict(json.loads(path.read_bytes()))
            except (OSError, ValueError, TypeError) as error:
                shown = without_secrets(str(given))
                raise InputError(f"--prior {shown} cannot be read as JSON. {fix}") from error
    if "verdict" not in given:
        return given
    learnt = given.get("early") or given.get("archive")
    prior = learnt.get("prior") if isinstance(learnt, Mapping) else None
    if not isinstance(prior, Mapping):
        raise InputError(f"The replay in --prior has learnt no prior. {fix}")
    return prior
