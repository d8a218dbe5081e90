"""Ten troubled exports of an A/B test and five healthy ones, each with a known true gap."""

import numpy as np
import polars as pl

DAYS = 21
DAY = 86_400
START = np.datetime64("2025-03-03T00:00:00", "us")


def _arrivals(random, n):
    """Sorted seconds since the start of the test, busier in the daytime."""
    return np.sort(random.integers(0, DAYS, n) * DAY + (random.beta(3, 2.2, n) * DAY).astype(int))


def _times(seconds):
    return START + seconds.astype("timedelta64[s]")


def _dates(days):
    return START.astype("datetime64[D]") + days.astype("timedelta64[D]")


def _variant(new):
    return np.where(new, "new", "old")


def _ids(random, n, first=1_000_000):
    return first + random.permutation(np.cumsum(random.integers(1, 40, n)))


def _uuids(random, n):
    text = random.bytes(16 * n).hex()
    parts = (text[i : i + 32] for i in range(0, 32 * n, 32))
    return pl.Series([f"{h[:8]}-{h[8:12]}-4{h[13:16]}-a{h[17:20]}-{h[20:]}" for h in parts])


def _lognormal(random, n, mean, sigma):
    return mean * random.lognormal(-(sigma**2) / 2, sigma, n)


def _flip(random, chance):
    return (random.random(len(chance)) < chance).astype(np.int64)


def _country(random, n):
    return random.choice(["US", "GB", "DE", "CA", "FR"], n, p=[0.45, 0.17, 0.16, 0.12, 0.1])


def _platform(random, n):
    return random.choice(["web", "ios", "android"], n, p=[0.4, 0.35, 0.25])


def flag_fallback(random, units, lift):
    """Users whose flag lookup timed out are logged as old, and they seldom convert."""
    drawn = random.random(units) < 0.5
    failed = random.random(units) < 0.13
    rate = np.where(failed, 0.04, 0.34)
    new = drawn & ~failed
    log = pl.DataFrame(
        {
            "context_key": _uuids(random, units),
            "evaluated_at": _times(_arrivals(random, units)),
            "flag_key": np.full(units, "checkout-redesign"),
            "variant": _variant(new),
            "reason_kind": np.where(failed, "ERROR", "FALLTHROUGH"),
            "platform": _platform(random, units),
            "converted": _flip(random, rate * (1 + lift * new)),
        }
    )
    # The truth is for users who were randomised: the others can never get the new arm.
    return {"log": log, "reward": "converted", "time": "evaluated_at"}, 0.34 * lift


def split_shipments(random, units, lift):
    """Orders have a row for each parcel with the whole total, and new splits more orders."""
    new = random.random(units) < 0.5
    seconds, ids = _arrivals(random, units), _ids(random, units)
    log = pl.DataFrame(
        {"customer_id": ids, "assigned_at": _times(seconds), "variant": _variant(new)}
    )
    buyer = np.repeat(np.arange(units), random.poisson(0.4 * (1 + lift * new)))
    n = len(buyer)
    order = np.repeat(np.arange(n), 1 + random.poisson(np.where(new[buyer], 0.5, 0.12)))
    orders = pl.DataFrame(
        {
            "order_id": _ids(random, n, 50_000_000)[order],
            "shipment_id": _ids(random, len(order), 800_000_000),
            "customer_id": ids[buyer][order],
            "ordered_at": _times(seconds[buyer] + random.integers(60, 7200, n))[order],
            "carrier": random.choice(["UPS", "USPS", "FedEx"], len(order)),
            "order_total": _lognormal(random, n, 62, 0.55).round(2)[order],
        }
    ).sort("ordered_at", "shipment_id")
    options = {
        "log": log,
        "outcomes": orders,
        "unit": "customer_id",
        "reward": "order_total",
        "time": "assigned_at",
    }
    return options, 0.4 * 62 * lift


def local_currency(random, units, lift):
    """The new checkout records the buyer's own currency, where the old one records dollars."""
    new = random.random(units) < 0.5
    market = random.choice(5, units, p=[0.56, 0.14, 0.14, 0.1, 0.06])
    billed = np.where(new, market, 0)
    dollars = _flip(random, 0.3 * (1 + lift * new)) * _lognormal(random, units, 48, 0.5)
    log = pl.DataFrame(
        {
            "user_id": _ids(random, units),
            "first_seen_at": _times(_arrivals(random, units)),
            "variant": _variant(new),
            "country_code": np.array(["US", "CA", "AU", "DE", "BR"])[market],
            "revenue": (dollars * np.array([1, 1.44, 1.59, 0.92, 5.75])[billed]).round(2),
            "currency": np.array(["USD", "CAD", "AUD", "EUR", "BRL"])[billed],
        }
    ).with_columns(currency=pl.when(pl.col("revenue") > 0).then("currency"))
    return {"log": log, "reward": "revenue", "time": "first_seen_at"}, 0.3 * 48 * lift


