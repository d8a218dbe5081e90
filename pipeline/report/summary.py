"""The shape of summary.json. A later release may add keys, and keeps all of these."""

from typing import Any, Literal

from pydantic import BaseModel

from pipeline.core import places
from pipeline.core.facts import Column, Earned, Finding, Segment, Source, Weighting
from pipeline.inference.estimates import Interval, normal_interval, wilson_interval
from pipeline.policies.catalog import CLASSICAL, FIXED_TEST, PAPERS
from pipeline.report.published import APPLICATIONS
from pipeline.settings.replay import FILE_KEYS, Settings
from pipeline.settings.ways import WAY_SETTINGS, WaySettings

LEAST_LIFT = 1e-5
WIDEST_SHARE = 3.0


def typed(recorded: dict[str, Any]) -> Settings:
    """Settings as a run recorded them, unchecked. Those that its release lacked have defaults."""
    return Settings.model_construct(**recorded)


class ArmRow(BaseModel):
    arm: str
    mean: float
    mean_se: float
    best: bool
    rho2: float
    surrogate_mean: float | None
    online_rows: int
    effective_rows: float
    offline_rows: int
    calendar_mean: float | None = None  # where the log drifts: had it been served throughout
    item_mean: float | None = None  # where arms lack items: had it had them all
    cost: float | None = None  # of one label
    likely_mean: float | None = None  # in the world that is replayed
    over_control: float | None = None  # in the log, with its 95% interval
    over_control_low: float | None = None
    over_control_high: float | None = None

    adjusted_mean: float | None = None  # with the help of the scores of further units
    adjusted_se: float | None = None
    is_rate: bool = False  # every reward of the log is 0 or 1

    @property
    def plain(self) -> float:
        """Its mean without the scores' help."""
        return next(m for m in (self.calendar_mean, self.item_mean, self.mean) if m is not None)

    @property
    def worth(self) -> float:
        return self.plain if self.adjusted_mean is None else self.adjusted_mean

    @property
    def error(self) -> float:
        """That of `worth`."""
        return self.mean_se if self.adjusted_se is None else self.adjusted_se

    @property
    def interval(self) -> Interval:
        if self.is_rate:
            return wilson_interval(self.worth, self.error, self.effective_rows)
        return normal_interval(self.worth, self.error)


class Bin(BaseModel):
    """Rows with like surrogates. Both values are taken from their arm's mean."""

    surrogate: float
    reward: float
    reward_se: float

    @property
    def interval(self) -> Interval:
        return normal_interval(self.reward, self.reward_se)


class Distinction(BaseModel):
    """Whether the log tells its arms apart."""

    chance: float  # the p-value of equal arms
    doubt: str | None  # in words, if the log does not


class HiddenCause(BaseModel):
    """How many times as likely it must make both the best arm and a good reward, to undo a lead."""

    over_average: float  # of the other arms
    over_next: float


class StrictRow(BaseModel):
    """Lifts at the traffic that strict replay allows. `low` and `high` are strict replay's."""

    policy: str
    baseline: str
    world: float
    strict: float
    low: float
    high: float


class Slice(BaseModel):
    """Some of an archive's experiments, and a policy's saving on them."""

    by: str  # units or arms
    fewest: float
    most: float
    experiments: int
    gain: float  # the lift, or where that makes no sense the share of regret that is saved
    low: float
    high: float


class Gains(BaseModel):
    """How a policy's saving against the baseline spreads over the experiments."""

    policy: str
    is_lift: bool
    worse_share: float  # of single runs, in which it loses more than the baseline
    better_share: float
    top_tenth_share: float | None  # of the whole saving, from the tenth that saves the most
    percentiles: list[float]  # 0 to 100, of the experiments' own gains
    slices: list[Slice]


class Draw(BaseModel):
    """One of several random choices of a log's arms."""

    arms: list[str]
    mean_rho2: float
    repeats: int
    regret: dict[str, float]  # by policy


class ArchiveFigures(BaseModel):
    experiments: int
    left_out: dict[str, int]  # by reason
    arms: int = 0  # in all experiments together
    units: float = 0  # that the replay serves
    prior: dict[str, int | float] | None = None  # for the next experiment
    only_ranks: bool = False  # the surrogate is constant within each arm
    strict: list[StrictRow] = []
    strict_units: float = 0
    no_check: str | None = None  # why there is no strict replay
    gains: Gains | None = None
    draws: list[Draw] = []  # if the experiments are draws. Regrets are then means, and not sums.


