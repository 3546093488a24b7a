"""PostgreSQL and Redis as operators really have them."""

import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import requests

from tests.support.hosts import free_port, raw_host
from tests.support.senders import sighting
from tests.support.servers import Server, find_tool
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
    return eventually(lambda: node.rows("findings/"), 30)[0]["details"]["ocrMsg"] == CHINESE


def test_a_machine_keeps_to_30_connections_opens_none_when_idle_and_holds_none_on_the_network(new_node, postgres):
    node = new_node(DATABASE_URL=postgres.url, REDIS_URL="").start()
    ours = "SELECT count(*) - 1 FROM pg_stat_activity WHERE backend_type = 'client backend'"
    node.api("GET", "accounts/")
    with ThreadPoolExecutor(48) as crowd, psycopg.connect(postgres.url) as staller:
        for _ in range(3):
            staller.execute("LOCK vendors_account")
            answers = [crowd.submit(node.api, "GET", "accounts/") for _ in range(40)]
            answers += [crowd.submit(requests.get, f"{node.url}/healthz", timeout=20) for _ in range(8)]
            time.sleep(1)
            assert 10 < ask(postgres, ours) - 1 <= 30
            staller.rollback()
            assert {answer.result().status_code for answer in answers} == {200}

        with raw_host() as hanging:  # more callers wait on it than the web server has connections
            hook = node.api("POST", "webhooks/", url=hanging).json()
            tests = [crowd.submit(node.api, "POST", f"webhooks/{hook['id']}/test/") for _ in range(18)]
            time.sleep(2)
            assert (node.api("GET", "accounts/", seconds=2).ok, any(t.done() for t in tests)) == (True, False)
    newest = "SELECT count(*) - 1 FROM pg_stat_activity WHERE backend_start > now() - interval '3 seconds'"
    time.sleep(3)
    assert ask(postgres, newest) <= 3


@pytest.mark.parametrize("workers", ["1", "4"])
def test_slow_queries_leave_connections_for_callbacks_and_the_health_check(new_node, postgres, media, workers):
    node = new_node(DATABASE_URL=postgres.url, REDIS_URL="", FRAMEWATCH_WEB_WORKERS=workers).start()
    account = node.account("tencent")
    with ThreadPoolExecutor(40) as crowd, psycopg.connect(postgres.url) as staller:
        staller.execute("LOCK moderation_ban")
        for _ in range(40):
            crowd.submit(node.api, "GET", "bans/")
        time.sleep(1)
        began = time.monotonic()
        answers = [node.call_back(account, labels("room", sighting(media))).status_code for _ in range(6)]
        answers += [requests.get(f"{node.url}/healthz", timeout=20).status_code for _ in range(6)]
        assert time.monotonic() - began < 3
        time.sleep(1.1)  # so that the account must be looked up again
        answers += [node.call_back(account, labels("room", sighting(media))).status_code for _ in range(6)]
        assert answers == [200] * 18  # one that needed the pages' connections would get 503
    assert len(node.rows("deliveries/")) == 12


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
    assert node.run("migrate").returncode == 0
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


def test_an_outage_of_the_broker_is_logged_once_and_so_is_its_end(new_node, redis_server, media):
    node = new_node(DATABASE_URL="", REDIS_URL=redis_server.url).start()
    eventually(lambda: requests.get(f"{node.url}/readyz", timeout=5).ok)
    before = len(node.log)
    redis_server.stop()
    node.call_back(node.account("tencent"), labels("room", sighting(media)))
    time.sleep(5)
    redis_server.start()
    eventually(lambda: node.rows("findings/") and "is back" in node.log, 30)
    assert node.log[before:].count("\n") == 2, node.log
    down, up = node.log[before:].splitlines()
    assert ("broker is unreachable" in down, "broker is back" in up) == (True, True)
