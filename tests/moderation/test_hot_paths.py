"""What keeps the benchmark's figures, held as counts and plans rather than as times."""

import pytest
from django.db import OperationalError, connection
from django.test.utils import CaptureQueriesContext

from moderation.intake import inbox, known_accounts
from moderation.models import Delivery
from moderation.review import claims
from tests.support.senders import signed
from tests.support.waiting import at_once, eventually
from vendors.models import Account


def test_a_callback_is_one_insert(tencent, monkeypatch):
    monkeypatch.setattr(known_accounts, "FRESH_SECONDS", 60)
    tencent.store(tencent.frame())
    with CaptureQueriesContext(connection) as queries:
        tencent.store(tencent.frame())
    assert [query["sql"][:6] for query in queries] == ["INSERT"]


def test_a_change_by_this_process_counts_at_once_and_by_another_within_a_second(tencent, admin):
    def status():
        return tencent.post(signed("tencent", tencent.frame())).status_code

    for enabled, expected in ((True, 200), (False, 404), (True, 200)):
        admin.api.patch(f"/api/v1/accounts/{tencent.account.pk}/", {"enabled": enabled})
        assert status() == expected
    Account.objects.update(enabled=False)
    eventually(lambda: status() == 404, 1.5)


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize(("fails", "status"), [(False, 200), (True, 503)])
def test_callbacks_that_come_together_share_one_commit_and_its_fate(tencent, monkeypatch, fails, status):
    box, inserts, insert = inbox.store.__self__, [], Delivery.objects.bulk_create

    def counted(group):
        inserts.append(len(group))
        if fails:
            raise OperationalError("disk I/O error")
        insert(group)

    def finish_the_commit_before():
        eventually(lambda: len(box.group) == 8)
        box.writing.release()

    monkeypatch.setattr(Delivery.objects, "bulk_create", counted)
    box.writing.acquire()
    callback = signed("tencent", tencent.frame())
    answers = at_once(*[lambda: tencent.post(callback).status_code] * 8, finish_the_commit_before)
    assert (answers[:8], inserts, Delivery.objects.count()) == ([status] * 8, [8], 0 if fails else 8)


def test_claim_and_decide_take_a_fixed_number_of_queries(yidun, ana, django_assert_max_num_queries):
    yidun.send(*(yidun.frame(f"room-{number % 5}") for number in range(50)))
    with django_assert_max_num_queries(30):
        ana.decide_next("violation")


@pytest.mark.parametrize("one_queue", [False, True])
def test_a_claim_never_sorts_the_backlog(ana, one_queue):
    if connection.vendor == "postgresql":
        connection.cursor().execute("SET LOCAL enable_sort = off")  # on an empty table it would sort, rightly
    plan = claims.offered_to(ana.user, claims.queues_for(ana.user)[0] if one_queue else None)[:1].explain()
    assert ("case_urgency" in plan, "TEMP B-TREE" in plan or "Sort" in plan) == (True, False)