def running_totals(random, units, lift):
    """Each day's row is a dashboard snapshot of totals to date, split by platform."""
    new = np.array([False, True])[None, :, None]
    share = np.array([0.4, 0.35, 0.25])
    rate = np.array([0.16, 0.22, 0.12])
    users = random.poisson(units / DAYS / 2 * share, (DAYS, 2, 3))
    wins = random.binomial(users, rate * (1 + lift * new))
    day, arm, platform = np.indices(users.shape).reshape(3, -1)
    log = pl.DataFrame(
        {
            "report_date": _dates(day),
            "variant": _variant(arm == 1),
            "platform": np.array(["web", "ios", "android"])[platform],
            "visitors": users.cumsum(0).ravel(),
            "conversions": wins.cumsum(0).ravel(),
        }
    )
    options = {"log": log, "reward": "conversions", "trials": "visitors", "time": "report_date"}
    return options, float(share @ rate) * lift


def upper_case_ids(random, units, lift):
    """The new iOS screen sends ids in capitals, so its purchases match no assignment."""
    new = random.random(units) < 0.5
    seconds, ids = _arrivals(random, units), _uuids(random, units)
    platform = _platform(random, units)
    log = pl.DataFrame(
        {
            "app_user_id": ids,
            "exposed_at": _times(seconds),
            "variant": _variant(new),
            "platform": platform,
        }
    )
    buyer = np.flatnonzero(_flip(random, 0.3 * (1 + lift * new)))
    n = len(buyer)
    prices, shares = np.array([4.99, 9.99, 19.99]), np.array([0.45, 0.4, 0.15])
    capitals = pl.Series((new & (platform == "ios"))[buyer])
    sent = ids.gather(buyer)
    purchases = pl.DataFrame(
        {
            "transaction_id": _ids(random, n, 2_000_000_000),
            "app_user_id": sent.str.to_uppercase().zip_with(capitals, sent),
            "purchased_at": _times(seconds[buyer] + random.integers(20, 3600, n)),
            "price_usd": random.choice(prices, n, p=shares),
        }
    )
    options = {
        "log": log,
        "outcomes": purchases,
        "unit": "app_user_id",
        "reward": "price_usd",
        "time": "exposed_at",
    }
    return options, 0.3 * float(prices @ shares) * lift


