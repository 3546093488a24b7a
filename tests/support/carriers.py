"""A real nginx-rtmp, configured from the manual, and ffmpeg to publish to it."""

import re
import subprocess
from contextlib import ExitStack

import pytest

from tests.support.databases import ROOT
from tests.support.hosts import free_port
from tests.support.servers import Server, find_tool

MODULE = "/usr/lib/nginx/modules/ngx_rtmp_module.so"
H264 = "-c:v libx264 -preset ultrafast -bf 2 -g 5 -pix_fmt yuv420p"


def ffmpeg(*words):
    return [find_tool("ffmpeg"), "-nostdin", "-loglevel", "fatal", *map(str, words)]


@pytest.fixture(scope="session")
def footage(tmp_path_factory):
    """Four seconds of H.264 with B-frames, and AAC."""
    path = tmp_path_factory.mktemp("footage") / "footage.flv"
    sources = "-f lavfi -i testsrc=size=320x180:rate=10 -f lavfi -i sine"
    subprocess.run(ffmpeg(*f"{sources} -t 4 {H264} -c:a aac".split(), path), check=True)
    return path


@pytest.fixture
def send_footage(footage):
    """Starts an ffmpeg that sends it round and round, in real time."""
    with ExitStack() as cleanup:

        def start(*output):
            command = ffmpeg("-re", "-stream_loop", -1, "-i", footage, "-c", "copy", "-f", "flv", *output)
            cleanup.callback((process := cleanup.enter_context(subprocess.Popen(command))).kill)
            return process

        yield start


class NginxRtmp(Server):
    def __init__(self, folder, send):
        self.folder, self.send, self.ports = folder, send, {port: free_port() for port in (1935, 8078, 8079)}
        command = [find_tool("nginx", "/usr/sbin"), "-e", "stderr", "-p", folder, "-c", "nginx.conf"]
        super().__init__(self.ports[8078], command, stderr=subprocess.DEVNULL)
        self.base = f"rtmp://127.0.0.1:{self.ports[1935]}"
        self.addresses = {"api_url": f"http://127.0.0.1:{self.port}/control", "play_url": self.base + "/{app}/{name}"}

    def calling(self, callback_url):
        relay, main = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs" / "carriers.md").read_text(), re.DOTALL)
        scratch = "".join(f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        text = main.replace("# The relay goes here.", f"access_log off; {scratch} {relay}")
        text = text.replace("rtmp {", "rtmp { access_log off;").replace("listen 1935", "listen 127.0.0.1:1935")
        text = re.sub(r":(1935|8078|8079)\b", lambda found: f":{self.ports[int(found[1])]}", text)
        text = re.sub(r"https://framewatch\S+/", callback_url, text)
        own = f"load_module {MODULE}; daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}"
        (self.folder / "nginx.conf").write_text(f"{own} {text}")
        return self

    def publish(self, key):
        """ffmpeg would strip a suffix from the URL itself."""
        return self.send("-rtmp_playpath", key, f"{self.base}/live/name")


@pytest.fixture
def nginx_rtmp(tmp_path, send_footage):
    """Use it as `with nginx_rtmp.calling(url)`."""
    (folder := tmp_path / "nginx").mkdir()
    return NginxRtmp(folder, send_footage)
