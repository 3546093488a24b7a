from django.db import connections


def release_connections() -> None:
    """Give this thread's database connections back to their pools. Call before a wait on the network, or a sleep.

    Django would keep them until the request or task ends, and there are more threads than connections.
    """
    for connection in connections.all(initialized_only=True):
        if connection.settings_dict["OPTIONS"].get("pool") and not connection.in_atomic_block:
            connection.close()
