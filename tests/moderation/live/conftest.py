import io
import json
import select
import socket
import socketserver
import ssl
import subprocess
import threading
from contextlib import suppress

import av
import psutil
import pytest

from moderation.live import buffer, pulling, viewing
from moderation.models import Stream
from tests.support.carriers import MODULE, ffmpeg
from tests.support.hosts import free_port
from tests.support.servers import Server, find_tool
from tests.support.waiting import eventually
from vendors.simulation.server import Answer, LoopbackServer


class Files(LoopbackServer):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.asked = folder, []

    def answer(self, request):
        self.asked.append(request.path)
        path = self.folder / request.path.partition("?")[0].lstrip("/")
        return Answer(path.read_bytes(), "text/plain") if path.is_file() else Answer(b"", status=404)


class Viewer:
    """Asks as the page's script does."""

    def __init__(self, person, stream):
        self.person, self.path, self.data, self.facts = person, f"/streams/{stream.pk}/live/", b"", {}

    def post(self, path, **body):
        response = self.person.pages.post(path, body, "application/json")
        assert response.status_code == 200, response.content
        return response.json()

    def look(self, **body):
        self.answer = self.post(self.path, **body)
        return self.answer

    def poll(self, **query):
        query |= {name: self.facts.get(name, "") for name in ("run", "after")}
        response = self.person.pages.get("/live/fragments/", query, headers={"X-Ticket": self.answer["ticket"]})
        if response.content:
            facts = json.loads(response["X-Live"])
            earlier = self.data if facts["run"] == self.facts.get("run") else b""  # each run is a file of its own
            self.data, self.facts = earlier + response.content, facts
        return response.content

    def watch(self, fragments=4):
        eventually(lambda: self.look() and self.poll() and self.data.count(b"moof") >= fragments)
        return av.open(io.BytesIO(self.data))

    def trouble(self):
        return eventually(lambda: self.look()["message"])

    def keep(self):
        return self.post(f"{self.path}keep/", broadcast=self.answer["broadcast"], run=self.facts["run"], until=99)[
            "clip"
        ]


def children():
    return [child for child in psutil.Process().children() if child.status() != "zombie" and "-I" in child.cmdline()]


@pytest.fixture
def pulled_here(monkeypatch):
    """No worker listens in these tests."""
    monkeypatch.setattr(viewing, "summon", pulling.start)
    yield
    buffer.client().delete(buffer.named("wanted"))
    eventually(lambda: not any(thread.name == "live" for thread in threading.enumerate()))


@pytest.fixture
def files(tmp_path):
    with Files(tmp_path) as host:
        yield host


@pytest.fixture
def hls(footage, files):
    """Makes a live playlist, and returns its address."""

    def make(flags="-c copy", name="live"):
        live = "-f hls -hls_time 2 -hls_flags omit_endlist"
        subprocess.run(ffmpeg("-i", footage, *f"{live} {flags} {name}.m3u8".split()), cwd=files.folder, check=True)
        return f"{files.url}/{name}.m3u8?key=playbackKey"

    return make


@pytest.fixture
def secure_rtmp(tmp_path, company, send_footage):
    """The address of a stream on nginx-rtmp, behind TLS as stunnel would put it."""
    port = free_port()
    (tmp_path / "nginx.conf").write_text(
        f"load_module {MODULE}; daemon off; master_process off; pid nginx.pid; events {{}} "
        f"rtmp {{ access_log off; server {{ listen 127.0.0.1:{port}; application live {{ live on; }} }} }}"
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(company.certificate, company.key)

    class Tunnel(socketserver.BaseRequestHandler):
        def handle(self):
            with (
                suppress(OSError),
                context.wrap_socket(self.request, server_side=True) as outer,
                socket.create_connection(("127.0.0.1", port)) as inner,
            ):
                while (source := select.select([outer, inner], [], [])[0][0]) and (piece := source.recv(2**16)):
                    (inner if source is outer else outer).sendall(piece)

    nginx = [find_tool("nginx", "/usr/sbin"), "-e", "stderr", "-p", tmp_path, "-c", "nginx.conf"]
    with (
        Server(port, nginx, stderr=subprocess.DEVNULL),
        socketserver.ThreadingTCPServer(("127.0.0.1", 0), Tunnel) as tls,
    ):
        tls.daemon_threads = True
        threading.Thread(target=tls.serve_forever, args=[0.02], daemon=True).start()
        send_footage(f"rtmp://127.0.0.1:{port}/live/room")
        yield f"rtmps://127.0.0.1:{tls.server_address[1]}/live/room"
        tls.shutdown()


@pytest.fixture
def airing(tencent, platform, ana, pulled_here):
    """Puts a stream on air with this address, and returns a viewer of it."""

    def start(url, name="room"):
        address = {"play_url": url} if url else {}
        platform.create("streams/", name=name, user_id="ann", watch=[{"account": tencent.account.pk}], **address)
        tencent.start(name)
        return Viewer(ana, Stream.objects.get(name=name))

    return start
