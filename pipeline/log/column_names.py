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
    r"|exposures|exposed|participants|samples|attempts)(?![a-z])|^(n|total|count|size|sample.?size)$"
)
RATE_WORDS = re.compile(r"(?i)rate|ratio|%|pct|percent|avg|mean|average|per[\W_]|ctr|cvr|arpu")
FAILURE_WORDS = re.compile(r"(?i)(^|[\W_])(not?|non|un)[\W_]|fail|misses")
TOTAL_WORDS = re.compile(r"(?i)total|^\W*(all|sum|overall)|gesamt|summe|合计|合計|总计")
