"""The names of tasks that a lower layer nudges, and so cannot import."""

RELEASE_PENDING_REPEATS = "rules.release_holds"
SEND_ACTIONS = "enforcement.send_actions"
TEND_ENFORCEMENT = "enforcement.tend"
