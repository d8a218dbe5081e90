"""KuaiRec: videos as arms, and the watch ratio as the reward."""

from pathlib import Path

import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import ArchiveFacts, Facts
from pipeline.core.seeds import random_state
from pipeline.io.download import download, has_checksum
from pipeline.io.raw import RawFile, paths_of, raw_file
from pipeline.io.tables.files import read_table
from pipeline.io.tables.table import Table, Wanted
from pipeline.io.tables.zips import unpack
from pipeline.log import candidates
from pipeline.log.columns import Columns
from pipeline.log.prepared import FEATURE, Prepared, count
from pipeline.settings.data import DataSettings

MEMBERS = ["small_matrix.csv", "user_features.csv", "item_daily_features.csv"]
# Numbers that name things. Every `onehot_feat` column is one too.
CODES = ("author_id", "music_id", "video_tag_id", "onehot_feat")
CREDIT = (
    'KuaiRec, from "KuaiRec: A Fully-observed Dataset and Insights for Evaluating Recommender '
    'Systems" by Gao et al. (CIKM 2022), under CC BY-SA 4.0.'
)


def fetch(settings: DataSettings, root: Path, folder: Path) -> list[RawFile]:
    checksum = str(settings.sha256)
    if settings.source is None:
        download(str(settings.url), folder / "KuaiRec.zip", checksum)
        return [raw_file("archive", folder / "KuaiRec.zip", True, settings.url)]
    source = root / Path(settings.source).expanduser()
    if source.is_file():
        return [raw_file("archive", source, has_checksum(source, checksum))]
    found = [sorted(source.rglob(member)) for member in MEMBERS]
    if any(len(paths) != 1 for paths in found):
        raise InputError(
            f"--source {source} is neither KuaiRec's zip nor a folder with one each of "
            f"{', '.join(MEMBERS)}. Point it to one of the two."
        )
    return [raw_file("member", paths[0], published=False) for paths in found]


def prepare(files: list[RawFile], settings: DataSettings, scratch: Path) -> Prepared:
    matrix, users, days = paths_of(files, "member") or unpack(files[0].path, MEMBERS, scratch)
    facts = Facts(title="KuaiRec", reward="watch_ratio", credit=CREDIT, units_named=True)
    if not all(file.published for file in files):
        facts.notes.append(
            "The surrogate ranks the videos mostly by their durations. In an excerpt whose "
            "durations were inferred from the watch ratios, that ranking rests on the inference."
        )

    # The matrix's other columns stay unread: play_duration gives the reward away.
    table = read_table([matrix], Wanted(["user_id", "video_id", "watch_ratio"]), settings, scratch)
    columns = Columns(table, facts)
    rows = table.frame.select(
        unit=columns.labels("user_id", "unit"),
        arm=columns.labels("video_id", "arm"),
        reward=columns.numbers("watch_ratio", "reward"),
    )
    observations = rows.drop_nulls()
    facts.rows_read = count(rows)
    facts.drop(facts.rows_read - count(observations), "a value is missing")
    watchers = candidates.rows_by_arm(observations)
    draws = _drawn(watchers, settings) if not settings.arms else [list(settings.arms)]
    named = list(dict.fromkeys(video for draw in draws for video in draw))
    if settings.draws > 1:
        names = [f"draw {number + 1}" for number in range(len(draws))]
        facts.archive = ArchiveFacts(experiments=names, draws=draws)
    facts.arms = candidates.choose_candidates(watchers, named)

    by_user = read_table([users], Wanted(["user_id"], everything=True), settings, scratch)
    by_day = read_table([days], Wanted(["video_id", "date"], everything=True), settings, scratch)
    user_features = _features(by_user, "user_id", "unit", facts).unique("unit", maintain_order=True)
    return Prepared(facts, observations, user_features, _per_video(by_day, observations, facts))


def _drawn(watchers: dict[str, int], settings: DataSettings) -> list[list[str]]:
    eligible = [video for video, users in watchers.items() if users >= settings.min_users]
    if len(eligible) < settings.arm_count:
        raise InputError(
            f"Only {len(eligible)} videos have {settings.min_users} users or more, and arm_count "
            f"is {settings.arm_count}. Lower arm_count or min_users with --set."
        )
    random = random_state(settings.seed)
    places = (
        random.permutation(len(eligible))[: settings.arm_count] for _ in range(settings.draws)
    )
    return [[eligible[i] for i in sorted(draw)] for draw in places]


def _features(table: Table, id_column: str, key: str, facts: Facts) -> pl.LazyFrame:
    columns, role = Columns(table, facts), f"{key} feature"
    cells = {}
    for name in table.names:
        if name.startswith(CODES):
            cells[FEATURE + name] = columns.labels(name, role)
        elif name not in (id_column, "date"):
            cells |= columns.features([name], role)
    return table.frame.select(table.column(id_column).alias(key), **cells)


def _per_video(by_day: Table, observations: pl.LazyFrame, facts: Facts) -> pl.LazyFrame:
    """Over the days that a video has: the median of a number, and the commonest category."""
    videos = observations.select("arm").unique()
    days = _features(by_day, "video_id", "arm", facts).join(videos, on="arm", how="semi").collect()
    summaries = [
        pl.col(name).median() if dtype.is_float() else pl.col(name).drop_nulls().mode().min()
        for name, dtype in days.drop("arm").schema.items()
    ]
    per_video = days.group_by("arm").agg(summaries).sort("arm")
    # Users have a follow_user_num too.
    return per_video.rename(lambda name: name.replace(FEATURE, f"{FEATURE}video.")).lazy()
