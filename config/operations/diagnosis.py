"""What `doctor` looks at. Each examination yields what is wrong, with how to mend it."""

import os
import socket
import statistics
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import Error, connection
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

from config.checks import is_local, unsafe_settings
from config.data_folder_guard import MISSING_KEY, lost_key_advice, named_data_dir
from config.health import MAX_LAG_SECONDS, silent_queues
from config.operations.broker import fault as broker_fault
from config.operations.keys import check_key
from config.postgres import encoding
from moderation.cases.staffing import unattended_queues
from moderation.models import AlertChannel, Evidence, EvidenceStatus, Finding, FindingOrigin
from moderation.reports.present import intake_lag
from vendors import certificates, outgoing
from vendors.control import CallFailed
from vendors.fields import WrongEncryptionKey
from vendors.models import Account

MAX_DRIFT_SECONDS = 5
RECENT = timedelta(hours=1)
FULL_POOL = "PgBouncer has no connection to spare. Use pool_mode = transaction, or raise default_pool_size."
SET_CLOCK = "Turn on time synchronisation (`timedatectl set-ntp true`). Signatures and leases depend on it."

Faults = Iterator[tuple[str, str]]


def _first_line(error: Exception) -> str:
    return (str(error) or type(error).__name__).splitlines()[0]


def database() -> Faults:
    if connection.vendor == "sqlite" and not Path(connection.settings_dict["NAME"]).exists():
        yield f"There is none in {named_data_dir()}.", "Check FRAMEWATCH_DATA_DIR. Start `serve`, which migrates it."
        return
    try:
        executor = MigrationExecutor(connection)
        yield from filter(None, [encoding.fault()])
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            yield "It is new, or from an earlier release.", "Start `serve`, which migrates it."
        else:
            check_key()
    except Error as error:
        remedy = "Check DATABASE_URL, and that the server is running and lets this machine in."
        yield _first_line(error), FULL_POOL if "query_wait_timeout" in str(error) else remedy
    except WrongEncryptionKey as error:
        if MISSING_KEY in os.environ:
            yield "The encryption key is lost.", lost_key_advice()
        else:
            yield "The encryption key is wrong.", str(error)


def broker() -> Faults:
    if found := broker_fault():
        yield found.what, found.remedy


def storage() -> Faults:
    try:
        name = default_storage.save("doctor.txt", ContentFile(b"probe"))
        with default_storage.open(name) as file:
            file.read()
        default_storage.delete(name)
    except Exception as error:  # each storage backend has errors of its own
        in_s3 = "Check FRAMEWATCH_S3_BUCKET, FRAMEWATCH_S3_ENDPOINT, and that the AWS_ keys may put, get and delete."
        on_disk = f"Make room, and let us write to {settings.DATA_DIR}."
        if certificate_fault := certificates.fault_in(error):
            yield "The bucket's certificate is refused.", str(certificate_fault)
        else:
            yield _first_line(error), in_s3 if settings.S3_BUCKET else on_disk


def public_url() -> Faults:
    url = f"{settings.PUBLIC_URL}/accounts/login/"
    direct: dict[str, Any] = {"proxies": {}} if is_local(url) else {}
    try:
        with outgoing.Session() as session:
            response = session.get(url, timeout=5, allow_redirects=False, **direct)
    except requests.exceptions.SSLError as error:
        failure = certificates.explain_failure(error, settings.PUBLIC_URL)
        yield str(failure), "Vendors need a valid certificate from a public authority."
    except requests.RequestException:
        yield f"{settings.PUBLIC_URL} does not answer.", "Check FRAMEWATCH_PUBLIC_URL, its DNS, the proxy and `serve`."
    else:
        if response.headers.get("Location") == url:
            yield "Pages redirect to themselves.", "Make the proxy send X-Forwarded-Proto."
        elif response.status_code != 200 or "Framewatch" not in response.text:
            yield f"{url} answers {response.status_code}, without our page.", "Point the proxy at Framewatch's port."


def proxy() -> Faults:
    parts = urlsplit(settings.PROXY_URL)
    usual_port = 80 if parts.scheme == "http" else 443
    try:
        socket.create_connection((parts.hostname, parts.port or usual_port), timeout=3).close()
    except OSError as error:
        yield f"{parts.hostname} does not answer: {error.strerror or error}.", "Check FRAMEWATCH_PROXY_URL."


