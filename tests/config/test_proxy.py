"""The manual's nginx configuration, with real TLS, in front of a real node."""

import re
import subprocess
from urllib.parse import urlsplit

import pytest
import requests

from tests.support.hosts import free_port
from tests.support.nodes import EMBEDDED, ROOT
from tests.support.senders import sighting, signed
from tests.support.servers import Server, find_tool
from vendors.tencent.simulator.messages import labels

CERTIFICATE = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"


def nginx(folder, port, node):
    block = re.search(r"```nginx\n(.*?)```", (ROOT / "docs" / "deployment.md").read_text(), re.DOTALL)[1]
    block = block.replace(":8000", f":{node.port}").replace("listen 443", f"listen 127.0.0.1:{port}")
    block = re.sub("/etc/ssl|/var/log/nginx", str(folder), block)
    scratch = "".join(f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    main = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}"
    (folder / "nginx.conf").write_text(f"{main} http {{ access_log off; {scratch} {block} }}")
    files = ["-keyout", "framewatch.key", "-out", "framewatch.crt"]
    subprocess.run([find_tool("openssl"), *CERTIFICATE.split(), *files], cwd=folder, check=True, capture_output=True)
    return Server(port, [find_tool("nginx", "/usr/sbin"), "-e", "stderr", "-p", folder, "-c", "nginx.conf"])


@pytest.mark.once
def test_callbacks_and_sign_in_behind_nginx(new_node, media, sign_in, tmp_path):
    url, trust = f"https://127.0.0.1:{(port := free_port())}", str(tmp_path / "framewatch.crt")
    node = new_node(**EMBEDDED, FRAMEWATCH_PUBLIC_URL=url).start()
    with nginx(tmp_path, port, node):
        callback_url, callback = (
            node.account("tencent")["callback_url"],
            signed("tencent", labels("a", sighting(media))),
        )
        for body, status in ((callback.body, 200), (b" " * (4 * 2**20 + 1), 413)):
            answer = requests.post(callback_url, body, headers=callback.headers, verify=trust, timeout=60)
            assert (answer.status_code, "code" in answer.json()) == (status, True)

        page = sign_in(url, "admin", node.password, ignore_https_errors=True)
        assert "max-age" in page.goto("/review/").headers["strict-transport-security"]
        page.wait_for_selector("[data-sight=visible]")
        with page.expect_response("**/decide/?*") as decided:
            page.keyboard.press("a")
        assert (
            decided.value.status,
            {cookie["name"]: cookie["secure"] for cookie in page.context.cookies()}["sessionid"],
        ) == (200, True)
        assert "ok    Public URL" in node.run("doctor", REQUESTS_CA_BUNDLE=trust).stdout
    assert urlsplit(callback_url).path not in (tmp_path / "framewatch.log").read_text()
    assert requests.get(f"{node.url}/cases/", allow_redirects=False, timeout=60).headers["Location"] == f"{url}/cases/"
