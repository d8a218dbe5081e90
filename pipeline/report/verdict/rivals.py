"""What may serve a team better than the winner: a plain test, or a policy that ends more surely."""

from pipeline.core.words import counted, rounded
from pipeline.policies.catalog import FIXED_TEST, is_own, record_of
from pipeline.policies.records import Family
from pipeline.report.summary import Figures, Overtaken, Simpler
from pipeline.report.verdict.rankings import ranking
from pipeline.report.wording import compared, named, number, percent

ABOUT_AS_WELL = 1.1  # times the winner's regret
CLEAR = 3.0  # standard errors between two policies' final gaps


def simpler_than(figures: Figures, winner: str) -> Simpler | None:
    """A test that a team could have planned comes before one whose length is hindsight."""
    row = figures.row(winner)
    if row is None or not record_of(winner).learns:
        return None
    planned = [
        Simpler(policy=each.policy, test_periods=None, regret=each.regret)
        for each in figures.policies
        if record_of(each.policy).family is Family.SEQUENTIAL_TEST
    ]
    if fixed := figures.row(FIXED_TEST):
        length = figures.options.test_periods  # None where an archive's experiments differ
        planned.append(Simpler(policy=FIXED_TEST, test_periods=length, regret=fixed.regret))
    hindsight = [
        Simpler(policy=FIXED_TEST, test_periods=int(each.value), regret=each.loss)
        for each in figures.variations("test_periods", FIXED_TEST)
    ]
    most = row.regret + (ABOUT_AS_WELL - 1) * abs(row.regret)
    for tests in (planned, hindsight):
        if good := [test for test in tests if test.regret <= most]:
            return min(good, key=lambda test: test.regret)
    return None


def simpler_words(figures: Figures, winner: str, simpler: Simpler) -> str:
    row = figures.row(winner)
    assert row is not None
    if simpler.policy == winner:
        return "You need no bandit for this: the winner is a plain test."
    test = named(simpler.policy)
    if simpler.test_periods:
        test = f"an A/B test of {counted(simpler.test_periods, 'period')}"
    text = (
        f"You may not need a bandit: {test} has a regret of {number(simpler.regret)}, where "
        f"{winner} has {number(row.regret)}."
    )
    if simpler.test_periods not in (None, figures.options.test_periods):
        text += " That length is the best in hindsight."
    return text


def overtaking(figures: Figures, winner: str) -> Overtaken | None:
    """The first policy to win if the last arm goes on serving."""
    row = figures.row(winner)
    if row is None or figures.after:
        return None
    found = []
    for other in figures.policies:
        closer = (row.final_gap or 0) - (other.final_gap or 0)
        error = ((row.final_gap_se or 0) ** 2 + (other.final_gap_se or 0) ** 2) ** 0.5
        can_run = record_of(other.policy).live or other.policy == figures.baseline
        if can_run and other.regret > row.regret and closer > CLEAR * error:
            after = rounded(max((other.regret - row.regret) / closer, 1))
            found.append(Overtaken(policy=other.policy, after=after))
    return min(found, key=lambda each: each.after, default=None)


def overtaken_words(figures: Figures, winner: str, overtaken: Overtaken) -> str:
    row = figures.row(winner)
    assert row is not None
    return (
        f"{winner} ends on a wrong arm in {percent(row.wrong_arm_share)} of the repeats. If you "
        f"then keep that arm for {overtaken.after:,.0f} more units or over, {overtaken.policy} "
        "does better. Give your number with --after."
    )


def own_words(figures: Figures, winner: str | None) -> list[str]:
    """Each of a user's own policies against the winner, or if it won, against the best of ours."""
    ours = [name for name in ranking(figures) if not is_own(name)]
    found = []
    for name in filter(is_own, figures.played):
        rival = winner if winner and winner != name else next(iter(ours), "")
        if comparison := figures.against(name, rival):
            which = "the winner" if rival == winner else "the best built-in policy"
            found.append(f"Beside {which}, your {name} has {compared(comparison)}.")
    return found
