"""Simpson's paradox: arms that change places once like is compared with like."""

import numpy as np
import polars as pl

from pipeline.core.checks import Checks, Texts
from pipeline.core.words import option
from pipeline.inference.group_means import group_means
from pipeline.log.checks.features import means_with_fixed_effects
from pipeline.log.checks.other_columns import MOST_VALUES
from pipeline.log.checks.sample import Sample

CLEAR = 3.5  # standard errors

check_mix = Checks[Sample]()


@check_mix.add("reversed", grave=True)
def _reversed_by_design(sample: Sample) -> Texts:
    """No arm can have changed a row's date."""
    settings = sample.log.settings
    if not settings.time:
        for key in sample.dates:
            name = sample.name_of(key)
            if text := _reversal(sample, key, name):
                yield f"{text} Replay the calendar, with {option('--time', name)} --period day."
                return


@check_mix.add("reversed", grave=True, of_holes=True)
def _reversed_by_unit(sample: Sample) -> Texts:
    settings = sample.log.settings
    if settings.unit and (text := _reversal(sample, "unit", settings.unit)):
        yield f"{text} Keep only the units that every arm has."


@check_mix.add("reversed-by-column")
def _reversed_by_column(sample: Sample) -> Texts:
    for key, name in sample.names.items():
        values = sample.rows[key].drop_nulls()
        if key in sample.dates or name in sample.log.settings.features:
            continue
        if not 1 < values.n_unique() <= MOST_VALUES or values.str.contains(r"\.[0-9]").any():
            continue
        if text := _reversal(sample, key, name):
            yield (
                f"{text} If the arm cannot have changed it, as with an experiment or a "
                f"segment, replay each value alone, as in {sample.keeping_one(key)}."
            )
            return


def _reversal(sample: Sample, key: str, name: str) -> str | None:
    """Within the column's values, another arm clearly beats the log's best one."""
    size, settings = pl.col("count"), sample.log.settings
    raw = group_means(
        sample.rows["reward"].to_numpy(), sample.arms, sample.rows["count"].to_numpy()
    )
    # A row tells the arms apart as far as other arms share its value.
    worth = size * (1 - size.sum().over(key, "arm") / size.sum().over(key))
    rows = sample.rows.select(
        "arm", "reward", "count", key, pl.col("^variance$"), worth=worth
    ).filter(pl.col("worth") > 0)
    shared = rows.group_by("arm").agg(pl.sum("worth")).sort("arm")
    if settings.propensity or len(shared) < len(raw):
        return None
    bins = rows[key].rank("dense").fill_null(0).to_numpy().astype(np.int64)
    _, adjusted, variance = means_with_fixed_effects(rows, bins)
    variance *= len(rows) / max(len(rows) - bins.max() - len(raw), 1)
    if settings.trials and not settings.squares:
        variance = float(np.max(raw * (1 - raw)))
    variances = variance * (1 - 1 / len(raw)) / shared["worth"].to_numpy()
    for end in (np.argmax, np.argmin):  # less may be better, which only the replay knows
        pair = sorted([int(end(raw)), int(end(adjusted))], key=raw.__getitem__)
        margin = CLEAR * np.sqrt(variances[pair].sum()) + 1e-9 * np.abs(raw).max()
        if np.ptp(adjusted[pair]) > margin:
            low, high = shared["arm"][pair]
            return (
                f"The arm {high!r} has a higher mean than {low!r}, but for the same {name!r} it "
                "has a lower one: the two did not get the same mix of them."
            )
    return None
