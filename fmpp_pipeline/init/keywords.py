"""The words in a column's name that hint at its role."""

ID = {"id", "idx", "uuid", "guid", "key", "no", "nr", "number"}
CASE = {"case", "caseid", "trace", "sequence", "session", "ticket", "admission", "encounter", "visit"}
OWNER = {"person", "patient", "customer", "user", "subject", "employee", "account", "order", "client"}
# An id beside one of these, like `agent_id`, belongs to the event and not to the sequence.
EVENT_DETAIL = {"activity", "resource", "agent", "staff", "provider", "type", "status", "state", "event"}
MARKER = {"activity", "concept", "action", "event", "state", "status", "stage", "step"}
ACTIVITY = {"activity", "concept"}
PLACE = {"ward", "unit", "careunit", "department", "location"}
ACTOR = {"resource", "agent", "staff", "provider", "user", "assignee", "operator", "performer", "by"}
EARLIER = {"from", "old", "previous", "prev", "prior"}
LATER = {"next", "following", "upcoming", "future", "target", "label"}
PART_OF_ID = {"line", "item", "position", "pos", "posnr", "ebelp"}
COUNTER = {"seq", "count", "index", "position"}
CODE = ID | {"code", "zip", "postcode"}
CATEGORY = {"type", "class", "category", "group", "role", "status", "state", "article", "product", "org"}
AMOUNT = {"amount", "price", "cost", "count", "quantity", "qty", "age", "size", "weight", "total", "of"}

TIME = {"time", "timestamp", "ts", "t", "date", "datetime", "when", "at", "epoch", "start"}
TIME |= {"year", "day", "month"}
START = {"start", "started", "begin", "from", "in", "intime", "starttime", "entered", "admittime"}
END = {"end", "ended", "stop", "to", "until", "out", "outtime", "endtime", "left", "finish", "finished"}
COMPLETION = END | {"complete", "completed", "dischtime"}
DURATION = {"duration", "los", "length", "elapsed", "tenure", "stay", "dwell", "span", "gap"}
OF_UNIT = {
    "seconds": {"seconds", "second", "secs", "sec", "s"},
    "minutes": {"minutes", "minute", "mins"},
    "hours": {"hours", "hour", "hrs", "h"},
    "days": {"days", "day"},
    "weeks": {"weeks", "week"},
    "months": {"months", "month"},
    "years": {"years", "year", "yrs"},
}
# Only a plural makes a column a length: `days` is one, and `day` is a time.
UNITS = set(OF_UNIT)
NO_LENGTH = {"age", "since", "time", "timestamp", "epoch"}

OUTCOME = {"variant", "outcome", "result", "final", "last", "total", "closed", "resolved", "resolution"}
OUTCOME |= {"discharge", "death", "died", "expire", "churn", "churned", "status", "label", "target"}
FUTURE = OUTCOME | DURATION | (END - {"to", "out"})
