from datetime import datetime, timedelta

import pytest


class _Clock:
    shift = timedelta()

    def now(self, tz):
        return datetime.now(tz) + self.shift

    def __instancecheck__(self, value):
        return isinstance(value, datetime)

    def __call__(self, **span):
        self.shift += timedelta(**span)


@pytest.fixture
def later(monkeypatch):
    """Call it with what `timedelta` takes, to move Django's clock on."""
    monkeypatch.setattr("django.utils.timezone.datetime", clock := _Clock())
    return clock
