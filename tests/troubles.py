"""Synthetic logs with a known truth: ordinary trouble, and clean logs that look like it.

Each kind takes a generator, about how many users there are, and the share by which `new` is truly
better than `old`. It returns the keywords that a user would give, and the true gap.
"""

from datetime import datetime

import numpy as np
import polars as pl

DAYS, RATE = 21, 0.2
START, DAY = np.datetime64(datetime(2025, 3, 3), "ms"), 86_400_000
IS_NEW, Y = pl.col("variant") == "new", pl.col("y")
ROLES = {"arm": "variant", "time": "seen", "period": "day"}


def later(times, days):
    return times + (np.asarray(days) * DAY).astype("timedelta64[ms]")


def when(holds):
    return pl.when(pl.Series(holds))


def people(random, count, chance=0.5):
    """`chance` is that of getting `new`."""
    seen = later(START, np.sort(random.uniform(0, DAYS, count)))
    is_new = random.random(count) < chance
    columns = {"user_id": random.permutation(count) + 1000, "seen": seen}
    return pl.DataFrame(columns | {"variant": np.where(is_new, "new", "old")}), is_new


def buying(random, count, lift, chance=0.5, rate=RATE):
    log, is_new = people(random, count, chance)
    return log.with_columns(y=1 * (random.random(count) < rate * (1 + lift * is_new))), is_new


def spending(random, count, lift):
    log, _ = buying(random, count, lift)
    return log.with_columns(Y * random.gamma(8, 4, count).round(2))


def one_table(log, gap, **more):
    return {"log": log, "reward": "y", "time": "seen", **more}, gap


def two_tables(users, orders, gap, **more):
    options = {"log": users, "outcomes": orders, "unit": "user_id", "reward": "y", "time": "seen"}
    return options | more, gap


def orders_of(random, log, waits=0.02):
    """`waits` are in days. The export ends with the last day."""
    waits = np.broadcast_to(waits, len(log)) * random.exponential(size=len(log))
    orders = log.select("user_id", "y", ordered=later(log["seen"].to_numpy(), waits))
    return orders.filter(Y != 0, pl.col("ordered") < later(START, DAYS).item())


def daily(log):
    cells = log.group_by(pl.col("seen").dt.date(), "variant").agg(Y.sum(), visitors=pl.len())
    return cells.sort("seen", "variant")


def visits_of(random, log, counts):
    rows = log[np.repeat(np.arange(len(log)), counts)]
    return rows.with_columns(seen=later(START, random.uniform(0, DAYS, len(rows))))


