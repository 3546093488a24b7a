"""How many threads each process has. Each thread may hold a database connection."""

WEB_THREADS = 24
INTAKE_THREADS = 2
EVIDENCE_THREADS = 5  # the dispatcher, the wall's fetches and a spare
CALL_THREADS = 24
