"""A synthetic archive with KuaiRec's published headers and quirks, at any size."""

import zipfile
from pathlib import Path

import numpy as np
import polars as pl

DAILY_NUMBERS = """show_cnt show_user_num play_cnt play_user_num play_duration complete_play_cnt
complete_play_user_num valid_play_cnt valid_play_user_num long_time_play_cnt long_time_play_user_num
short_time_play_cnt short_time_play_user_num play_progress comment_stay_duration like_cnt
like_user_num click_like_cnt double_click_cnt cancel_like_cnt cancel_like_user_num comment_cnt
comment_user_num direct_comment_cnt reply_comment_cnt delete_comment_cnt delete_comment_user_num
comment_like_cnt comment_like_user_num follow_cnt follow_user_num cancel_follow_cnt
cancel_follow_user_num share_cnt share_user_num download_cnt download_user_num report_cnt
report_user_num reduce_similar_cnt reduce_similar_user_num collect_cnt collect_user_num
cancel_collect_cnt cancel_collect_user_num"""
PUBLISHED = {"users": 1411, "videos": 3327, "all_users": 7176, "all_videos": 10_728, "days": 63}


def tables(
    users: int, videos: int, all_users: int, all_videos: int, days: int
) -> dict[str, pl.DataFrame]:
    random = np.random.default_rng(0)
    by_user, duration = _users(random, all_users), random.integers(3000, 30_000, all_videos)
    user, video = np.divmod(np.flatnonzero(random.random(users * videos) > 0.0038), videos)
    taste = by_user["register_days"].to_numpy() / 2000 + by_user["onehot_feat1"].to_numpy() % 3 / 8
    level = (
        taste[user] + 0.6 * np.log(5000 / duration[video]) + random.normal(0, 0.1, videos)[video]
    )
    played = (duration[video] * np.exp(level + random.normal(-0.3, 0.7, len(user)))).astype(int)
    stamp = 1593898068.378 + random.integers(0, days * 86_400, len(user))
    timed = pl.when(pl.Series(random.random(len(user)) > 0.039))
    moment = (pl.Series(stamp * 1000).cast(pl.Int64)).cast(pl.Datetime("ms"))
    matrix = pl.select(
        user_id=pl.Series(user),
        video_id=pl.Series(video),
        play_duration=pl.Series(played),
        video_duration=pl.Series(duration[video] + random.integers(0, 3, len(user))),
        time=timed.then(moment.dt.strftime("%F %T%.3f")),
        date=timed.then(moment.dt.strftime("%Y%m%d.0")),
        timestamp=timed.then(pl.Series(stamp)),
    ).with_columns(watch_ratio=pl.col("play_duration") / pl.col("video_duration"))
    return {
        "small_matrix.csv": matrix,
        "user_features.csv": by_user,
        "item_daily_features.csv": _days(random, duration, days),
        "item_categories.csv": pl.DataFrame({"video_id": range(all_videos), "feat": "[27, 9]"}),
    }


def write_archive(path: Path, members: dict[str, pl.DataFrame]) -> Path:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, table in members.items():
            archive.writestr(f"KuaiRec 2.0/data/{name}", table.write_csv())
        archive.writestr("KuaiRec 2.0/data/big_matrix.csv", "not needed")
    return path


def _holed(random: np.random.Generator, values: np.ndarray, share: float) -> pl.Series:
    return pl.Series(values).scatter(np.flatnonzero(random.random(len(values)) < share), None)


def _users(random: np.random.Generator, count: int) -> pl.DataFrame:
    columns = {"user_id": np.arange(count)}
    columns["user_active_degree"] = random.choice(["high_active", "full_active", "UNKNOWN"], count)
    for name in ("is_lowactive_period", "is_live_streamer", "is_video_author"):
        columns[name] = random.integers(0, 2, count)
    for name in ("follow_user_num", "fans_user_num", "friend_user_num", "register_days"):
        columns[name] = random.integers(0, 2000, count)
        columns[f"{name}_range"] = random.choice(["0", "(0,10]", "[10,100)", "500+"], count)
    codes = {
        f"onehot_feat{i}": _holed(
            random, random.integers(0, [2, 7, 50, 1000][i % 4], count), 0.02 * (i > 3)
        )
        for i in range(18)
    }
    return pl.DataFrame(columns).with_columns(**codes)


def _days(random: np.random.Generator, duration: np.ndarray, days: int) -> pl.DataFrame:
    videos = len(duration)
    first_day = random.integers(0, days, videos)
    video, day = np.nonzero(np.arange(days) >= first_day[:, None])
    start = np.datetime64("2020-07-05")
    columns = {
        "video_id": video,
        "date": pl.Series(start + day).dt.strftime("%Y%m%d"),
        "author_id": random.integers(0, 8000, videos)[video],
        "video_type": random.choice(["NORMAL", "AD"], videos)[video],
        "upload_dt": (start + first_day)[video],
        "upload_type": random.choice(["ShortImport", "Kmovie", "Web"], videos)[video],
        "visible_status": random.choice(["public", "private"], len(video), p=[0.95, 0.05]),
        "video_duration": _holed(random, duration[video].astype(float), 0.03),
        "video_width": random.choice([720, 1280], videos)[video],
        "video_height": random.choice([720, 1280], videos)[video],
        "music_id": random.integers(2**31, 2**33, videos)[video],
        "video_tag_id": random.integers(0, 500, videos)[video],
        "video_tag_name": _holed(
            random, random.choice(["建筑", "美食", "舞蹈"], videos)[video], 0.09
        ),
    }
    for name in DAILY_NUMBERS.split():
        values = pl.Series(random.integers(0, 10 ** random.integers(2, 7), len(video)))
        if name == "play_progress":
            values = pl.Series(random.random(len(video)))
        elif "collect" in name:
            values = values.cast(pl.Float64).scatter(np.arange(len(video) // 5), None)
        columns[name] = values
    return pl.DataFrame(columns)
