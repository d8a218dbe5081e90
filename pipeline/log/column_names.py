"""What a column's name says of it, in the words that analysts use."""

import re

DATE_WORDS = re.compile(r"(?i)(^|[\W_])(day|date|dt|ds|week|hour|month|period)($|[\W_])")
TIME_WORDS = re.compile(r"(?i)^(ts|(.*[\W_])?timestamp|created.?at|event.?time)$")
# Dates that say something about the unit, or about its outcome, and not when it got its arm.
PAST_WORDS = re.compile(r"(?i)birth|dob|sign.?up|regist|join|last|order|purchas|conver|cancel|end")
# When a row was copied, which is no part of what it says.
LOAD_STAMPS = re.compile(r"(?i)(^|[\W_])(load|export|ingest|receiv|sync|etl|snapshot)")

EVENT_IDS = re.compile(
    r"(?i)^((order|event|transaction|txn|purchase|payment|invoice|request|impression|decision|row"
    r"|message|\W?insert).?(id|key|no|number|uuid)|order|transaction|id|uuid)$"
)
USER_IDS = re.compile(r"(?i)^(user|visitor|customer|client|device|account).?(id|key)?$")
EXPERIMENT_WORDS = re.compile(
    r"(?i)^(exp|experiment|(ab.?)?test|campaign|study)(.?(id|name|key))?$|_(test|experiment)_id$"
)

TRIAL_WORDS = re.compile(
    r"(?i)(visitors|visits|users|sessions|impressions|views|trials|sent|sends|delivered|recipients"
    r"|exposures|exposed|participants|samples|attempts)(?![a-z])|^(n|total|count|cnt|freq|frequency|size|sample.?size)$"
)
RATE_WORDS = re.compile(r"(?i)rate|ratio|%|pct|percent|avg|mean|average|per[\W_]|ctr|cvr|arpu")
FAILURE_WORDS = re.compile(r"(?i)(^|[\W_])(not?|non|un)[\W_]|fail|misses")
TOTAL_WORDS = re.compile(r"(?i)total|^\W*(all|sum|overall)|gesamt|summe|合计|合計|总计")

_KEY = r"(_?(id|key|uuid|guid|hash|no|number|pseudo_id|name))?$"
# Whoever may be dealt an arm: a person, or a group of them.
UNIT_IDS = re.compile(
    r"(^|_)(user|visitor|customer|client|device|account|member|person|player|patient|subscriber"
    r"|cookie|session|household|shopper|buyer|viewer|student|participant|subject|anonymous|distinct"
    r"|profile|store|shop|school|city|market|team|company|org|cluster|seller|merchant|driver|geo)"
    rf"{_KEY}|^(u?id|uuid|email|ip)$"
)
RATERS = re.compile(r"^(reviewer|rater|reader|listener)(_?id)?$")
ITEM_IDS = re.compile(rf"^(item|question|doc|prompt|instance|sample|example|problem){_KEY}")
# What a recommender shows, and a column that is called an id whatever it names.
GOODS = re.compile(
    r"(^|_)(item|video|movie|film|product|song|track|artist|album|article|news|story|post|ad|book"
    rf"|game|app|content|listing|recipe|business|course|offer|joke){_KEY}|^(iid|sku|asin|isbn)$"
)
ANY_IDS = re.compile(r"(^|_)(id|uuid|guid)$|^(user|item|[ui]id|(user|item|movie|video)id)$")
EXPOSURES = re.compile(r"expos|assign|enrol|bucket|allocat|shown|seen|entered|sent")
ANY_TIMES = re.compile(r"date|time|day|hour|week|(^|_)(ts|dt|ds|at|on)$|ordered|purchased")
PROPENSITIES = re.compile(r"propensit|(^|_)(p|ps|pscore|probs?|probability|chance)($|_)")
EARLIER = re.compile(r"(^|_)(before|prior|pre|past|previous|prev|history|baseline)($|_)")
# What the field knows to be there before the arm is, and to move rewards.
CAUSES = re.compile(
    r"(^|_)(device|platform|os|browser|mobile|country|region|locale|language|lang|market|city|geo"
    r"|gender|sex|age|loyalty|member|membership|segment|cohort|tenure|returning|referrer|utm"
    r"|channel|source|app_version|user_type|customer_type|is_new|new_user|bot|internal|employee"
    r"|position|pos|slot|placement|fallback)"
    r"($|_)|^((eval|evaluation|flag|assignment|variant)_)?reason(_kind|_code)?$"
    rf"|{EARLIER.pattern}"
)
# What says how much a row's reward is worth.
CURRENCIES = re.compile(r"(^|_)(currency|ccy)(_code)?$")
STATUSES = re.compile(r"(^|_)(status|state)$")
SAMPLING = re.compile(r"(^|_)sampl(e|ing)_(rate|prob|probability|fraction|weight|interval)$")
# A model's score for the arm that a row got, which differs between arms by design.
PREDICTIONS = re.compile(r"(^|_)(pred|preds|predicted|predictions?|surrogate|forecast)($|_)")
# What an arm shows, or makes its units do.
EFFECTS = re.compile(
    r"(^|_)(click|view|pageview|visits?($|_)|page|cart|basket|checkout|step|stage|funnel|scroll"
    r"|dwell|duration|seconds|minutes|ms$|latency|time_(on|spent|to)|token|cost|price|amount"
    r"|revenue|spend|order|purchas|conver|bought|open|bounce|error|status|cache|rating|score|length"
    r"|count($|_)|quantity|qty|discount|coupon|event|response|answer|creative|headline|url|engage"
    r"|sessions|searches|impressions|visitors|users|trials|n$)"
)


def speaks_of(words: re.Pattern[str], name: str) -> bool:
    """Whether a name in any style matches a pattern that is written for snake_case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\W+", "_", name)
    return bool(words.search(spaced.strip("_").lower()))


def is_effect(name: str) -> bool:
    return speaks_of(EFFECTS, name) and not speaks_of(CAUSES, name)


def may_decide(name: str) -> bool:
    """Whether a column with no role may change the reading, and so is read to its last row."""
    kinds: tuple[re.Pattern[str], ...] = (
        UNIT_IDS,
        ITEM_IDS,
        EXPOSURES,
        ANY_TIMES,
        PROPENSITIES,
        CAUSES,
    )
    kinds += CURRENCIES, STATUSES, SAMPLING
    return any(speaks_of(words, name) for words in kinds) or bool(EVENT_IDS.search(name))
