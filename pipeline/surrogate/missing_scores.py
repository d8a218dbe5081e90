"""Scores that a judge failed to give. They are imputed from other scores, never from a reward.

So a score is the same function of a row whether or not it has a label, and the adjusted means stay
unbiased even if the judge fails most on the worst answers.
"""

import math
import warnings
from dataclasses import replace

import polars as pl

from pipeline.core.units import sampled
from pipeline.log.prepared import JUDGE, SCORE, Prepared, count

MOST_ROWS = 50_000  # that the imputation is fitted on
LEAST_ANSWER_RATE = 2 / 3  # on the rows without a label, as a share of that on those with one


def judges_of(prepared: Prepared) -> list[str]:
    return [name for name in prepared.observations.collect_schema() if name.startswith(JUDGE)]


def with_imputed_judges(prepared: Prepared, seed: int) -> Prepared:
    """Each judge's missing scores, by regression on the judges that answered in that row."""
    names = judges_of(prepared)
    tables = [rows for rows in (prepared.observations, prepared.unlabelled) if rows is not None]
    scores = pl.concat(rows.select(names) for rows in tables)
    if not (lacking := count(scores.filter(pl.any_horizontal(pl.all().is_null())))):
        return prepared
    left_out = _of_labelled_rows_alone(prepared, names)
    kept = [name for name in names if name not in left_out]
    known = pl.concat(rows.select("unit", *kept) for rows in tables)
    imputed = _imputed(sampled(known, count(known), MOST_ROWS, seed).select(kept).collect())
    notes = [f"{lacking:,} rows lack a judge's score. The judges that answered stand in for it."]
    notes += [
        f"Score number {names.index(name) + 1} gets no weight, since the rows without a reward "
        "lack it far more often than those with one."
        for name in left_out
    ]

    def completed(rows: pl.LazyFrame) -> pl.LazyFrame:
        # A constant gets no weight, and keeps its place among the weights that are shown.
        rows = rows.with_columns(imputed.alias("imputed"), **dict.fromkeys(left_out, 0.0))
        return rows.drop(kept).unnest("imputed")

    unlabelled = None if prepared.unlabelled is None else completed(prepared.unlabelled)
    rows = completed(prepared.observations)
    return replace(prepared, observations=rows, unlabelled=unlabelled).noting(*notes)


def _of_labelled_rows_alone(prepared: Prepared, names: list[str]) -> list[str]:
    """The judges that answer far less often on the rows without a label.

    Such a judge would seem to explain the labels' luck, with little to compare them to.
    """
    has_label = pl.col("reward").is_not_null()
    further = prepared.unlabelled
    labelled, unlabelled = (
        rows.select(pl.col(names).is_not_null().mean().fill_null(1.0)).collect()
        for rows in (
            prepared.observations.filter(has_label, pl.col("surrogate").is_not_null()),
            prepared.observations.filter(~has_label) if further is None else further,
        )
    )
    rare = [name for name in names if unlabelled[0, name] < LEAST_ANSWER_RATE * labelled[0, name]]
    return rare if len(rare) < len(names) else []


def _imputed(sample: pl.DataFrame) -> pl.Expr:
    """A struct of the sample's columns, which are null only where no judge answered."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    imputer = IterativeImputer(keep_empty_features=True, random_state=0)
    with warnings.catch_warnings():  # any fixed function of the scores will do
        warnings.simplefilter("ignore", ConvergenceWarning)
        imputer.fit(sample.to_numpy(writable=True))

    def impute(rows: pl.Series) -> pl.Series:
        if rows.is_empty():
            return rows
        filled = imputer.transform(rows.struct.unnest().to_numpy(writable=True))
        return pl.DataFrame(filled, sample.schema, orient="row").to_struct()

    names = sample.columns
    cells = pl.struct(names).map_batches(impute, pl.Struct(sample.schema), is_elementwise=True)
    return pl.when(pl.any_horizontal(pl.col(names).is_not_null())).then(cells)


def with_neutral_scores(prepared: Prepared) -> Prepared:
    """A label with no score gets the mean of the scores that its arm's labels are compared with.

    It then counts in full, and moves no adjustment.
    """
    rows, score = prepared.observations, pl.col("surrogate")
    if not prepared.has("surrogate") or not (lacking := count(rows.filter(score.is_null()))):
        return prepared
    prepared = prepared.noting(
        f"{lacking:,} rows have no score. Their rewards count, with their arm's mean score."
    )
    unlabelled = (
        None if prepared.unlabelled is None else prepared.unlabelled.drop_nulls("surrogate")
    )
    known = _compared_with(prepared).drop_nulls("surrogate")
    names = known.collect_schema()
    mass = math.prod(
        (pl.col(n) for n in ("count", "weight") if n in names),
        start=score.is_not_null().cast(float),
    )
    mean = ((score * mass).sum() / mass.sum()).fill_nan(None)
    rows = rows.filter(score.is_not_null() | pl.col("reward").is_not_null())
    keys = [key for key in ("experiment", "arm") if key in names]
    while keys:  # an arm with no score at all gets its experiment's mean, or else the log's
        means = known.group_by(keys).agg(neutral=mean).collect().lazy()
        rows = rows.join(means, keys, "left", maintain_order="left")
        rows, keys = (
            rows.with_columns(score.fill_null(pl.col("neutral"))).drop("neutral"),
            keys[:-1],
        )
    rows = rows.with_columns(score.fill_null(known.select(mean.fill_null(0.0)).collect().item()))
    return replace(prepared, observations=rows, unlabelled=unlabelled)


def _compared_with(prepared: Prepared) -> pl.LazyFrame:
    rows, arms = prepared.observations, prepared.facts.arms
    if prepared.unlabelled is not None:
        return prepared.unlabelled
    if not (arms and prepared.has(SCORE + arms[0])):
        return rows
    return pl.concat(
        rows.select(pl.col("^count$"), arm=pl.lit(arm), surrogate=SCORE + arm) for arm in arms
    )