class Data(BaseModel):
    """What `pipeline check` finds: all that can be said without a replay."""

    dataset: str
    title: str
    synthetic: bool
    reward: str
    surrogate: str
    credit: str | None
    sources: list[Source]
    columns: list[Column]
    rows_read: int
    dropped: dict[str, int]
    mean_rho2: float
    arms: list[ArmRow]
    archive: ArchiveFigures | None = None  # which has `arms` only if it is made of draws
    control: str | None = None
    distinction: Distinction | None = None
    same_units: bool = False  # every arm has rewards on the same units
    importance: dict[str, float] = {}  # each feature's share of how the predictions move
    cost_weight: float | None = None  # if set, every reward is net of this times its cost
    has_unlabelled: bool = False  # some of the log's rows have a score and no reward
    level_with_best: list[str] = []  # arms that the log cannot tell from its best
    role_note: str | None = None  # on what a lone column of scores is taken for
    weighting: Weighting | None = None  # with estimated propensities, as is the next
    hidden_cause: HiddenCause | None = None
    earned: Earned | None = None
    calibration: list[Bin] = []
    scarcity: str | None  # why the log is too small to rank policies, if it is
    notes: list[str]
    settled: dict[str, Any] = {}  # the options that the log's files made needless
    warnings: list[str]
    findings: list[Finding] = []  # the warnings again, each with its code and severity

    @property
    def coded_warnings(self) -> list[str]:
        """Each with the code to look it up by. Earlier results have none."""
        codes = {finding.text: f" [{finding.code}]" for finding in self.findings}
        return [text + codes.get(text, "") for text in self.warnings]

    @property
    def to_pin(self) -> dict[str, Any]:
        """What --save keeps of the settled options. A window in doubt would then pass as meant."""
        is_in_doubt = any(each.code == "unripe-decides" for each in self.findings)
        return {k: v for k, v in self.settled.items() if not (k == "window" and is_in_doubt)}

    @property
    def draws(self) -> list[Draw]:
        return self.archive.draws if self.archive else []

    @property
    def is_adjusted(self) -> bool:
        return any(arm.adjusted_mean is not None for arm in self.arms)

    @property
    def has_few_labels(self) -> bool:
        """Most rows have only a score, so the log's first question is which arm is best."""
        is_mostly = all(arm.offline_rows >= 2 * arm.online_rows for arm in self.arms)
        return self.has_unlabelled and self.is_adjusted and is_mostly

    @property
    def best_arm(self) -> ArmRow:
        return next(arm for arm in self.arms if arm.best)


class PolicyRow(BaseModel):
    policy: str
    regret: float
    regret_se: float
    regret_p99: float
    regret_p999: float | None = None
    regret_tail: float | None = None  # the mean of the worst 1% of the repeats
    best_arm_share: float
    wrong_arm_share: float  # of the repeats
    frozen_share: float
    final_gap: float | None = None  # what the arm that it ends on loses per unit, on average
    final_gap_se: float | None = None
    pull_shares: list[float]  # by arm
    looks_first: bool = False  # it saw each unit's scores before it picked
    cost: float | None = None  # of a unit that it serves, if it looks first and costs count


class Comparison(BaseModel):
    """`low` and `high` cover the Monte Carlo error. The others cover the finite log as well."""

    policy: str
    baseline: str
    reduction: float
    low: float
    high: float
    resampled_low: float
    resampled_high: float
    saving: float  # in the reward's units
    saving_low: float
    saving_high: float
    lift: float | None = None  # the saving, as a share of the baseline's whole reward
    lift_low: float | None = None
    lift_high: float | None = None

    @property
    def has_share(self) -> bool:
        """A share of a regret that may be next to nothing can be anything, and says nothing."""
        return self.resampled_high - self.resampled_low <= WIDEST_SHARE

    @property
    def shown_lift(self) -> float | None:
        """None too for a lift whose whole interval would be written as 0.000%."""
        ends = self.lift, self.lift_low, self.lift_high
        return self.lift if max(abs(end or 0) for end in ends) >= LEAST_LIFT else None


class SweepRow(BaseModel):
    policy: str
    offline_from: str
    offline_size: int | None  # None is unlimited
    regret: float
    regret_se: float
    reduction: float | None = None  # against ucb, with its Monte Carlo interval
    low: float | None = None
    high: float | None = None

    @property
    def interval(self) -> Interval:
        return normal_interval(self.regret, self.regret_se)


