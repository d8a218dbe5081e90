"""Can we steer by the early signal? Its figures, and the card that answers."""

import numpy as np

from pipeline.core.words import sentences
from pipeline.policies.catalog import EARLY_SIGNAL_POLICY, SIGNAL_ONLY_POLICY, record_of
from pipeline.replays.measure import Replayed
from pipeline.replays.periods.early_loop import link_of, signalled
from pipeline.report.summary import EarlyFigures, Figures, Summary
from pipeline.report.verdict.answers import NOTHING, Answer, regret_figure
from pipeline.report.verdict.decision import WORTHWHILE, is_worthwhile
from pipeline.report.wording import compared, percent

QUESTION = "Can we steer by the early signal?"
TWIN = str(record_of(EARLY_SIGNAL_POLICY).twin)
PRIOR_VERSION = 1
NO_PROMISE = "One log cannot promise that the signal will serve for other arms."


def figures_of(replayed: Replayed) -> EarlyFigures:
    log, settings = replayed.log, replayed.log.settings
    pools = signalled(log.dated)
    link, means = link_of(pools), pools.truth.surrogate_mean
    one, other = np.triu_indices(len(means), 1)
    foreseen, rewards = link.slope * means, log.estimates.means
    slope = settings.sign * link.slope
    return EarlyFigures(
        signal=settings.early or "the outcomes so far",
        rho2=float(pools.truth.rho2.mean()),
        means=means.tolist(),
        leader=pools.labels[int(foreseen.argmax())],
        agreement=float(
            np.mean((foreseen[one] - foreseen[other]) * (rewards[one] - rewards[other]) > 0)
        ),
        prior={"format_version": PRIOR_VERSION, "slope": slope, "deviation": link.deviation},
    )


def ranking_words(figures: Figures) -> str:
    early, best = figures.early, figures.best_arm.arm
    assert early is not None
    if early.agreement == 1:
        return "It ranks the arms as the reward does."
    if early.leader == best:
        return (
            f"It has the same best arm as the reward, and orders {percent(early.agreement)} of "
            "the pairs alike."
        )
    return f"It ranks {early.leader!r} first, where the reward has {best!r}."


def answer_of(figures: Summary) -> Answer:
    if not (steering := figures.against(EARLY_SIGNAL_POLICY, TWIN)):
        return Answer(QUESTION, NOTHING, "", f"{EARLY_SIGNAL_POLICY} did not run beside {TWIN}.")
    if figures.options.delay <= figures.options.early_delay:
        return Answer(
            QUESTION,
            "Nothing to gain",
            "",
            "The rewards are known as soon as the signal. If they come later, say so with --delay.",
        )
    figure, interval = regret_figure(steering)
    blind = figures.against(SIGNAL_ONLY_POLICY, TWIN)
    text = sentences(
        f"That is {EARLY_SIGNAL_POLICY} against {TWIN}.",
        ranking_words(figures),
        f"Blind trust has {compared(blind)}." if blind else None,
    )
    if figures.grave:
        return Answer(QUESTION, figure, interval, text)
    if is_worthwhile(steering):
        if (chosen := figures.verdict.policy) not in (None, EARLY_SIGNAL_POLICY):
            text += f" But {chosen} does about as well without it, or better."
            return Answer(QUESTION, "No need", f"{figure}, {interval}", text)
        return Answer(QUESTION, f"Yes: {figure}", interval, f"{text} {NO_PROMISE}")
    word = "No" if steering.resampled_high < WORTHWHILE else "Not on this evidence"
    return Answer(QUESTION, word, f"{figure}, {interval}", text)
