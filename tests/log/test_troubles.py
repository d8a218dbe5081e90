"""Each kind of trouble is read right or refused, by every command, and the advice settles it."""

import shlex
import warnings

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import InputError
from tests import outsider_troubles as outside
from tests import troubles
from tests.advice import suggested_options

REFUSED = troubles.UNSETTLED | {
    outside.flag_fallback: "not-eligible",
    outside.split_shipments: "duplicates",
    outside.local_currency: "pooled",
    outside.running_totals: "running-totals",
    outside.thinned_control: "uneven-loss",
    outside.declined_payments: "pooled",
}


def named(kind):
    return kind.__name__


def case_of(kind, lift):
    options, gap = kind(np.random.default_rng(0), 8000, lift)
    return troubles.ROLES | options, gap


def grave(result):
    return [each for each in result.summary["findings"] if each["grave"]]


def gap_in(result):
    """With a margin of 3 errors, so that no seed decides."""
    new = result.arms.row(by_predicate=pl.col("arm") == "new", named=True)
    return pytest.approx(
        new["over_control"], abs=1.5 * (new["over_control_high"] - new["over_control"])
    )


@pytest.mark.parametrize("kind", [*troubles.SETTLED, *troubles.CLEAN], ids=named)
def test_the_truth_with_no_further_option(kind):
    options, gap = case_of(kind, 0.2)
    found = pipeline.audit(control="old", **options)
    assert grave(found) == [] and gap == gap_in(found)


@pytest.mark.parametrize("kind", [kind for kind in REFUSED if REFUSED[kind]], ids=named)
def test_a_refusal_whose_options_settle_it(kind):
    options, _ = case_of(kind, -0.2)
    (finding,) = grave(pipeline.audit(**options))
    assert finding["code"] == REFUSED[kind]
    columns = [*options["log"].columns, *getattr(options.get("outcomes"), "columns", [])]
    for words, _ in suggested_options(finding["text"], columns):
        more = {
            flag[2:].replace("-", "_"): value
            for flag, value in zip(*[iter(words)] * 2, strict=True)
        }
        assert grave(pipeline.audit(**options | more)) == [], shlex.join(words)


@pytest.mark.parametrize("kind", [troubles.sooner_totals, troubles.empty_is_zero], ids=named)
def test_the_commands_agree(kind):
    options, _ = case_of(kind, -0.2)
    plain = [options | {"features": None}] if "features" in options else []
    for given in (options, *plain):
        assert [each["code"] for each in grave(pipeline.check(**given))] == [REFUSED[kind]]
        with (
            pytest.raises(InputError, match=REFUSED[kind]),
            warnings.catch_warnings(action="ignore"),
        ):
            pipeline.shares(**given)


@pytest.mark.parametrize("kind", [troubles.a_changed_feature, troubles.own_mean], ids=named)
def test_a_feature_that_follows_the_arm_or_the_reward_adjusts_nothing(kind):
    options, _ = case_of(kind, 0.2)
    found = pipeline.check(**options)
    assert found.arms["adjusted_mean"].null_count() == 2
    assert not pipeline.audit(**options).summary["uses_scores"]
