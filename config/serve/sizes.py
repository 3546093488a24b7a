"""How many threads each process has, and how many connections to PostgreSQL they share."""

WEB_THREADS = 24
CALLBACK_THREADS = 8  # for own servers' hooks, large callbacks and the health check. The others share one more
EXPORT_THREADS = 4  # they take turns among all the long answers
INTAKE_THREADS = 2
EVIDENCE_THREADS = 5  # the dispatcher, the wall's fetches and a spare
CALL_THREADS = 24

WEB_CONNECTIONS = 14  # among all the web workers
CALLBACK_CONNECTIONS = 2  # of those. Each web worker that has more than one keeps at least one for callbacks
WORKER_CONNECTIONS = {"intake": 2, "evidence": 4, "calls": 8}
