"""These are the Prometheus metrics of a server."""

from prometheus_client import Counter, Gauge, Histogram

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 15, 30, 60, 300)
_GAPS = (0.0001, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5)

CALLS = Counter("rescheduler_calls", "Calls that have ended.", ["rpc", "code"])
CALL_SECONDS = Histogram(
    "rescheduler_call_seconds", "From a call to its last answer.", ["rpc"], buckets=_SECONDS
)
FIRST_PLAN = Histogram(
    "rescheduler_first_plan_seconds", "From a report to its solve's first plan.", buckets=_SECONDS
)
GAP = Histogram("rescheduler_gap_ratio", "Of a solve's answer to its bound.", buckets=_GAPS)
REPORTS = Counter("rescheduler_reports", "Reports that were answered.", ["outcome"])
CUT_SHORT = Counter("rescheduler_solves_cut_short", "Solves cancelled, superseded or stopped.")
QUEUE = Gauge("rescheduler_queue_length", "Requests that wait for their turn.")
WATCHERS = Gauge("rescheduler_watchers", "Open calls of WatchPlan.")
VERSION = Gauge("rescheduler_plan_version", "The version in force.")
CANCELLED_TRIPS = Gauge("rescheduler_cancelled_trips", "Trips without stock in the plan in force.")
VIOLATIONS = Gauge("rescheduler_violations", "Of the plan in force.")
WORKER_STARTS = Counter("rescheduler_worker_starts", "Solver processes started.")
JOURNAL_FAILURES = Counter("rescheduler_journal_failures", "Writes that the journal refused.")