class Parts(BaseModel):
    """Where a policy's saving against its twin comes from, as shares of the twin's regret."""

    policy: str
    within_arms: float  # less noise in each arm's estimate
    ranking: float  # a prior from the surrogate's ranking of the arms


class Varied(BaseModel):
    """The mean loss of a policy or a strategy, with one setting changed."""

    setting: str
    value: float
    policy: str
    loss: float
    loss_se: float
    right_share: float | None = None  # of a strategy's leaders at the end

    @property
    def interval(self) -> Interval:
        return normal_interval(self.loss, self.loss_se)


class PeriodFigures(BaseModel):
    units: int  # in all periods together
    drift: Literal["none", "shared", "gaps", "places"] | None  # None without a calendar
    marks: list[int]  # the periods at which `shares` were recorded
    arms: list[int]  # the places, in the list of arms, of the few best
    shares: dict[str, list[list[float]]]  # by policy, by those arms, and by mark


class StrategyRow(BaseModel):
    strategy: str
    labels: float
    labels_se: float
    labels_low: float  # 95%, for other units
    labels_high: float
    labels_p90: float
    labels_p99: float
    cost: float | None
    wrong_share: float
    undecided_share: float
    right_share: float  # of its leaders at the end, whether or not it has decided
    most_per_arm: float  # the labels of the arm that gets the most
    right_shares: list[float]  # how often its leader is right, at each of `budgets`


class Cheapest(BaseModel):
    """Of the arms that are within the tolerance of the best in the log."""

    arm: str
    cost: float
    chance: float  # the probability that it truly is within the tolerance


class ChoosingFigures(BaseModel):
    budgets: list[int]
    level_with_best: list[str]  # arms that the log itself cannot tell from its best
    guesses: list[Comparison] = []  # of the shares of wrong leaders, where the budget binds all
    all_labels: int | None = None  # that the log holds
    cheapest: Cheapest | None = None


class Served(BaseModel):
    """The units that a contextual policy gives to one arm."""

    arm: str
    share: float
    gain: float | None  # per unit, over what the best single arm would have had on them


class ContextualFigures(BaseModel):
    policy: str
    is_exact: bool  # every unit has every arm, or nearly. Else rows are drawn by rejection.
    signal: float  # in standard errors: how clearly the log bears out the scores' differences
    over_best_arm: Comparison  # whose `saving` is the reward above that of the best single arm
    trust: float | None  # the slope b at the end of a repeat, on average
    trust_low: float | None  # in 1 repeat of 10 it is lower, and in 1 higher
    trust_high: float | None
    common: float | None  # the slope c
    served: list[Served]
    rule_over_best_arm: Comparison | None = None  # the same for following the scores
    segments: list[Segment] = []


class EarlyFigures(BaseModel):
    signal: str
    rho2: float  # with the reward, within the arms
    means: list[float]  # by arm
    leader: str  # the arm that the signal ranks first
    agreement: float  # the share of the pairs of arms that it orders as the reward does
    prior: dict[str, int | float]  # for `Bandit`


class Theory(BaseModel):
    predicted_reduction: float
    sufficient_offline_size: float | None


class Simpler(BaseModel):
    """A plain test that does about as well as the winner."""

    policy: str
    test_periods: int | None  # of a test with a fixed length
    regret: float


class Overtaken(BaseModel):
    """If the last arm serves so many more units, this policy beats the winner."""

    policy: str
    after: float


class Verdict(BaseModel):
    kind: Literal[
        "run",
        "surrogate not worth it",
        "no clear difference",
        "keep what you serve",
        "too little data",
        "unreliable",
        "none",
    ]
    policy: str | None
    headline: str
    points: list[str] = []
    notes: list[str] = []  # what the first screen says beside the headline
    simpler: Simpler | None = None
    overtaken: Overtaken | None = None


class OverTheLog(BaseModel):
    """What a policy earns a unit in a whole run, beside what the log itself did."""

    policy: str
    mean: float
    gain: float  # which for a cost is a saving
    low: float
    high: float


