"""What a replay learnt, for the policy that runs after it."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.core.errors import InputError

GivenPrior = str | os.PathLike[str] | Mapping[str, Any]


def prior_from(given: GivenPrior | None) -> Mapping[str, Any] | None:
    """From a replay's summary, as a file or a dict, or from the prior itself."""
    if given is None:
        return None
    fix = "Give the summary.json of a replay that had an early signal, or of an archive."
    if not isinstance(given, Mapping):
        try:
            given = dict(json.loads(Path(given).expanduser().read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"--prior {given} cannot be read as JSON. {fix}") from error
    if "verdict" not in given:
        return given
    learnt = given.get("early") or given.get("archive")
    prior = learnt.get("prior") if isinstance(learnt, Mapping) else None
    if not isinstance(prior, Mapping):
        raise InputError(f"The replay in --prior has learnt no prior. {fix}")
    return prior
