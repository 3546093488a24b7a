"""The contract that every vendor's endpoint keeps."""

import json
from dataclasses import replace

import pytest
from cryptography.fernet import Fernet
from django.db import OperationalError, connection

from moderation.intake.batches import process_due
from moderation.models import Delivery, Finding
from tests.support.senders import CREDENTIALS, fixture, signed
from vendors.fields import WrongEncryptionKey
from vendors.models import Account
from vendors.tencent.simulator import messages as tencent_messages
from vendors.yidun.simulator import messages as yidun_messages

ACKNOWLEDGED = {"tencent": 0, "yidun": 200, "shumei": 1100}


@pytest.fixture(params=ACKNOWLEDGED)
def sender(request, database):
    return request.getfixturevalue(request.param)


@pytest.fixture
def callback(sender):
    return signed(sender.vendor, sender.frame())


@pytest.mark.parametrize("slash", ["/", ""])
def test_an_authentic_callback_is_stored_as_received_before_it_is_parsed(sender, callback, slash):
    response = sender.post(callback, sender.path.rstrip("/") + slash, Accept="text/plain")
    assert (response.status_code, response.json()["code"]) == (200, ACKNOWLEDGED[sender.vendor])
    assert (Delivery.objects.get().body, Finding.objects.count()) == (callback.body, 0)


def test_repeats_in_one_batch_or_several_are_one_finding(sender):
    frame = sender.frame()
    sender.send(frame, frame)
    sender.send(frame)
    assert Finding.objects.get().case.finding_count == 1
    assert Delivery.objects.filter(status="processed").count() == 3


def test_a_byte_order_mark_is_no_obstacle(sender, callback):
    assert sender.post(replace(callback, body=b"\xef\xbb\xbf" + callback.body)).status_code == 200
    process_due()
    assert Finding.objects.count() == 1


def test_an_unknown_token_or_disabled_account_is_not_found(sender, callback):
    assert sender.post(callback, sender.path.rstrip("/") + "x/").status_code == 404
    Account.objects.update(enabled=False)
    assert sender.post(callback).status_code == 404
    assert not Delivery.objects.exists()


def test_over_4_mib_is_refused_and_noted(sender, callback):
    assert sender.post(replace(callback, body=callback.body.ljust(4 * 2**20 + 1))).status_code == 413
    assert str(Account.objects.get().last_refusal) == "The callback is larger than 4 MiB."


@pytest.mark.parametrize("failing", ["INSERT", "SELECT"])
def test_what_was_not_stored_is_not_acknowledged(sender, callback, failing, caplog):
    def fail(execute, sql, *rest):
        if sql.startswith(failing):
            raise OperationalError("disk I/O error")
        return execute(sql, *rest)

    with connection.execute_wrapper(fail):
        response = sender.post(callback)
    assert (response.status_code, response.json()["code"]) == (
        503,
        {"tencent": 1, "yidun": 500, "shumei": 1903}[sender.vendor],
    )


@pytest.mark.parametrize(
    ("forged", "reason"),
    [
        (tencent_messages.signed({}, "wrong"), "Check the callback key"),
        (tencent_messages.signed({}, "templateKey", lifetime=-700), "expired"),
        (tencent_messages.signed_as_tianyu({}, "AKIDframewatch", "wrong"), "Check the SecretKey"),
        (signed("shumei", {"event_type": 317}), "no signature"),
        (signed("shumei", {"t": 1, "sign": "签名\ud800"}), "does not match"),
    ],
)
def test_tencent_refusals_store_nothing_and_tell_the_admin_why(tencent, admin, forged, reason):
    response = tencent.post(forged)
    assert (response.status_code, response.json(), Delivery.objects.count()) == (401, {"code": 2}, 0)
    assert reason in admin.read("/admin/vendors/account/")


@pytest.mark.parametrize("method", ["", "MD5", "sha1", "SHA256", "SM3"])
def test_yidun_signature_methods(yidun, method):
    callback = yidun_messages.signed(fixture("yidun-v4"), CREDENTIALS["yidun"], method)
    assert yidun.post(callback).status_code == 200
    assert yidun.post(replace(callback, body=callback.body.replace(b"harbour", b"quay"))).status_code == 401


def test_an_authentic_but_broken_message_is_kept_with_its_reason(tencent, admin):
    callback = signed("tencent", tencent.frame())
    assert tencent.post(replace(callback, body=callback.body.replace(b"[8]", b"[8"))).status_code == 200
    tencent.flag()
    failed = admin.rows("deliveries/", status="failed")[0]
    assert "not valid JSON" in failed["error"]
    page = admin.read(f"/admin/moderation/delivery/{failed['id']}/change/")
    assert "not valid JSON" in page
    assert "5imu1ated" not in page + admin.get(f"deliveries/{failed['id']}/")["body"]


def test_an_unknown_event_is_acknowledged_and_ignored(tencent, admin):
    tencent.send({"event_type": 338})
    assert [(row["status"], row["error"]) for row in admin.rows("deliveries/")] == [
        ("ignored", "Framewatch has no use for event 338.")
    ]
    assert admin.rows("accounts/")[0]["last_callback_at"]


def test_no_secret_is_readable_in_the_database(tencent, ana):
    tencent.send(fixture("tencent-labels"))
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names():
            cursor.execute(f"SELECT * FROM {table}")
            dump = str(
                [bytes(cell) if isinstance(cell, memoryview) else cell for row in cursor.fetchall() for cell in row]
            )
            for secret in ("s3cr3t", "templateKey", "bucket-secret", tencent.account.callback_token, ana.token):
                assert secret not in dump


def test_a_wrong_encryption_key_fails_loudly_and_an_added_one_does_not(tencent, settings):
    old, new = settings.ENCRYPTION_KEYS[0], Fernet.generate_key().decode()
    settings.ENCRYPTION_KEYS = (new,)
    with pytest.raises(WrongEncryptionKey):
        Account.objects.get()
    settings.ENCRYPTION_KEYS = (new, old)
    assert Account.objects.get().credentials == CREDENTIALS["tencent"]


@pytest.mark.parametrize(
    ("excess", "reason"), [([0] * 10_001, "entries"), (json.loads("[" * 101 + "]" * 101), "100 levels")]
)
def test_the_limits_on_lists_and_nesting_are_named(tencent, admin, excess, reason):
    tencent.send(tencent.frame() | {"extra": excess})
    (kept,) = admin.rows("deliveries/", status="failed")
    refusal = admin.post("streams/", name="room", extra=excess)
    assert (reason in str(kept), refusal.status_code, reason in refusal.json()["detail"]) == (True, 400, True)