class Figures(Data):
    settings: dict[str, Any]
    policies: list[PolicyRow] = []
    comparisons: list[Comparison] = []
    sweep: list[SweepRow] = []
    theory: Theory | None = None
    parts: Parts | None = None
    way: str = "rounds"
    varied: list[Varied] = []
    periods: PeriodFigures | None = None
    strategies: list[StrategyRow] = []
    choosing: ChoosingFigures | None = None
    contextual: ContextualFigures | None = None
    early: EarlyFigures | None = None
    holdout: Comparison | None = None  # MLA-UCB against UCB, under the paper's protocol
    may_personalise: bool = False  # the log suggests that a contextual policy would gain
    logged_units: int | None = None  # in rounds: the online ones
    units_return: bool = False  # and so count more than once among those
    in_strides: bool = False  # a long run of rounds gave an arm many pulls at once
    usual_bandit: str = CLASSICAL  # the baseline, where no A/B test is
    over_the_log: list[OverTheLog] = []
    # The advised policy's savings, if the best arm were no better than the next.
    without_the_lead: list[Comparison] = []

    @property
    def options(self) -> Settings:
        return typed(self.settings)

    @property
    def baseline(self) -> str:
        """What a team would do otherwise."""
        if self.strategies:
            return "paired-even" if self.strategy("paired-even") else "even"
        return FIXED_TEST if self.row(FIXED_TEST) else self.usual_bandit

    @property
    def played(self) -> list[str]:
        return [row.policy for row in self.policies] + [row.strategy for row in self.strategies]

    @property
    def units_in_rounds(self) -> int:
        return (self.options.horizon or 0) * self.options.batch_size

    @property
    def tolerance(self) -> float:
        """When choosing, the one that was given, or else the default that was worked out."""
        return self.options.tolerance or 0.0

    @property
    def sign(self) -> int:
        """Times which more of the reward is better."""
        return -1 if self.options.minimize else 1

    @property
    def after(self) -> int:
        return int(self.options.after)

    @property
    def way_settings(self) -> WaySettings:
        return WAY_SETTINGS[self.way]

    @property
    def has_the_papers_comparison(self) -> bool:
        """An archive has no arms, and nor have the draws that an earlier release stored."""
        has_both = {PAPERS, CLASSICAL} <= set(self.played)
        return self.way_settings.is_the_papers and bool(self.arms) and has_both

    @property
    def asks_the_papers_question(self) -> bool:
        """The data are those of one of the paper's applications, and are replayed as there."""
        return self.options.kind in APPLICATIONS and self.has_the_papers_comparison

    @property
    def has_likely_gaps(self) -> bool:
        return self.options.gaps == "likely" and "gaps" in self.options.model_fields_set

    @property
    def is_stand_in(self) -> bool:
        """A built-in data set was read from other files than the published ones."""
        return any(source.published is False for source in self.sources)

    @property
    def only_guesses(self) -> bool:
        """Every strategy mostly spends the whole budget, so they differ only in their guesses."""
        return bool(self.strategies) and all(row.undecided_share > 0.5 for row in self.strategies)

    def strategy(self, name: str | None) -> StrategyRow | None:
        return next((row for row in self.strategies if row.strategy == name), None)

    def variations(self, setting: str, policy: str | None) -> list[Varied]:
        return [row for row in self.varied if (row.setting, row.policy) == (setting, policy)]

    @property
    def grave(self) -> list[Finding]:
        accepted = self.options.accept
        return [each for each in self.findings if each.grave and each.code not in accepted]

    def row(self, policy: str) -> PolicyRow | None:
        return next((row for row in self.policies if row.policy == policy), None)

    def looks_first(self, policy: str | None) -> bool:
        return any(row.looks_first for row in self.policies if row.policy == policy)

    def against(self, policy: str, baseline: str) -> Comparison | None:
        pair = (policy, baseline)
        return next((c for c in self.comparisons if (c.policy, c.baseline) == pair), None)

    def swept(self, policy: str) -> list[SweepRow]:
        return [row for row in self.sweep if row.policy == policy]


class Summary(Figures):
    verdict: Verdict


def recorded(settings: Settings) -> dict[str, Any]:
    """Files by name alone, since a report is passed around. `sources` has their checksums."""
    values = settings.model_dump(
        mode="json", exclude=settings.foreign_keys | {"checksums", "source"}
    )
    values["gaps"] = "likely" if settings.likely_gaps else "logged"
    if values.get("url"):
        values["url"] = places.without_secrets(values["url"])
    return values | {key: places.path_of(values[key]).name for key in FILE_KEYS if values.get(key)}
