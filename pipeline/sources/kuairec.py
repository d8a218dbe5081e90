"""KuaiRec: videos as arms, and the watch ratio as the reward."""

from pathlib import Path

from pipeline.core.errors import InputError
from pipeline.core.facts import Facts
from pipeline.io.download import download, has_checksum
from pipeline.io.raw import RawFile, paths_of, raw_file
from pipeline.io.tables.files import read_table
from pipeline.io.tables.table import Wanted
from pipeline.io.tables.zips import unpack
from pipeline.log.feature_tables import with_features_in
from pipeline.log.prepared import Prepared
from pipeline.log.shapes import prepare_table
from pipeline.settings.data import DataSettings
from pipeline.settings.log import LogSettings

MEMBERS = ["small_matrix.csv", "user_features.csv", "item_daily_features.csv"]
ROLES = {"unit": "user_id", "arm": "video_id", "reward": "watch_ratio"}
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


def prepare(files: list[RawFile], settings: LogSettings, scratch: Path) -> Prepared:
    matrix, users, days = paths_of(files, "member") or unpack(files[0].path, MEMBERS, scratch)
    facts = Facts(title="KuaiRec", reward="watch_ratio", credit=CREDIT)
    if not all(file.published for file in files):
        facts = facts.noting(
            "The surrogate ranks the videos mostly by their durations. In an excerpt whose "
            "durations were inferred from the watch ratios, that ranking rests on the inference."
        )
    # The matrix's other columns stay unread: play_duration gives the reward away.
    settings = settings.model_copy(update=ROLES)
    table = read_table([matrix], Wanted([*ROLES.values()]), settings, scratch)
    prepared = prepare_table(table, settings, facts, scratch)
    for path, key in ((users, "unit"), (days, "arm")):
        table = read_table([path], Wanted([ROLES[key]], everything=True), settings, scratch)
        prepared = with_features_in(table, key, prepared, settings, _is_code)
    return prepared


def _is_code(name: str) -> bool:
    return name.startswith(CODES)
