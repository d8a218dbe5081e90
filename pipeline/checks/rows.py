"""Doubts about a log's rows: what they lack, their labels, their weights and their units."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from pipeline.base import limits
from pipeline.base.words import option, some_of
from pipeline.checks.registry import Checks, Texts
from pipeline.play.units import sampled
from pipeline.project.facts import Facts
from pipeline.project.prepared import count, size_of
from pipeline.project.settings import DataSettings
from pipeline.tables.conditions import condition_of
from pipeline.tables.numbers import MISSING, numbers
from pipeline.tables.table import Table
from pipeline.tables.values import labels

MANY = 0.05  # of the rows, or of one arm's
STANDARD_ERRORS = 4.5  # which chance does not reach among thousands of arms
HEAVY, HEAVY_EXCESS = 0.5, 0.2  # of the rows, and of one arm's over the others'
MOST_ROWS = 1_000_000
FEWEST_IDS = 30
UNMET = "{} does not hold"  # why --where drops a row


@dataclass(frozen=True)
class Log:
    table: Table
    read: pl.LazyFrame  # the observations, whole or not. A long log has one for each row.
    kept: pl.LazyFrame
    rewards_by_arm: dict[str, int]
    settings: DataSettings
    facts: Facts

    def has_found(self, *codes: str) -> bool:
        """So that one cause gets one warning, and one code to accept."""
        return any(finding.code in codes for finding in self.facts.findings)

    @cached_property
    def holes(self) -> pl.DataFrame:
        """For each arm: its units, those that lack a value, and those that lack only a reward."""
        size, unlabelled = size_of(self.read).fill_null(1), pl.col("reward").is_null()
        broken = pl.any_horizontal(pl.col("^(arm|surrogate|time|weight|count|variance)$").is_null())
        sizes = self.read.select(
            "arm", rows=size, holes=size * (broken | unlabelled), bare=size * (~broken & unlabelled)
        )
        return sizes.cast({"rows": float, "holes": float}).group_by("arm").sum().collect()

    @cached_property
    def shares(self) -> tuple[float, float]:
        """Of a long log's units: those that were dropped, and those that stay with no reward."""
        rows, holes, bare = self.holes.drop("arm").sum().row(0)
        if bare and not count(self.kept.filter(pl.col("reward").is_null())):
            bare = 0
        return ((holes - bare) / rows, bare / rows) if self.settings.is_long else (0.0, 0.0)

    @cached_property
    def rewards_by_time(self) -> pl.DataFrame:
        """For each candidate arm and period, the number of rows that have a reward."""
        rows = self.kept.filter(pl.col("arm").is_in(self.facts.arms)).drop_nulls("reward")
        return rows.group_by("arm", "time").agg(rows=pl.len()).sort("arm", "time").collect()

    @cached_property
    def has_repeats(self) -> bool:
        """Whether a unit has several rows. A large log is judged by a sample of its units."""
        ids = self.kept.select(pl.col("unit").hash())
        ids = ids.filter(pl.col("unit") % (1 + count(self.kept) // (MOST_ROWS // 4)) == 0)
        return bool(ids.select(pl.n_unique("unit") < pl.len()).collect().item())

    @cached_property
    def units_by_arm(self) -> pl.DataFrame | None:
        """What a unit has on each arm, if units keep to one arm and their rows are not merged."""
        settings = self.settings
        if not (settings.unit and settings.is_long) or settings.per_unit or settings.has_totals:
            return None
        rows = self.kept.filter(pl.col("arm").is_in(self.facts.arms)).drop_nulls("reward")
        if not self.has_repeats:
            return None
        reward = pl.col("reward")
        units = (
            sampled(rows, count(rows), MOST_ROWS, settings.seed)
            .group_by("unit", "arm")
            .agg(
                rows=pl.len(),
                sum=reward.sum(),
                squares=(reward**2).sum(),
                any=reward.max(),
                is_binary=reward.is_in([0.0, 1.0]).all(),
            )
            .collect()
        )
        if len(units) > 1.1 * units["unit"].n_unique() or settings.propensity:
            return None
        figures = pl.col("rows", "sum", "any")
        sizes, sums = pl.col("rows"), pl.col("sum")
        residuals = (sums - sizes * sums.sum() / sizes.sum()) / sizes.mean()
        # As in the replay, a unit's rows never count for more than independent ones.
        apart = (pl.sum("squares") / sizes.sum() - (sums.sum() / sizes.sum()) ** 2) / sizes.mean()
        variances = figures.var().fill_null(0).name.suffix("_variance")
        return (
            units.group_by("arm")
            .agg(
                figures.mean(),
                variances,
                pl.all("is_binary"),
                units=pl.len(),
                by_row_variance=pl.max_horizontal(residuals.var(), apart),
            )
            .sort("arm")
        )


check_log = Checks[Log]()


@check_log.add("unlabelled")
def _unlabelled(log: Log) -> Texts:
    if log.shares[1] > MANY:
        yield (
            f"{log.shares[1]:.0%} of the rows have no reward, and serve as offline units. If an "
            "empty reward means 0, fill it in. Otherwise the results hold only if the labelled "
            "rows were picked at random, or by their scores."
        )


@check_log.add("heavy-loss", grave=True)
def _heavy_loss(log: Log) -> Texts:
    return _lost_rows(log, HEAVY, 1)


@check_log.add("lost-rows")
def _some_loss(log: Log) -> Texts:
    return _lost_rows(log, MANY, HEAVY)


def _lost_rows(log: Log, above: float, most: float) -> Texts:
    if above < log.shares[0] <= most:
        holes = {why: rows for why, rows in log.facts.dropped.items() if why.endswith("is missing")}
        commonest = max(holes, key=holes.__getitem__)
        fix = (
            "If an empty reward means 0, fill it in, or name the value that means 1 with --success"
        )
        yield (
            f"{log.shares[0]:.0%} of the rows were dropped, mostly because {commonest}. "
            f"{fix if 'reward' in commonest else 'Fill it in if you can'}. Otherwise the results "
            "hold only if values are missing at random."
        )


@check_log.add("uneven-loss", grave=True)
def _uneven_loss(log: Log) -> Texts:
    return _uneven_holes(log, HEAVY_EXCESS, 1)


@check_log.add("uneven-holes")
def _somewhat_uneven(log: Log) -> Texts:
    return _uneven_holes(log, MANY, HEAVY_EXCESS)


def _uneven_holes(log: Log, above: float, most: float) -> Texts:
    """An arm that hides its failures, such as time-outs, looks better than it is."""
    rows, holes = pl.col("rows"), pl.col("holes")
    share, others = holes / rows, (holes.sum() - holes) / (rows.sum() - rows)
    usual = holes.sum() / rows.sum()
    error = (usual * (1 - usual) * (1 / rows + 1 / (rows.sum() - rows))).sqrt()
    uneven = (
        log.holes.filter(pl.col("arm").is_in(log.facts.arms))
        .select("arm", share=share, others=others, excess=share - others, error=error)
        .drop_nans()
        .filter(pl.col("excess") > STANDARD_ERRORS * pl.col("error"))
        .sort("excess", "arm")
    )
    for arm, own, rest, excess, _ in uneven.tail(1).iter_rows():
        if above < excess <= most:
            yield (
                f"The arm {arm!r} lacks a value in {own:.0%} of its rows, and the other arms in "
                f"{rest:.0%}. Its mean is right only if values are missing at random. Fill them "
                "in: a failure or a time-out with what it costs."
            )


@check_log.add("unequal-items", grave=True)
def _unequal_items(log: Log) -> Texts:
    return _lacking_items(log, HEAVY_EXCESS, 1)


@check_log.add("missing-items")
def _missing_items(log: Log) -> Texts:
    return _lacking_items(log, MANY, HEAVY_EXCESS)


def _lacking_items(log: Log, above: float, most: float) -> Texts:
    """An evaluation's run may have been cut off, limited to its first items, or left out a task."""
    if not (log.table.is_evaluation and log.settings.is_long):
        return
    sizes = {arm: log.rewards_by_arm[arm] for arm in log.facts.arms}
    whole = max(sizes.values())
    if log.settings.unit:  # epochs are no further items
        rows = log.kept.drop_nulls("reward").filter(pl.col("arm").is_in(log.facts.arms))
        sizes |= dict(rows.group_by("arm").agg(pl.n_unique("unit")).collect().iter_rows())
        whole = count(rows.select("unit").unique())
    fewest = min(sizes, key=sizes.__getitem__)
    if above < 1 - sizes[fewest] / whole <= most:
        yield (
            f"The arm {fewest!r} has {sizes[fewest]:,} items of the {whole:,} that any arm has, so "
            "the arms' means are of other items. Finish the shorter run, keep the tasks that all "
            "have with --where task=A,B, or name the other arms with --arms."
        )


@check_log.add("idle-condition")
def _idle_condition(log: Log) -> Texts:
    for text in log.settings.where:
        if condition_of(text).relation == "!=" and UNMET.format(text) not in log.facts.dropped:
            yield f"{option('--where', text)} drops no row. Check how the log spells that value."


@check_log.add("empty-as-failure")
def _empty_as_failure(log: Log) -> Texts:
    """Beside a score, an empty outcome may well be a unit that nobody has labelled."""
    settings = log.settings
    if settings.success and settings.is_long and settings.surrogate:
        is_empty = log.table.column(str(settings.reward)).is_null()
        if (share := log.table.frame.select(is_empty.mean()).collect().item()) > MANY:
            yield (
                f"{settings.reward!r} is empty in {share:.0%} of the rows, which --success reads "
                "as 0. If those have no label yet, write the others as 1 and 0, and drop --success."
            )


@check_log.add("rare-arms")
def _rare_arms(log: Log) -> Texts:
    rare = [repr(arm) for arm, rows in log.rewards_by_arm.items() if rows < limits.FEWEST_ROWS]
    if rare and not (log.settings.arms or log.settings.is_running):
        yield f"Arms with fewer than {limits.FEWEST_ROWS} rewards are left out: {some_of(rare, 5)}."


@check_log.add("odd-labels")
def _odd_labels(log: Log) -> Texts:
    if log.settings.arms:
        return
    doubts, first_spelling = [], dict[str, str]()
    for arm in log.facts.arms:
        if (other := first_spelling.setdefault(arm.casefold().removesuffix(".0"), arm)) != arm:
            doubts.append(f"{other!r} and {arm!r} count as two arms. If they are one, respell one.")
        if arm.casefold() in MISSING:
            doubts.append(
                f"{arm!r} counts as an arm. If it means no value, list the rest in --arms."
            )
    yield from doubts[:5]


@check_log.add("not-eligible", grave=True)
def _too_light(log: Log) -> Texts:
    for text, is_one_short in _unequal_masses(log):
        if is_one_short:
            yield (
                f"{text} So only some units could get it, and its mean is of other units than the "
                "rest. Keep the units that could get every arm with --where, or leave it out of "
                "--arms."
            )


@check_log.add("propensity-sums")
def _propensity_sums(log: Log) -> Texts:
    for text, is_one_short in _unequal_masses(log):
        if not is_one_short:
            yield f"{text} Check that the column is the logged arm's chance."


def _unequal_masses(log: Log) -> list[tuple[str, bool]]:
    """With true propensities, each arm's weights add up to about the same: the whole log.

    If they do not: a sentence, and whether the heaviest arm's are right while another's fall short.
    """
    if not log.settings.propensity or log.settings.weight_cap:
        return []
    weight, size = pl.col("weight"), size_of(log.kept)
    total, margin = (weight * size).sum(), 5 * (weight**2 * size).sum().sqrt()
    rows = log.kept.filter(pl.col("arm").is_in(log.facts.arms)).group_by("arm")
    sums = rows.agg(total=total, low=total - margin, high=total + margin).sort("arm").collect()
    heavy, light = sums.sort("low").row(-1, named=True), sums.sort("high").row(0, named=True)
    whole = log.kept.select(size.sum()).collect().item()
    # Where chances are tiny, an arm may lack its few large weights by luck.
    is_steady = log.kept.select(weight.max()).collect().item() < whole / 100
    is_one_short = (
        is_steady and heavy["low"] <= whole <= heavy["high"] and light["high"] < 0.9 * whole
    )
    if not (is_one_short or heavy["low"] > 1.2 * light["high"]):
        return []
    text = (
        f"The propensities do not add up: weighted, the arm {heavy['arm']!r} stands for "
        f"{heavy['total']:,.0f} rows, and {light['arm']!r} for only {light['total']:,.0f}."
    )
    return [(text, is_one_short)]


@check_log.add("certain-arm", grave=True)
def _certain_arm(log: Log) -> Texts:
    if not log.settings.propensity or log.settings.weight_cap == 1:
        return
    if (share := log.kept.select((pl.col("weight") == 1).mean()).collect().item()) >= 0.001:
        yield (
            f"Assignment was not random: {share:.1%} of the rows have a propensity of 1, so those "
            "units could get no other arm, and no weight can stand in for that. Keep only the "
            "traffic that was randomised, with --where."
        )


@check_log.add("crossover")
def _crossover(log: Log) -> Texts:
    """Where most units meet several arms, or some meet many, that is the design."""
    is_experiment = len(log.rewards_by_arm) <= 10 and not log.table.is_evaluation
    if not (log.settings.unit and log.settings.is_long and is_experiment and log.has_repeats):
        return
    by_unit = log.kept.head(MOST_ROWS).group_by("unit").agg(arms=pl.n_unique("arm"))
    arms = by_unit.collect()["arms"]
    crossed = arms.filter(arms > 1)
    if 0.001 * len(arms) < len(crossed) < len(arms) / 2 and crossed.median() == 2:
        yield (
            f"{len(crossed):,} of {len(arms):,} units saw more than one arm. If each was meant to "
            "stay on one, their rewards mix the arms, and the gaps look smaller than they are. "
            "Check the assignment, or keep each unit's first arm."
        )


@check_log.add("placeholder-id")
def _placeholder_id(log: Log) -> Texts:
    """One id, such as `anonymous`, that has far more rows than any other."""
    if not (log.settings.unit and log.settings.arm_column):
        return
    sizes = log.kept.head(MOST_ROWS // 4).group_by("unit").len().collect()
    if len(sizes) < FEWEST_IDS:
        return
    (unit, most), (_, second) = sizes.top_k(2, by="len").sort("len", descending=True).rows()
    if (share := most / sizes["len"].sum()) >= 0.02 and most >= 10 * second:
        yield (
            f"The unit {unit!r} has {share:.0%} of the rows, and outweighs the others. If it "
            "stands for no id, empty those cells: each row then counts as a unit."
        )


@check_log.add("uneven-holes")
def _unpriced(log: Log) -> Texts:
    """As of calls that were cached, or that failed. With a weight, a cost may rightly be 0."""
    settings, table, cost = log.settings, log.table, pl.col("cost")
    if not (settings.cost and settings.is_long) or settings.cost_weight is not None:
        return
    rows = table.frame.select(
        arm=labels(table, str(settings.arm_column)), cost=numbers(table, settings.cost)
    )
    arms = rows.group_by("arm").agg(
        free=(cost == 0).mean(), priced=cost.filter(cost > 0).mean(), every=cost.mean()
    )
    doubtful = arms.filter(pl.col("arm").is_in(log.facts.arms), pl.col("free") > MANY).drop_nulls()
    for arm, free, priced, every in doubtful.sort("free", "arm").tail(1).collect().iter_rows():
        yield (
            f"The arm {arm!r} costs 0 in {free:.0%} of its rows. Its mean cost is {every:.2g}, "
            f"and that of its priced rows {priced:.2g}. If 0 means that a price is missing, empty "
            "those cells."
        )
