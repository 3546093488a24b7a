"""PostgreSQL and Redis as operators really have them."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import psutil
import psycopg
import pytest
import requests

from config.postgres.deadlines import ConnectionWithDeadline
from config.serve.sizes import WEB_CONNECTIONS
from moderation.intake import known_accounts
from tests.support.hosts import free_port, raw_host
from tests.support.nodes import Node
from tests.support.senders import sighting
from tests.support.servers import Server, find_tool, own_postgres, postgres_tool
from tests.support.waiting import eventually
from vendors.tencent.simulator.messages import labels

pytestmark = pytest.mark.once
CHINESE = "加我微信，私聊有优惠"


def ask(server, query):
    with psycopg.connect(server.url, autocommit=True) as connection:
        cursor = connection.execute(query)
        return cursor.fetchone()[0] if cursor.description else None


def takes_a_chinese_finding(node, media):
    node.call_back(node.account("tencent"), labels("直播间", sighting(media)) | {"ocrMsg": CHINESE})
    return eventually(lambda: node.rows("findings/"))[0]["details"]["ocrMsg"] == CHINESE


@pytest.fixture(scope="module")
def pooled(tmp_path_factory):
    """A node on a PostgreSQL of its own, for the tests that leave both running."""
    with own_postgres() as server:
        node = Node(tmp_path_factory.mktemp("pooled"), DATABASE_URL=server.url, REDIS_URL="")
        try:
            yield node.start(), server
        finally:
            node.stop()


def waiting_for_locks(server):
    return ask(server, "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'")


def test_a_machine_keeps_to_30_connections(pooled):
    node, postgres = pooled
    ours = "SELECT count(*) - 2 FROM pg_stat_activity WHERE backend_type = 'client backend'"
    node.api("GET", "accounts/")
    with ThreadPoolExecutor(48) as crowd, psycopg.connect(postgres.url) as staller:
        for _ in range(3):
            staller.execute("LOCK vendors_account, moderation_delivery")
            answers = [crowd.submit(node.api, "GET", "accounts/") for _ in range(40)]
            answers += [crowd.submit(requests.get, f"{node.url}/healthz", timeout=60) for _ in range(8)]
            eventually(lambda: waiting_for_locks(postgres) >= WEB_CONNECTIONS)
            assert 10 < ask(postgres, ours) <= 30
            staller.rollback()
            assert {answer.result().status_code for answer in answers} == {200}


def test_no_connection_is_held_while_waiting_on_the_network(pooled):
    node, heard = pooled[0], []
    with ThreadPoolExecutor(18) as crowd, raw_host(heard=heard) as hanging:
        hook = node.api("POST", "webhooks/", url=hanging).json()
        tests = [crowd.submit(node.api, "POST", f"webhooks/{hook['id']}/test/") for _ in range(18)]
        eventually(lambda: len(heard) == 18 or any(test.done() for test in tests))  # more than it has connections
        assert (node.api("GET", "accounts/").ok, any(test.done() for test in tests)) == (True, False)
    node.api("DELETE", f"webhooks/{hook['id']}/")


def test_an_idle_machine_opens_no_connections(pooled):
    postgres = pooled[1]
    with psycopg.connect(postgres.url, autocommit=True) as watcher:
        (since,) = watcher.execute("SELECT now()").fetchone()
        later_beats = "SELECT min(at) > %s + interval '3 seconds' FROM moderation_heartbeat"
        eventually(lambda: watcher.execute(later_beats, [since]).fetchone()[0])
        opened = "SELECT count(*) FROM pg_stat_activity WHERE backend_start > %s AND backend_type = 'client backend'"
        assert watcher.execute(opened, [since]).fetchone()[0] <= 3


def check_callbacks_have_connections(node, postgres, media):
    account = node.account("tencent")
    with ThreadPoolExecutor(40) as crowd, psycopg.connect(postgres.url) as staller:
        staller.execute("LOCK moderation_ban")
        pages = [crowd.submit(node.api, "GET", "bans/") for _ in range(40)]
        eventually(lambda: any(page.done() for page in pages))  # for want of a connection, so none is free
        answers = [node.call_back(account, labels("room", sighting(media))).status_code for _ in range(6)]
        answers += [requests.get(f"{node.url}/healthz", timeout=60).status_code for _ in range(6)]
        time.sleep(known_accounts.FRESH_SECONDS)  # so that the account must be looked up again
        answers += [node.call_back(account, labels("room", sighting(media))).status_code for _ in range(6)]
        assert answers == [200] * 18  # one that needed the pages' connections would get 503
    assert len(node.rows(f"deliveries/?account={account['id']}")) == 12


def test_slow_queries_leave_connections_for_callbacks_and_the_health_check(pooled, media):
    check_callbacks_have_connections(*pooled, media)


def test_each_of_several_web_workers_keeps_a_connection_for_callbacks(new_node, postgres, redis_server, media):
    node = new_node(DATABASE_URL=postgres.url, REDIS_URL=redis_server.url, FRAMEWATCH_WEB_WORKERS="4")
    check_callbacks_have_connections(node.start("--only", "web"), postgres, media)


def test_connections_that_go_silent_are_replaced(pooled, media):
    """As after a failover behind a proxy: the old ones take what is sent and never answer, and new ones work."""
    node, postgres = pooled
    account = node.account("tencent")
    node.call_back(account, labels("before", sighting(media)))
    eventually(lambda: node.rows("streams/?name=before"))
    with psycopg.connect(postgres.url, autocommit=True) as watcher, ExitStack() as silence:
        idle = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'client backend' AND state = 'idle'"
        for (pid,) in watcher.execute(idle).fetchall():
            with suppress(psutil.NoSuchProcess):
                (backend := psutil.Process(pid)).suspend()
                silence.callback(backend.resume)
        eventually(lambda: node.call_back(account, labels("after", sighting(media))).ok)
        eventually(lambda: node.api("GET", "streams/?name=after").json().get("results"), 120)


def test_a_query_that_gets_no_answer_ends_with_a_reason(pooled):
    with ConnectionWithDeadline.connect(pooled[1].url) as connection:
        connection.answer_seconds = 0.2
        with pytest.raises(psycopg.OperationalError, match=r"no answer for 0\.2 s"):
            connection.execute("SELECT pg_sleep(90)")
        assert connection.closed
    still_running = "SELECT count(*) FROM pg_stat_activity WHERE query = 'SELECT pg_sleep(90)'"
    eventually(lambda: ask(pooled[1], still_running) == 0)  # or they would pile up behind a lock


def test_behind_pgbouncer_nodes_start_together_restart_and_work(new_node, pgbouncer, redis_server, media, tmp_path):
    shared = {"DATABASE_URL": pgbouncer.url, "REDIS_URL": redis_server.url}
    node = new_node(**shared)
    node.environment["FRAMEWATCH_ENCRYPTION_KEYS"] = key = "A" * 43 + "="
    other = new_node(**shared, FRAMEWATCH_DATA_DIR=str(tmp_path / "other"), FRAMEWATCH_ENCRYPTION_KEYS=key)
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda start: start(), [node.start, lambda: other.start("--only", "scheduler")]))
    assert ask(pgbouncer, "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'") == 0
    node.stop()
    assert takes_a_chinese_finding(node.start(), media)
    assert node.api("GET", "reports/decisions/").status_code == 200


def test_a_new_sql_ascii_database_is_refused_and_one_with_data_opens(new_node, postgres, media):
    ask(postgres, "CREATE DATABASE plain ENCODING 'SQL_ASCII' TEMPLATE template0")
    node = new_node(DATABASE_URL=postgres.url.removesuffix("postgres") + "plain", REDIS_URL="")
    for command in (["serve", "--port", str(node.port)], ["token", "a", "--role", "admin"], ["doctor"]):
        result = node.run(*command)
        assert (result.returncode, "--encoding=UTF8" in result.stdout + result.stderr) == (1, True)

    ask(postgres, "UPDATE pg_database SET encoding = pg_char_to_encoding('UTF8') WHERE datname = 'plain'")
    dump = subprocess.check_output([postgres_tool("pg_dump"), postgres.url])
    subprocess.run(
        [postgres_tool("psql"), node.environment["DATABASE_URL"]], input=dump, check=True, capture_output=True
    )
    ask(postgres, "UPDATE pg_database SET encoding = pg_char_to_encoding('SQL_ASCII') WHERE datname = 'plain'")
    assert takes_a_chinese_finding(node.start(), media)
    assert ["pg_dump" in text for text in (node.log, node.run("doctor").stdout)] == [True, True]


@pytest.fixture
def secure_redis(company):
    """Redis's own server, as the embedded one is built without TLS."""
    port = free_port()
    files = ["--tls-cert-file", company.certificate, "--tls-key-file", company.key, "--tls-auth-clients", "no"]
    flags = ["--bind", "127.0.0.1", "--port", "0", "--tls-port", str(port), "--save", "", *files]
    with Server(port, [find_tool("redis-server"), *flags]):
        yield f"rediss://127.0.0.1:{port}/0"


def test_the_brokers_certificate_is_verified_by_serve_and_doctor_alike(new_node, secure_redis, company, media):
    node = new_node(DATABASE_URL="", REDIS_URL=secure_redis)
    for command in (["serve", "--port", str(node.port)], ["doctor"]):
        result = node.run(*command)
        assert (result.returncode, "FRAMEWATCH_REDIS_VERIFY=0" in result.stdout + result.stderr) == (1, True)
    for remedy in ({"FRAMEWATCH_REDIS_VERIFY": "0"}, {"REDIS_URL": f"{secure_redis}?ssl_cert_reqs=CERT_NONE"}):
        assert "ok    Broker" in node.run("doctor", **remedy).stdout
    by_another_name = {"REDIS_URL": secure_redis.replace("127.0.0.1", "localhost")}
    assert "FAIL  Broker" in node.run("doctor", FRAMEWATCH_CA_FILE=str(company.ca), **by_another_name).stdout
    node.environment["FRAMEWATCH_CA_FILE"] = str(company.ca)
    assert (takes_a_chinese_finding(node.start(), media), "ssl" in node.log.lower()) == (True, False)