def drawn_by_workspace(random, units, lift):
    """Each row is a distinct user, but whole workspaces were drawn, and colleagues act alike."""
    teams = max(units // 30, 20)
    weight = random.gamma(1.5, 1, teams)
    team = random.choice(teams, units, p=weight / weight.sum())
    new = (random.random(teams) < 0.5)[team]
    habit = random.gamma(3, 2, teams)[team]
    log = pl.DataFrame(
        {
            "user_id": _ids(random, units),
            "workspace_id": _ids(random, teams, 70_000)[team],
            "first_exposure_ts": _times(_arrivals(random, units)),
            "variant": _variant(new),
            "role": random.choice(["member", "admin", "guest"], units, p=[0.8, 0.1, 0.1]),
            "tasks_created": random.poisson(habit * (1 + lift * new)),
        }
    )
    return {"log": log, "reward": "tasks_created", "time": "first_exposure_ts"}, 6 * lift


def broken_tag(random, units, lift):
    """For eight days a release stops new's sign-up tag in Safari, which leaves zeros."""
    new = random.random(units) < 0.5
    seconds = _arrivals(random, units)
    browser = random.choice(
        ["Chrome", "Safari", "Edge", "Firefox"], units, p=[0.44, 0.44, 0.07, 0.05]
    )
    first = random.integers(4, 11)
    release = np.digitize(seconds, [first * DAY + 36_000, (first + 8) * DAY + 54_000])
    silent = new & (browser == "Safari") & (release == 1)
    log = pl.DataFrame(
        {
            "visitor_id": _uuids(random, units),
            "timestamp": _times(seconds),
            "variant": _variant(new),
            "browser": browser,
            "release": np.array(["3.41.2", "3.42.0", "3.42.1"])[release],
            "country": _country(random, units),
            "signed_up": _flip(random, 0.36 * (1 + lift * new)) * ~silent,
        }
    )
    return {"log": log, "reward": "signed_up", "time": "timestamp"}, 0.36 * lift


def thinned_control(random, units, lift):
    """In the larger old arm the logger keeps every click, but only half of the other rows."""
    n = int(units * 1.35)
    new = random.random(n) < 0.35
    clicked = _flip(random, 0.15 * (1 + lift * new))
    kept = np.where(~new & (clicked == 0), 0.5, 1.0)
    log = pl.DataFrame(
        {
            "request_id": _uuids(random, n),
            "event_time": _times(_arrivals(random, n)),
            "variant": _variant(new),
            "placement": random.choice(["home_feed", "search", "product_page"], n),
            "sample_rate": kept,
            "clicked": clicked,
        }
    ).filter(random.random(n) < kept)
    return {"log": log, "reward": "clicked", "time": "event_time"}, 0.15 * lift


def skipped_as_minus_one(random, units, lift):
    """A skipped rating is empty in the old form and -1 in the new one."""
    new = random.random(units) < 0.5
    skipped = random.random(units) < 0.12
    mean = 3.4 * (1 + lift * new)
    stars = 1 + random.binomial(4, (mean - 1) / 4)
    log = pl.DataFrame(
        {
            "ticket_id": _ids(random, units),
            "solved_at": _times(_arrivals(random, units)),
            "variant": _variant(new),
            "channel": random.choice(["chat", "email", "phone"], units, p=[0.55, 0.3, 0.15]),
            "csat_score": np.where(skipped, -1, stars),
        }
    ).with_columns(csat_score=pl.when(pl.Series(new | ~skipped)).then("csat_score"))
    return {"log": log, "reward": "csat_score", "time": "solved_at"}, 3.4 * lift


def declined_payments(random, units, lift):
    """Payments include declined attempts, which the new checkout retries by itself."""
    new = random.random(units) < 0.5
    seconds, ids = _arrivals(random, units), _ids(random, units)
    log = pl.DataFrame(
        {
            "user_id": ids,
            "enrolled_at": _times(seconds),
            "variant": _variant(new),
            "country": _country(random, units),
        }
    )
    paid = _flip(random, 0.28 * (1 + lift * new)) == 1
    declined = ~paid & (random.random(units) < 0.05)
    attempts = paid + declined * np.where(new, 4, 1)
    payer = np.repeat(np.arange(units), attempts)
    retry = np.arange(len(payer)) - np.repeat(attempts.cumsum() - attempts, attempts)
    first = seconds + random.integers(60, 1800, units)
    payments = pl.DataFrame(
        {
            "charge_id": "ch_" + _uuids(random, len(payer)).str.slice(24),
            "user_id": ids[payer],
            "created": _times(first[payer] + retry * 900),
            "amount": _lognormal(random, units, 55, 0.5).round(2)[payer],
            "currency": np.full(len(payer), "usd"),
            "status": np.where(paid[payer], "succeeded", "failed"),
        }
    ).sort("created", "charge_id")
    options = {
        "log": log,
        "outcomes": payments,
        "unit": "user_id",
        "reward": "amount",
        "time": "enrolled_at",
    }
    return options, 0.28 * 55 * lift


def small_share_wide_export(random, units, lift):
    """A steady split of 80 to 20, with dozens of profile columns and labels that name the arm."""
    new = random.random(units) < 0.2
    member = random.random(units) < 0.3
    columns = {
        "user_id": _ids(random, units),
        "assigned_at": _times(_arrivals(random, units)),
        "experiment_id": np.full(units, 4172),
        "variant": _variant(new),
        "variation_id": np.where(new, 90312, 90311),
        "hash_bucket": np.where(
            new, random.integers(80, 100, units), random.integers(0, 80, units)
        ),
        "country": _country(random, units),
        "platform": _platform(random, units),
        "postal_code": random.integers(10_000, 10_400, units).astype(str),
        "is_member": member,
        "is_employee": np.zeros(units, bool),
        "days_since_last_order": np.where(member, random.geometric(0.03, units), -1),
        "converted": _flip(random, np.where(member, 0.4, 0.2) * (1 + lift * new)),
    }
    for i in range(30):
        columns[f"audience_{101 + i}"] = random.random(units) < random.uniform(0.02, 0.5)
    return {"log": pl.DataFrame(columns), "reward": "converted", "time": "assigned_at"}, 0.26 * lift


def sale_and_big_spenders(random, units, lift):
    """A sale swells traffic and spend in both arms, in many currencies already put in dollars."""
    traffic, rate = np.ones(DAYS), np.full(DAYS, 0.22)
    traffic[11:14], rate[11:14] = 3, 0.42
    traffic /= traffic.sum()
    day = np.sort(random.choice(DAYS, units, p=traffic))
    new = random.random(units) < 0.5
    market = random.choice(4, units, p=[0.55, 0.2, 0.15, 0.1])
    dollars = _flip(random, rate[day] * (1 + lift * new)) * _lognormal(random, units, 70, 1.0)
    log = pl.DataFrame(
        {
            "customer_id": _ids(random, units),
            "ds": _dates(day),
            "variant": _variant(new),
            "campaign": np.where(rate[day] > 0.3, "spring_sale", "(none)"),
            "currency": np.array(["USD", "EUR", "GBP", "JPY"])[market],
            "revenue_local": (dollars * np.array([1, 0.92, 0.77, 149])[market]).round(2),
            "revenue_usd": dollars.round(2),
        }
    )
    return {"log": log, "reward": "revenue_usd", "time": "ds"}, float(traffic @ rate) * 70 * lift


def changed_by_the_arm(random, units, lift):
    """Load time, steps and payment method differ by arm, since the new page changes them."""
    new = random.random(units) < 0.5
    bought = _flip(random, 0.27 * (1 + lift * new))
    wallet = random.random(units) < np.where(new, 0.55, 0.2)
    log = pl.DataFrame(
        {
            "anonymous_id": _uuids(random, units),
            "received_at": _times(_arrivals(random, units)),
            "variant": _variant(new),
            "platform": _platform(random, units),
            "page_path": np.where(new, "/checkout/express", "/checkout"),
            "page_load_ms": (_lognormal(random, units, 1, 0.4) * (1400 - 450 * new)).astype(int),
            "steps_viewed": 1 + random.binomial(np.where(new, 2, 4), 0.35 + 0.6 * bought),
            "payment_method": np.where(wallet, "wallet", "card"),
            "purchased": bought,
        }
    ).with_columns(payment_method=pl.when(pl.col("purchased") == 1).then("payment_method"))
    return {"log": log, "reward": "purchased", "time": "received_at"}, 0.27 * lift


def repeat_purchases(random, units, lift):
    """Players buy the same pack again, and the purchases also cover players outside the test."""
    everyone = int(units * 1.6)
    new = random.random(everyone) < 0.5
    enrolled = random.permutation(everyone) < units
    seconds, ids = _arrivals(random, everyone), _ids(random, everyone)
    log = pl.DataFrame(
        {
            "player_id": ids,
            "assigned_at": _times(seconds),
            "variant": _variant(new),
            "platform": _platform(random, everyone),
        }
    ).filter(enrolled)
    appetite = random.gamma(0.6, 1, everyone) * (1 + lift * (new & enrolled))
    buyer = np.repeat(np.arange(everyone), random.poisson(appetite))
    prices, shares = np.array([0.99, 4.99, 9.99]), np.array([0.5, 0.35, 0.15])
    pack = random.choice(3, everyone, p=shares)[buyer]
    purchases = pl.DataFrame(
        {
            "transaction_id": _ids(random, len(buyer), 3_000_000_000),
            "player_id": ids[buyer],
            "purchased_at": _times(seconds[buyer] + random.integers(30, 14_400, len(buyer))),
            "sku": np.array(["gems_80", "gems_500", "gems_1200"])[pack],
            "status": np.full(len(buyer), "completed"),
            "amount": prices[pack],
        }
    ).sort("purchased_at", "transaction_id")
    options = {
        "log": log,
        "outcomes": purchases,
        "unit": "player_id",
        "reward": "amount",
        "time": "assigned_at",
    }
    return options, 0.6 * float(prices @ shares) * lift


def growing_launch(random, units, lift):
    """True daily totals of a product whose traffic grows every day, with an even split."""
    traffic = 1.13 ** np.arange(DAYS)
    traffic /= traffic.sum()
    rate = np.linspace(0.3, 0.2, DAYS)
    users = random.poisson(units / 2 * traffic[:, None], (DAYS, 2))
    wins = random.binomial(users, rate[:, None] * np.array([1, 1 + lift]))
    day, arm = np.indices(users.shape).reshape(2, -1)
    log = pl.DataFrame(
        {
            "date": _dates(day),
            "variant": _variant(arm == 1),
            "total_users": users.ravel(),
            "total_signups": wins.ravel(),
            "signup_rate": (wins / np.maximum(users, 1)).round(4).ravel(),
            "users_to_date": users.cumsum(0).ravel(),
        }
    )
    options = {"log": log, "reward": "total_signups", "trials": "total_users", "time": "date"}
    return options, float(traffic @ rate) * lift


KINDS = {
    "failed flag lookups logged as the control": flag_fallback,
    "order total repeated for each parcel": split_shipments,
    "one arm's revenue in local currencies": local_currency,
    "running totals by platform read as daily ones": running_totals,
    "ids in capitals that do not join": upper_case_ids,
    "arms drawn by workspace, rows by user": drawn_by_workspace,
    "tag broken in one arm, browser and release": broken_tag,
    "control's rows without a click sampled": thinned_control,
    "skipped ratings stored as -1 in one arm": skipped_as_minus_one,
    "declined and retried payments counted": declined_payments,
}

CLEAN = {
    "steady 80/20 split with many columns": small_share_wide_export,
    "a sale, big spenders and converted currencies": sale_and_big_spenders,
    "columns that the arm itself changes": changed_by_the_arm,
    "repeat purchases and buyers outside the test": repeat_purchases,
    "daily totals that keep growing": growing_launch,
}
