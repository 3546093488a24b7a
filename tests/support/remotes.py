"""Accounts with a simulated vendor behind them, whose API is called over HTTP."""

from contextlib import ExitStack

import pytest
from django.utils import timezone

from moderation.intake.batches import process_due
from moderation.intake.surveys import tend
from moderation.models import AccountJob, Watch
from moderation.watches.reconciler import reconcile_due
from moderation.work import jobs
from tests.support.in_process import route_callbacks_in_process
from tests.support.senders import CREDENTIALS, SERVER_CREDENTIALS
from vendors.models import Account
from vendors.shumei.simulator.api import SimulatedShumei
from vendors.srs.simulator import SimulatedSrs
from vendors.tencent.simulator.api import SimulatedTencent
from vendors.yidun.simulator.api import SimulatedYidun
from vendors.zlmediakit.simulator import SimulatedZlmediakit

SIMULATORS = {"tencent": SimulatedTencent, "yidun": SimulatedYidun, "shumei": SimulatedShumei}
SERVERS = {"srs": SimulatedSrs, "zlmediakit": SimulatedZlmediakit}
SOURCE = {"type": "url", "url": "rtmp://pull.example.net/live/room?key=s3cr3tpullkey"}
DOMAIN = {"domain": "push.example.com", "app": "live", "bucket": "shots-1300000000", "region": "ap-guangzhou"}


@pytest.fixture
def remote(request, database, settings, monkeypatch):
    """Makes a simulator, with its `account`. A request that any of them rightly refused fails the test.

    It calls back in this process, or over HTTP if the test also uses `live_server`, as one with threads must.
    """
    if "live_server" in request.fixturenames:
        settings.PUBLIC_URL = request.getfixturevalue("live_server").url
    else:
        settings.PUBLIC_URL = route_callbacks_in_process(monkeypatch)
    simulators = []
    with ExitStack() as servers:

        def make(vendor, credentials=None, **options):
            credentials = (CREDENTIALS | SERVER_CREDENTIALS)[vendor] | (credentials or {})
            simulator = servers.enter_context((SIMULATORS | SERVERS)[vendor](credentials))
            name, options = f"{vendor}-{len(simulators)}", {"api_url": simulator.url} | options
            simulator.account = Account.objects.create(
                vendor=vendor, name=name, credentials=credentials, options=options
            )
            simulator.hook_url = simulator.account.callback_url
            simulators.append(simulator)
            return simulator

        yield make
    assert [refusal for simulator in simulators for refusal in simulator.refusals] == []


def register(person, *simulators, name="room", source=SOURCE, wish=None, **fields):
    watch = [{"account": simulator.account.pk} | (wish or {}) for simulator in simulators]
    return person.post("streams/", name=name, source=source, watch=watch, **fields)


def work():
    process_due()
    reconcile_due()
    process_due()


def work_through_retries(rounds=6):
    for _ in range(rounds):
        Watch.objects.filter(due_at__isnull=False).update(due_at=timezone.now(), leased_until=None)
        work()


def make_jobs_due():
    jobs.add_missing()
    AccountJob.objects.update(due_at=timezone.now(), leased_until=None)


def survey():
    make_jobs_due()
    tend()


def statuses():
    return list(Watch.objects.order_by("pk").values_list("status", flat=True))