def single_sign_on() -> Faults:
    url = f"{settings.OIDC_ISSUER.partition('/.well-known/')[0].rstrip('/')}/.well-known/openid-configuration"
    try:
        with outgoing.Session() as session:
            session.get(url, timeout=5).json()["token_endpoint"]
    except (requests.RequestException, KeyError, TypeError) as error:
        remedy = certificates.fault_in(error) or "Check FRAMEWATCH_OIDC_ISSUER."
        yield f"{url} gives no configuration ({type(error).__name__}).", str(remedy)


def configuration() -> Faults:
    return ((warning.msg, warning.hint or "") for warning in unsafe_settings())


def workers() -> Faults:
    if silent := silent_queues():
        yield f"No heartbeat from: {', '.join(silent)}.", "Start the workers and the scheduler, and read their log."
    elif (lag := intake_lag()) > MAX_LAG_SECONDS:
        yield f"Intake is {lag:.0f} s behind.", "Read the log for errors. If there are none, add a machine for workers."


def clock() -> Faults:
    with connection.cursor() as cursor:
        cursor.execute("SELECT CURRENT_TIMESTAMP")
        theirs = datetime.fromisoformat(str(cursor.fetchone()[0]))
    drift = abs(timezone.now() - theirs.replace(tzinfo=theirs.tzinfo or UTC)).total_seconds()
    if drift > MAX_DRIFT_SECONDS:
        yield f"It differs from the database's by {drift:.0f} s.", SET_CLOCK
    latest = Finding.objects.filter(origin=FindingOrigin.VENDOR, received_at__gt=timezone.now() - RECENT)
    times = latest.order_by("-received_at").values_list("captured_at", "received_at")[:100]
    leads = [(captured_at - received_at).total_seconds() for captured_at, received_at in times]
    lead = statistics.median(leads) if leads else 0
    if lead > MAX_DRIFT_SECONDS:
        yield f"Frames arrive {lead:.0f} s before they were captured.", SET_CLOCK


def accounts() -> Faults:
    enabled = Account.objects.filter(enabled=True).order_by("name")
    if not enabled:
        yield "There is none.", "Add one under Administration → Accounts."
    for account in enabled:
        page = f"{settings.PUBLIC_URL}/admin/vendors/account/{account.pk}/change/"
        try:
            account.adapter.test_connection()
        except CallFailed as failure:
            yield f"{account}: {failure.reason}", f"Check its credentials and options at {page}"
        for job in account.jobs.filter(warning__isnull=False):
            yield f"{account}: {job.warning}", f"See {page}"
        if account.last_refusal_at and account.last_refusal_at > timezone.now() - RECENT:
            yield f"{account}: {account.last_refusal}", f"Make its keys match the vendor's, at {page}"
        if is_local(settings.PUBLIC_URL) and not account.polling_key and not account.options.get("api_url"):
            yield f"{account}: its vendor cannot reach {settings.PUBLIC_URL}.", "Set FRAMEWATCH_PUBLIC_URL."


def copies() -> Faults:
    recent = Finding.objects.filter(received_at__gt=timezone.now() - RECENT, case__isnull=False)
    newest = Evidence.objects.filter(finding__in=recent, position=0).order_by("-pk")[:5000]
    latest = {copy.host: copy for copy in reversed(newest)}
    for copy in latest.values():
        if copy.status == EvidenceStatus.FAILED:
            yield str(copy.error), "Moderators see no picture from that host. Mend that, then press “Try again now”."


def queues() -> Faults:
    for queue in unattended_queues():
        yield f"Cases wait in “{queue}”, which only admins can review.", "Add members under Administration → Queues."


def alerts() -> Faults:
    for channel in AlertChannel.objects.failing().order_by("pk"):
        page = f"{settings.PUBLIC_URL}/admin/moderation/alertchannel/{channel.pk}/change/"
        yield f"{channel}: {channel.trouble}", f"Mend it, and press “Send a test” at {page}"


Examinations = dict[str, Callable[[], Faults]]
ALWAYS: Examinations = {"Broker": broker, "Storage": storage, "Public URL": public_url, "Settings": configuration}
WITH_DATABASE: Examinations = {
    "Workers": workers,
    "Clock": clock,
    "Accounts": accounts,
    "Copies": copies,
    "Queues": queues,
    "Alerts": alerts,
}
