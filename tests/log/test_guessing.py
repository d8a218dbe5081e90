"""Which role each column is given, and what is said to be unsure."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.log.guessing import columns_of, guess_roles
from tests.log.tables import days, orders, table

AB = {"arm": ["a", "b"] * 2}
Y = [0.5, 1.5, 2.5, 4.5]


def guessed(columns, outcomes=None, **fields):
    second = outcomes and ("orders.csv", columns_of(orders(outcomes), [*outcomes], True))
    return guess_roles(table(columns, **fields), [*columns], second)


def command(columns, outcomes=None, **fields):
    return " ".join(guessed(columns, outcomes, **fields).options)


def doubts(columns, outcomes=None):
    return " ".join(guessed(columns, outcomes).doubts)


def cycle(values, size):
    return [values[n % len(values)] for n in range(size)]


def numbered(*names):
    return dict.fromkeys(names, Y)


def test_a_plain_log_leaves_no_doubt():
    guess = guessed({"userId": [1, 2, 3, 4], "preSpend": Y, "spend": Y, "age": Y} | AB)
    assert " ".join(guess.options) == "--arm arm --unit userId --surrogate preSpend --reward spend"
    assert guess.doubts == []


def test_a_constant_is_a_number_only_as_trials_a_spread_or_an_outcomes_price():
    columns = {"x": [1, 2], "price": 5, "visitors": 9, "sd": 2.0, "n": None}
    assert [*columns_of(table(columns), [*columns]).numeric] == ["x", "visitors", "sd"]
    assert "price" in columns_of(table(columns), [*columns], are_outcomes=True).numeric


def test_times_count_days_and_have_no_other_role():
    columns = {"seen": days(0, 1.5), "week": [3, 4], "signup": days(0, 1), "x": [3, 4]}
    guess = columns_of(table(columns), [*columns])
    assert guess.days["seen"].to_list() == [20_150, 20_151.5]
    assert (guess.times, guess.free([*columns])) == (["seen", "week"], ["x"])


class TestTheArm:
    def test_a_name_that_is_just_the_word_comes_first(self):
        assert guessed({"age_group": [*"xxyy"], "group": [*"abab"], "y": Y}).roles["arm"] == "group"

    @pytest.mark.parametrize(("labels", "is_arm"), [(1, 0), (2, 1), (200, 1), (201, 0)])
    def test_it_has_from_2_to_200_labels(self, labels, is_arm):
        assert guessed({"arm": np.arange(201) % labels}).has_arm == is_arm

    def test_in_an_archive_it_may_have_more(self):
        log = {"test": np.arange(202) // 101, "arm": np.arange(202), "y": np.arange(202) / 2}
        assert command(log) == "--arm arm --by test --reward y --periods 14"
        assert "each test is taken as an experiment of 14 periods" in doubts(log)

    def test_an_archive_is_ordered_by_its_first_time(self):
        log = AB | {"test": [1, 1, 2, 2], "y": Y, "day": [1, 1, 2, 2], "week": [1, 1, 2, 2]}
        assert command(log).endswith("--periods 14 --time day")

    def test_one_experiment_is_no_archive(self):
        assert command(AB | {"test": 7, "y": Y}) == "--arm arm --reward y"

    def test_campaigns_are_the_arms_where_nothing_else_is(self):
        assert command({"campaign": [*"abab"], "y": Y}) == "--arm campaign --reward y"
        many = {"campaign": [f"c{n}" for n in range(201)], "y": range(201)}
        assert not guessed(many).has_arm

    def test_among_six_columns_of_numbers_a_models_name_is_that_of_a_reward(self):
        assert guessed(numbered("model", *"bcde")).has_arm
        assert not guessed(numbered("model", *"bcdef")).has_arm

    def test_two_factors_of_up_to_four_levels_make_it_together(self):
        log = {"colour": [*"rgbwr"], "font": [*"xyxyx"], "y": range(5)}
        assert command(log) == "--arm colour,font --reward y"
        assert "if only one of colour, font was assigned" in doubts(log)
        assert guessed(log | {"colour": [*"rgbwk"]}).roles["arm"] == "font"
        assert "the arm may also be colour." in doubts(log | {"colour": [*"rgbwk"]})

    def test_without_numbers_the_second_factor_is_the_reward(self):
        log = {"font": [*"xyxy"], "result": ["won", "lost", "lost", "lost"]}
        assert command(log) == "--arm font --reward result --success won"

    def test_else_it_is_the_column_with_the_fewest_words(self):
        log = {name: [*"pqrp"] for name in "abcde"} | {"z": [*"pqpq"], "y": Y}
        assert guessed(log).roles["arm"] == "z"
        assert doubts(log) == "Unsure: the arm may also be a, b, c, d and 1 more."
        assert doubts({"z": [*"pqpq"], "y": Y}) == ""

    @pytest.mark.parametrize(("second", "source"), [("b.csv", "file"), ("log.csv", "folder")])
    def test_failing_that_it_is_where_the_rows_lie(self, second, source):
        part = table({"y": Y}).parts[0]
        parts = [part, replace(part, where=f"{second}, line")]
        assert command({"y": Y}, parts=parts) == f"--arm-from {source} --reward y"


class TestAWideTable:
    def test_its_first_four_columns_of_numbers_are_the_arms(self):
        log = numbered("row_id", "n", *"abcd")
        assert (command(log), doubts(log)) == ("--arms a,b,c,d --count n", "")
        assert doubts(log | numbered("e")) == "Unsure: e may be arms too."
        assert doubts(numbered(*"abcdefghi")) == "Unsure: e, f, g, h and 1 more may be arms too."

    def test_it_needs_two(self):
        assert (command(numbered("a", "b")), doubts(numbered("a", "b"))) == ("--arms a,b", "")
        assert command(numbered("a")) == "--arms A,B"
        assert "no column names an arm" in doubts(numbered("a"))

    @pytest.mark.parametrize("pattern", ["pred_{arm}", "{arm}_pred"])
    def test_scores_of_each_arm_make_a_pattern(self, pattern):
        scores = numbered(*(pattern.format(arm=arm) for arm in "ab"))
        assert guessed(numbered("a", "b") | scores).roles["surrogate"] == pattern
        assert command(AB | {"y": Y} | scores) == f"--arm arm --surrogate {pattern} --reward y"

    def test_it_takes_a_score_of_every_arm(self):
        three = numbered(*"abc", "pred_a", "pred_b", "pred_c")
        assert guessed(three).roles["surrogate"] == "pred_{arm}"
        assert guessed(numbered("a", "b", "pred_a")).roles["surrogate"] == "pred_a"


class TestTheReward:
    @pytest.mark.parametrize(
        ("columns", "options"),
        [
            (numbered("p1", "p2", "p3"), "--reward p3"),
            (numbered("spend", "age"), "--reward spend"),
            ({"sent": 90, "k": [1, 2, 3, 3], "x": Y}, "--reward k --trials sent"),
            ({"k": [1, 2, 3, 3], "x": Y}, "--reward x"),
            ({"sent": 90, "k": [0, 1, 0, None]}, "--reward k"),
            ({"views": [1, 2, 3, 4]}, "--reward views"),
            ({"views": Y, "clicks": [1, 2, 3, 4]}, "--reward clicks"),
            ({"sent": 90, "ctr": [0.5, 0.25] * 2}, "--reward ctr --count sent"),
            ({"sent": 90, "rated": [1, 2, 3, 4]}, "--reward rated --trials sent"),
            ({"n": 9, "sd": Y, "avg": Y, "spend": Y}, "--sd sd --reward avg --count n"),
            ({"n": 9, "k_sd": Y, "k": [1, 2] * 2, "avg": Y}, "--sd k_sd --reward k --count n"),
            ({"n": 9, "sd": Y, "spend": Y, "x": Y}, "--sd sd --reward spend --count n"),
            ({"spend": Y, "avg": Y}, "--reward spend"),
            (
                {"n": 9, "sq": Y, "k": [1, 2] * 2, "x": [0.5, 1] * 2},
                "--squares sq --reward x --trials n",
            ),
            ({"sd": Y, "x": Y}, "--sd sd --reward x --count COL"),
            ({"sq": Y, "x": Y}, "--squares sq --reward x --trials COL"),
        ],
    )
    def test_which_numbers_it_is(self, columns, options):
        assert command(AB | columns) == f"--arm arm {options}"

    def test_its_rivals_are_named(self):
        log = AB | numbered(*(f"spend{n}" for n in range(6)))
        assert doubts(log).endswith("also be spend1, spend2, spend3, spend4 and 1 more.")

    def test_among_words_a_success_is_a_purchase_or_else_the_rarest(self):
        assert guessed(AB | {"did": ["buy", "buy", "buy", "left"]}).roles["success"] == "buy"
        log = {"arm": [*"abababab"], "same": "x", "did": [*"ppqrstuv"]}
        assert command(log) == "--arm arm --reward did --success q"
        assert "which did is a success, of q, r, s, t, u, v and 1 more." in doubts(log)

    def test_without_one_it_is_in_another_table(self):
        options = "--arm arm --unit user --outcomes FILE --reward COL"
        assert command(AB | {"user": [1, 2, 3, 4]}) == options


class TestThePropensity:
    @pytest.mark.parametrize(
        ("chances", "is_taken"),
        [
            ([0.34, 0.341], True),  # An arm's weights add up to 1.47 logs,
            ([0.33, 0.331], False),  # to 1.51,
            ([1.0, 0.99], True),  # to 0.503,
            ([0.7, 0.71, 0.72], False),  # and to 0.47.
        ],
    )
    def test_an_arms_weights_add_up_to_about_the_log(self, chances, is_taken):
        arms = range(len(chances))
        guess = guessed({"arm": arms, "x": [n / 2 for n in arms], "prob": chances})
        assert (guess.roles.get("propensity") == "prob") == is_taken
        assert ("add --propensity prob." in " ".join(guess.doubts)) != is_taken
        assert guess.roles["reward"] == "x"

    @pytest.mark.parametrize("chances", [[0.0, 0.5], [1.01, 0.5]])
    def test_it_lies_above_0_and_up_to_1(self, chances):
        guess = guessed({"arm": ["a", "b"], "y": [0, 1], "prob": chances})
        assert "propensity" not in guess.roles and guess.doubts == []

    def test_a_column_of_no_trials_says_nothing_of_it(self):
        log = {"arm": ["a", "b"], "y": [0, 1], "views": 0, "prob": [0.5, 0.51]}
        assert guessed(log).roles["propensity"] == "prob"

    def test_in_totals_it_goes_by_the_trials(self):
        log = {"arm": ["a", "b"], "y": [3, 5], "sent": [90, 10], "share": [0.9, 0.1]}
        assert guessed(log).roles["propensity"] == "share"


def visits(units, again, crossing=0):
    arms = [n % 2 for n in range(units)] + [(n + (n < crossing)) % 2 for n in range(again)]
    return {"user": [*range(units), *range(again)], "arm": arms, "y": np.arange(len(arms)) / 2}


class TestUnits:
    @pytest.mark.parametrize(
        ("again", "crossing", "how"), [(2, 0, None), (3, 0, "sum"), (10, 1, None), (11, 1, "sum")]
    )
    def test_those_that_return_to_their_arm_are_added_up(self, again, crossing, how):
        assert guessed(visits(100, again, crossing)).roles.get("per-unit") == how

    def test_a_success_counts_once_and_totals_stay(self):
        assert guessed(visits(4, 2) | {"y": [*"nnnbnn"]}).roles["per-unit"] == "any"
        assert "per-unit" not in guessed(visits(4, 2) | {"y": range(6), "sent": 9}).roles

    def test_a_split_is_doubted_beyond_seven_roots_of_the_mean(self):
        def log(first):
            return {"arm": np.arange(200) < first, "y": np.arange(200) / 2}

        assert doubts(log(135)) == ""
        assert "the arms have from 64 to 136 units" in doubts(log(136))
        assert doubts(log(136) | {"y": range(200), "sent": 900}) == ""
        assert "the arms have" not in doubts(log(136) | {"user": np.arange(200).clip(72)})


def ratings(users, items, pairs, names=("user_id", "movie_id", "stars")):
    user = np.arange(pairs) % users
    item = (user + np.arange(pairs) // users) % items
    return dict(zip(names, [user, item, np.arange(pairs) % 3], strict=True))


class TestARecommendersLog:
    @pytest.mark.parametrize("item", ["movie_id", "thing_id"])
    def test_users_meet_one_and_a_half_items_each(self, item):
        names = ("rater", item, "stars")
        assert command(ratings(4, 4, 6, names)) == f"--arm {item} --reward stars --unit rater"
        assert not guessed(ratings(4, 4, 5, names)).has_items

    def test_the_user_comes_before_a_session_and_goods_before_other_ids(self):
        log = {"session_id": range(6), "thing_id": [1, 2] * 3} | ratings(4, 4, 6)
        assert command(log) == "--arm movie_id --reward stars --unit user_id"

    def test_a_plain_arm_or_an_experiments_id_makes_it_none(self):
        assert guessed(ratings(4, 4, 8) | {"variant": [0, 1] * 4}).roles["arm"] == "variant"
        assert guessed(ratings(4, 4, 8) | {"variant": 1}).has_items
        assert not guessed(ratings(4, 4, 8, ("user_id", "test_id", "stars"))).has_items

    def test_it_gets_no_calendar_and_no_doubt_of_its_split(self):
        log = {"user": [*range(200), *range(100)], "movie": [1] * 200 + [2] * 100}
        guess = guessed(log | {"stars": cycle([1, 2], 300), "day": cycle([1, 2, 3], 300)})
        assert guess.has_items and guess.doubts == [] and "time" not in guess.roles

    @pytest.mark.parametrize(("size", "role"), [(200, "arm"), (199, "unit")])
    def test_without_users_an_item_is_an_arm_if_it_was_shown_100_times(self, size, role):
        guess = guessed({"item_id": cycle([1, 2], size), "y": range(size)})
        assert guess.roles[role] == "item_id" and not guess.has_items

    def test_without_a_header_it_has_user_item_and_reward(self):
        log = ratings(6, 5, 9, "012") | {"3": range(9)}
        assert command(log) == "--arm 1 --reward 2 --unit 0"
        assert doubts(log) == "Unsure: the first columns are taken as user, item and reward."

    @pytest.mark.parametrize(
        "log",
        [
            ratings(6, 5, 8, "012"),
            ratings(6, 4, 9, "012"),
            ratings(5, 5, 26, "012"),
            ratings(6, 5, 9, "012") | {"0": [0.5, 1, 2, 3, 4, 5, 0.5, 1, 2]},
        ],
        ids=["seldom crossed", "four labels", "a pair twice", "fractions"],
    )
    def test_other_logs_without_a_header_are_none(self, log):
        assert not guessed(log).has_items

    @pytest.mark.parametrize(
        ("users", "least"),
        [
            ([11, 25, *[37] * 39], "20"),
            ([3, 7, *[9] * 39], "7"),
            ([320] * 41, "300"),
            ([9] * 40, None),
        ],
    )
    def test_of_over_40_items_20_are_drawn_among_the_40_best_known(self, users, least):
        user = np.concatenate([np.arange(n) for n in users])
        log = {"user": user, "movie": np.arange(len(users)).repeat(users), "stars": user % 5}
        drawn = f" --arm-count 20 --history --min-users {least}" if least else ""
        assert command(log) == f"--arm movie --reward stars --unit user{drawn}"


class TestATableOfOutcomes:
    USERS = AB | {"shop": [1, 1, 2, 2], "user": [1, 2, 3, 4]}

    def test_it_is_joined_by_the_unit_or_else_by_a_shared_column(self):
        bought = {"shop": [1, 2], "items": [1, 2], "revenue": 5}
        assert command(self.USERS, bought | {"user": [1, 2]}) == (
            "--arm arm --unit user --outcomes orders.csv --reward revenue"
        )
        assert "--unit shop" in command(self.USERS, bought)
        assert "--unit COL" in command(self.USERS, {"x": [1, 2]})

    def test_its_reward_is_the_first_number_but_the_id(self):
        assert command(self.USERS, {"user": [1, 2], "k": 1, "x": 1}).endswith("--reward k")
        assert command(self.USERS, {"user": [1, 2]}).endswith("--reward COL")
        assert "h, i, j and 1 more." in doubts(self.USERS, {name: [1] for name in "abcdefghijk"})

    def test_the_finest_time_is_the_exposure_and_its_namesake_the_outcomes(self):
        users = self.USERS | {"day": days(0, 0, 1, 1), "at": days(0, 0.5, 1, 1.5)}
        bought = {"user": [1, 2], "paid": days(0, 1)}
        assert guessed(users, bought).roles["since"] == "at,paid"
        assert guessed(users, bought | {"at": days(0, 1)}).roles["since"] == "at"
        assert "since" not in guessed(users, {"user": [1, 2]}).roles

    @pytest.mark.parametrize(
        ("last", "end", "window"),
        [(40, 46, "14d"), (40, 47, None), (10, 3, "5d"), (2, 2, "1d"), (1, 1, None)],
    )
    def test_a_window_is_half_the_span_if_the_last_units_had_under_half_of_it(
        self, last, end, window
    ):
        users = self.USERS | {"seen": days(0, 0, last, last)}
        assert guessed(users, {"user": [1, 2], "at": days(0, end)}).roles.get("window") == window

    def test_plain_numbers_get_no_window(self):
        guess = guessed(self.USERS | {"day": [1, 1, 40, 40]}, {"user": [1, 2], "day": [1, 40]})
        assert guess.roles["since"] == "day" and "window" not in guess.roles


class TestTheCalendar:
    @pytest.mark.parametrize(
        ("span", "period"),
        [(2, None), (3, "day"), (200, "day"), (201, "week"), (1400, "week"), (1401, None)],
    )
    def test_totals_follow_one_of_3_to_200_periods(self, span, period):
        log = AB | {"y": [1, 2, 3, 4], "sent": 90, "seen": days(0.9, 0.9, span - 1, span - 1)}
        guess = guessed(log)
        assert guess.roles.get("period") == period
        assert ("add --time seen and" in " ".join(guess.doubts)) == (period is None)

    @pytest.mark.parametrize(("span", "period"), [(200, "day"), (201, None)])
    def test_plain_numbers_are_never_taken_as_weeks(self, span, period):
        log = AB | {"y": [1, 2, 3, 4], "sent": 90, "day": [1, 1, span, span]}
        assert guessed(log).roles.get("period") == period

    @pytest.mark.parametrize("lacking", [0, 1])
    def test_single_rows_need_ten_for_each_arm_and_period(self, lacking):
        def log(size, *names):
            return {"day": cycle([1, 2, 3], size)} | dict.fromkeys(names, np.arange(size) / 2)

        long = log(90 - lacking, "y") | {"arm": cycle([0, 1, 2], 90 - lacking)}
        for each in (long, log(60 - lacking, "a", "b")):
            assert command(each).endswith("--time day --period day") != lacking

    def test_the_first_time_is_the_one_to_follow(self):
        log = AB | {"y": [1, 2, 3, 4], "sent": 90, "seen": days(0, 0, 300, 300), "day": [1, 2] * 2}
        assert command(log).endswith("--time seen --period week")

    def test_an_evaluation_has_none(self):
        log = AB | {"y": Y, "day": [1, 2, 3, 4]}
        parts = [replace(table(log).parts[0], is_evaluation=True)]
        assert guessed(log, parts=parts).doubts == [] != guessed(log).doubts


@pytest.mark.parametrize("name", ["*", "^a$", "_units", "len"])
def test_a_columns_name_is_never_a_pattern(name):
    assert command({name: AB["arm"], "y": Y}) == f"--arm {name} --reward y"