def returning_users(random, units, lift, name="user_id"):
    log, is_new = people(random, units // 5)
    log = log.with_columns(rate=random.beta(0.8, 3.2, len(log)) * 0.8 * (1 + lift * is_new))
    rows = visits_of(random, log, 1 + random.poisson(6, len(log)))
    rows = rows.with_columns(y=1 * (random.random(len(rows)) < rows["rate"].to_numpy()))
    return one_table(rows.drop("rate").rename({"user_id": name}), 0.8 * RATE * lift)


def an_id_of_another_name(random, units, lift):
    options, gap = returning_users(random, units, lift, "who")
    return options | {"log": options["log"].with_columns(pl.format("k{}", "who"))}, gap


def stores(random, units, lift):
    log, _ = people(random, units)
    store = random.integers(40, size=units)
    rates = RATE * random.uniform(0.5, 1.5, 40)[store] * (1 + lift * (store % 2))
    variant, y = np.where(store % 2, "new", "old"), 1 * (random.random(units) < rates)
    log = log.with_columns(pl.Series("variant", variant), store_id=store, y=y)
    return one_table(log, RATE * lift)


def scattering_totals(random, units, lift, spread=0.15):
    cells = daily(buying(random, 5 * units, 0)[0])
    rates = RATE * (1 + lift * (cells["variant"] == "new").to_numpy())
    rates *= random.gamma(spread**-2, spread**2, len(cells))
    cells = cells.with_columns(y=random.binomial(cells["visitors"], rates))
    return one_table(cells, RATE * lift, trials="visitors")


def slightly_scattering_totals(random, units, lift):
    return scattering_totals(random, units, lift, 0.05)


def revenue_as_successes(random, units, lift):
    log = buying(random, 5 * units, lift, rate=0.02)[0]
    cells = daily(log.with_columns(Y * random.poisson(8, len(log))))
    return one_table(cells, 0.16 * lift, trials="visitors")


def old_orders(random, units, lift):
    log, _ = buying(random, units, lift)
    past = log[random.integers(units, size=units)].select("user_id", "seen", y=pl.lit(1, pl.Int64))
    past = past.select(
        "user_id", "y", ordered=later(past["seen"].to_numpy(), -random.uniform(0, 60, units))
    )
    return two_tables(log.drop("y"), pl.concat([past, orders_of(random, log)]), RATE * lift)


def both_arms(random, units, lift):
    log, _ = buying(random, units, lift)
    back = log.filter(random.random(units) < 0.2 + 0.4 * log["y"].to_numpy())
    other = pl.when(IS_NEW).then(pl.lit("old")).otherwise(pl.lit("new"))
    back = back.with_columns(variant=other, seen=pl.col("seen") + pl.duration(minutes=5))
    return two_tables(pl.concat([log, back]).drop("y"), orders_of(random, log), RATE * lift)


def sooner(random, units, lift, days=1.5):
    log, is_new = buying(random, units, lift)
    orders = orders_of(random, log, np.where(is_new, days / 8, days))
    return two_tables(log.drop("y"), orders, RATE * lift)


def much_sooner(random, units, lift):
    return sooner(random, units, lift, days=7)


def sooner_totals(random, units, lift):
    options, gap = sooner(random, 5 * units, lift, days=5)
    bought = options["outcomes"].select("user_id", "y")
    log = options["log"].join(bought, on="user_id", how="left").fill_null(0)
    return one_table(daily(log), gap, trials="visitors")


def orders_sent_twice(random, units, lift):
    log = spending(random, units, lift)
    orders = orders_of(random, log).with_row_index("order_id")
    again = orders.join(log.filter(~IS_NEW), on="user_id", how="semi").tail(len(orders) // 5)
    return two_tables(log.drop("y"), pl.concat([orders, again]), 32 * RATE * lift)


def events_sent_twice(random, units, lift):
    log, _ = buying(random, units, lift)
    return one_table(pl.concat([log, log.tail(units // 3).filter(IS_NEW, y=1)]), RATE * lift)


def overlapping_totals(random, units, lift):
    cells = daily(buying(random, 5 * units, lift)[0])
    return one_table(pl.concat([cells, *[cells.head(14)] * 3]), RATE * lift, trials="visitors")


def hard_items_skipped(random, units, lift):
    """The arm that skips them is the worse one, or as good."""
    items, _ = people(random, units // 2)
    ease, skipper, parts = random.beta(1, 1, len(items)), "old" if lift > 0 else "new", []
    for arm, factor in (("old", 0.8), ("new", 0.8 * (1 + lift))):
        right = (random.random(len(items)) < ease + factor - 0.8).astype(float)
        right[(ease < 0.3) & (random.random(len(items)) < 0.5) & (arm == skipper)] = np.nan
        parts.append(items.with_columns(variant=pl.lit(arm), y=pl.Series(right, nan_to_null=True)))
    log = pl.concat(parts).rename({"user_id": "item"})
    # What the arms differ by on the items that both have.
    ease = np.linspace(0, 1, 10_001)
    gaps = (ease + 0.8 * lift).clip(0, 1) - ease
    return one_table(log, np.average(gaps, weights=1 - 0.5 * (ease < 0.3)))


def two_spellings(random, units, lift):
    log, _ = buying(random, units, lift)
    third = buying(random, units // 2, -0.5)[0].filter(IS_NEW)
    spelling = np.where(np.arange(len(third)) % 2, "caf\u00e9", "cafe\u0301")
    third = third.with_columns(pl.Series("variant", spelling), pl.col("user_id") + units)
    return one_table(pl.concat([log, third]), RATE * lift)


def page_views(random, units, lift):
    log, is_new = buying(random, units // 2, lift)
    rows = log[np.repeat(np.arange(len(log)), 1 + random.poisson(1 + 2 * is_new))]
    rows = rows.with_columns(Y * pl.col("user_id").is_last_distinct(), pl.col("seen").dt.date())
    return one_table(rows.with_row_index("view_id"), RATE * lift)


def targeted(random, units, lift, name="platform", chances=(0.25, 0.75)):
    is_keen = random.random(units) < 0.5
    log, _ = buying(random, units, lift, np.where(is_keen, *chances[::-1]), 0.1 + 0.2 * is_keen)
    log = log.with_columns(pl.Series(name, np.where(is_keen, "ios", "web")))
    return one_table(log, RATE * lift)


def targeted_by_an_odd_column(random, units, lift):
    return targeted(random, units, lift, "k3", (0.15, 0.85))


def only_members_eligible(random, units, lift):
    return targeted(random, units, lift, "member", (0.0, 0.5))


def slots(random, units, lift):
    position = random.integers(1, 4, units)
    log, _ = buying(random, units, lift, 1.1 - 0.3 * position, 0.44 - 0.12 * position)
    return one_table(log.with_columns(position=position), RATE * lift)


def unnamed_propensity(random, units, lift):
    loyalty = random.random(units)
    log, is_new = buying(random, units, lift, 0.1 + 0.8 * loyalty, 2 * RATE * loyalty)
    chance = np.where(is_new, 0.1 + 0.8 * loyalty, 0.9 - 0.8 * loyalty)
    return one_table(log.with_columns(propensity=chance.round(3)), RATE * lift)


def flat_propensity(random, units, lift):
    options, gap = targeted(random, units, lift)
    return options | {"log": options["log"].with_columns(p=0.5), "propensity": "p"}, gap


def targeted_by_a_feature(random, units, lift):
    options, gap = targeted(random, units, lift)
    return options | {"features": "platform", "trees": 20}, gap


def a_changed_feature(random, units, lift):
    log, is_new = people(random, units)
    visits = random.poisson(20 + 0.8 * is_new)
    y = visits - 0.8 * is_new + 2 * lift * is_new + random.normal(0, 2, units)
    return one_table(log.with_columns(visits=visits, y=y), 2 * lift, features="visits", trees=20)


def own_mean(random, units, lift):
    log, _ = buying(random, units, lift)
    log = log.with_columns(pl.col("user_id") // 4).with_columns(user_mean=Y.mean().over("user_id"))
    return one_table(log, RATE * lift, unit="user_id", features="user_mean", trees=20)


def empty_is_zero(random, units, lift):
    log, is_new = buying(random, units, lift - 0.25 * (1 + lift))
    amounts = random.gamma(8, 4, units) / (1 - 0.25 * is_new)
    log = log.with_columns(y=pl.when(Y > 0).then(amounts), age=random.integers(18, 80, units))
    return one_table(log, 32 * RATE * lift, features="age", trees=20)


def time_outs(random, units, lift):
    log, is_new = buying(random, units, lift, rate=0.6)
    is_lost = is_new & (log["y"].to_numpy() == 0) & (random.random(units) < 0.35)
    return one_table(log.with_columns(y=when(~is_lost).then(Y)), 0.6 * lift)


def guests(random, units, lift):
    log, is_new = buying(random, units, lift)
    is_guest = ~is_new & (random.random(units) < 0.4)
    orders = orders_of(random, log.with_columns(user_id=when(~is_guest).then("user_id")))
    return two_tables(log.drop("y"), orders, RATE * lift)


def misspelt_ids(random, units, lift):
    log = buying(random, units, lift)[0].with_columns(pl.format("u{}", "user_id").alias("user_id"))
    user = pl.col("user_id")
    shouting = pl.when(IS_NEW & pl.Series(random.random(units) < 0.4)).then(user.str.to_uppercase())
    orders = orders_of(random, log.with_columns(shouting.otherwise(user)))
    return two_tables(log.drop("y"), orders, RATE * lift)


def another_clock(random, units, lift):
    log, is_new = buying(random, units, lift)
    orders = orders_of(random, log, np.where(is_new, 0.1, 0.4))
    orders = orders.with_columns(pl.col("ordered") - pl.duration(hours=5))
    return two_tables(log.drop("y"), orders, RATE * lift, since="seen,ordered")


def null_label(random, units, lift):
    log, _ = buying(random, units, lift)
    is_lost = random.random(units) < 0.03 + 0.1 * log["y"].to_numpy()
    log = log.with_columns(variant=when(is_lost).then(pl.lit("null")).otherwise("variant"))
    return one_table(log, RATE * lift)


def misspelt_condition(random, units, lift):
    log, is_new = buying(random, units, lift)
    is_bot = ~is_new & (random.random(units) < 0.1)
    kind = pl.Series("kind", np.where(is_bot, "bot", "human"))
    log = log.with_columns(kind, y=when(is_bot).then(1).otherwise(Y))
    return one_table(log, RATE * lift, where="kind!=bots")


def frequencies(random, units, lift):
    log = buying(random, 5 * units, lift)[0].with_columns(pl.col("seen").dt.date())
    return one_table(
        log.group_by("seen", "variant", "y").len("n").sort("seen", "variant", "y"), RATE * lift
    )


def small_totals(random, units, lift):
    log, is_new = people(random, units // 4)
    visitors = 1 + random.poisson(np.where(is_new, 3, 9))
    y = random.binomial(visitors, RATE * (1 + lift * is_new))
    return one_table(log.drop("user_id").with_columns(visitors=visitors, y=y), RATE * lift)


def failure_code(random, units, lift):
    log, is_new = people(random, units)
    y = random.normal(50 + 5 * lift * is_new, 10).round(1)
    y[random.random(units) < 0.001 + 0.015 * is_new] = 999
    return one_table(log.with_columns(y=y), 5 * lift)


def plain(random, units, lift):
    return one_table(spending(random, units, lift), 32 * RATE * lift)


def clean_totals(random, units, lift):
    return one_table(daily(buying(random, 5 * units, lift)[0]), RATE * lift, trials="visitors")


def funnel(random, units, lift):
    """`new` draws in people who hardly mean to buy, so within each step it converts worse."""
    log, is_new = buying(random, units, lift)
    bought = log["y"].to_numpy()
    step = np.maximum(bought, random.random(units) < 0.2 + 0.3 * is_new)
    pages = random.poisson(2 + 3 * bought + 2 * is_new)
    columns = {"added_to_cart": step, "s2": step, "pages": pages, "seconds": 30 * pages + step}
    return one_table(log.with_columns(**columns), RATE * lift)


def prices_that_repeat(random, units, lift):
    log, _ = buying(random, units, lift)
    prices, chances = np.array([9, 49, 99, 999]), np.array([0.6, 0.25, 0.1, 0.05])
    price = random.choice(prices, units, p=chances)
    return one_table(log.with_columns(Y * price, price=price), RATE * lift * prices @ chances)


def orders_of_several_lines(random, units, lift):
    log, _ = buying(random, units, lift)
    orders = orders_of(random, log).with_row_index("order_id")
    lines = orders[np.repeat(np.arange(len(orders)), 1 + random.poisson(1, len(orders)))]
    lines = lines.with_columns(y=random.choice([5, 10, 15], len(lines)))
    return two_tables(log.drop("y"), lines, 20 * RATE * lift)


def many_cities(random, units, lift):
    city = np.minimum(random.zipf(1.3, units), 400) - 1
    rates = RATE * np.resize([0.5, 1.5, 1.0], 400)[city]
    log, _ = buying(random, units, lift, rate=rates)
    traits = {name: random.choice([*"abcd"], units) for name in ("device", "browser", "channel")}
    log = log.with_columns(
        *map(pl.Series, traits, traits.values()), age=random.integers(18, 80, units)
    )
    return one_table(
        log.with_columns(city=pl.format("city {}", pl.Series(city))), rates.mean() * lift
    )


def users_who_get_many_arms(random, units, lift):
    user, arm = random.integers(units // 6, size=units), random.integers(6, size=units)
    rates = (
        RATE
        * random.uniform(0.2, 1.8, units // 6)[user]
        * (1 + lift * (arm == 1) - 0.5 * (arm > 1))
    )
    variant = pl.Series("variant", np.array(["old", "new", *"wxyz"])[arm])
    log = people(random, units)[0].with_columns(
        variant, user_id=user, y=1 * (random.random(units) < rates)
    )
    return one_table(log, RATE * lift, unit="user_id")


def holes_on_all_arms(random, units, lift):
    log, _ = buying(random, units, lift)
    return one_table(log.with_columns(when(random.random(units) < 0.85).then(Y)), RATE * lift)


def a_ramp(random, units, lift):
    return one_table(buying(random, units, lift, np.linspace(0.1, 0.9, units))[0], RATE * lift)


def slow_orders(random, units, lift):
    log, _ = buying(random, units, lift)
    return two_tables(log.drop("y"), orders_of(random, log, 1.0), RATE * lift)


def honest_features(random, units, lift):
    log, is_new = people(random, units)
    visits, age = random.poisson(20, units), random.integers(18, 80, units)
    y = visits + age / 20 + 2 * lift * is_new + random.normal(0, 3, units)
    log = log.with_columns(visits=visits, age=age, y=y)
    return one_table(log, 2 * lift, features="visits,age", trees=20)


def named_propensity(random, units, lift):
    options, gap = unnamed_propensity(random, units, lift)
    return options | {"propensity": "propensity"}, gap


SETTLED = (
    *(returning_users, an_id_of_another_name, stores, scattering_totals),
    *(slightly_scattering_totals, revenue_as_successes, old_orders, both_arms, sooner),
    *(orders_sent_twice, events_sent_twice, overlapping_totals, hard_items_skipped, two_spellings),
)
# Each with the code that refuses it. An error has none.
UNSETTLED = {
    much_sooner: "unripe-decides",
    sooner_totals: "unripe-decides",
    page_views: "rows-not-units",
    targeted: "reversed",
    targeted_by_an_odd_column: "reversed",
    only_members_eligible: "not-eligible",
    slots: "reversed",
    unnamed_propensity: "not-random",
    flat_propensity: "reversed",
    targeted_by_a_feature: "not-random",
    a_changed_feature: "not-random",
    own_mean: "leak",
    empty_is_zero: "uneven-loss",
    time_outs: "uneven-loss",
    guests: "uneven-loss",
    misspelt_ids: "uneven-loss",
    another_clock: "uneven-loss",
    null_label: "odd-labels",
    misspelt_condition: None,
    frequencies: "totals",
    small_totals: "totals",
    failure_code: "off-scale-decides",
}
CLEAN = (
    *(plain, clean_totals, funnel, prices_that_repeat, orders_of_several_lines, many_cities),
    *(users_who_get_many_arms, holes_on_all_arms, a_ramp, slow_orders, honest_features),
    named_propensity,
)
