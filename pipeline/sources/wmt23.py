"""WMT23, Chinese to English: translation systems as arms, and experts' scores as the reward."""

from pathlib import Path, PurePosixPath

import polars as pl

from pipeline.core.errors import InputError, suggest
from pipeline.core.facts import Facts
from pipeline.io.raw import RawFile
from pipeline.log import shapes
from pipeline.log.prepared import Prepared
from pipeline.settings.data import DataSettings
from pipeline.settings.field_types import listed
from pipeline.settings.log import LogSettings
from pipeline.sources.pinned import pinned_file

REWARD, SUFFIX = "MQM score", ".seg.score"
REFERENCES = ["refA", "synthetic_ref"]
CREDIT = (
    "Scores from the WMT23 Metrics shared task, by Freitag et al. (2023). The MQM labels are by "
    "that task's professional translators, under Apache-2.0."
)


def fetch(settings: DataSettings, root: Path, folder: Path) -> list[RawFile]:
    source = root / Path(settings.source).expanduser() if settings.source else None
    human = "human-scores/zh-en.mqm" + SUFFIX
    if source and not (source / human).is_file():
        raise InputError(f"--source {source} has no {human}. Name the folder that has it.")
    known = [*settings.checksums]
    if source:
        known = [p.relative_to(source).as_posix() for p in source.glob("metric-scores/zh-en/*")]
    metrics = {PurePosixPath(p).name.removesuffix(SUFFIX): p for p in sorted(known) if p != human}
    paths = {REWARD: human}
    for metric in [*listed(settings.surrogate or ""), *settings.features]:
        if metric not in metrics:
            raise InputError(f"There is no metric {metric!r}. {suggest(metric, metrics)}")
        paths[metric] = metrics[metric]
    return [pinned_file(role, path, settings, source, folder) for role, path in paths.items()]


def prepare(files: list[RawFile], settings: LogSettings, scratch: Path) -> Prepared:
    """The unrated segments are another population, so they are left out."""
    facts = Facts(title="WMT23", reward=REWARD, credit=CREDIT)
    rated = read_scores(files[0].path, REWARD).drop_nulls()
    for file in files[1:]:
        scores = read_scores(file.path, file.role)
        rated = rated.join(scores, ["system", "segment"], "left", maintain_order="left")
    roles = {"arm": "system", "reward": REWARD, "unit": "segment"}
    return shapes.prepare_frame(rated, settings.model_copy(update=roles), facts, scratch)


def read_scores(path: Path, name: str) -> pl.DataFrame:
    """A system's i-th line is segment i."""
    schema = {"system": pl.String, name: pl.Float64}
    try:
        lines = pl.read_csv(
            path.read_bytes(), has_header=False, separator="\t", schema=schema, null_values="None"
        )
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"{path.name} should have a system, a tab and a score on each line. Fetch it again."
        ) from error
    numbered = lines.with_columns(segment=pl.int_range(pl.len()).over("system"))
    return numbered.filter(~pl.col("system").is_in(REFERENCES))
