"""A real nginx-rtmp, configured from the manual, and ffmpeg to publish to it."""

import re
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import requests

from tests.support.databases import ROOT
from tests.support.hosts import free_port
from tests.support.servers import Server, find_tool
from tests.support.waiting import eventually
from vendors.models import Account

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


# What the manual gave before it had `on_update`.
EARLIER_HOOKS = "on_publish http://127.0.0.1:8079/hook; on_publish_done http://127.0.0.1:8079/hook;"


class NginxRtmp(Server):
    def __init__(self, folder, send):
        self.folder, self.send = folder, send
        self.ports = {port: free_port() for port in (1935, 1936, 8077, 8078, 8079)}
        command = [find_tool("nginx", "/usr/sbin"), "-e", "stderr", "-p", folder, "-c", "nginx.conf"]
        super().__init__(self.ports[8078], command, stderr=subprocess.DEVNULL)
        self.base, self.second_base = (f"rtmp://127.0.0.1:{self.ports[port]}" for port in (1935, 1936))
        self.addresses = {"api_url": f"http://127.0.0.1:{self.port}/control", "play_url": self.base + "/{app}/{name}"}

    def calling(self, callback_url, *, update_every="5s", own_check="", has_second_block=False):
        """With `update_every=None`, it has the earlier hooks."""
        manual = (ROOT / "docs" / "carriers.md").read_text()
        relay, text, key_check = re.findall(r"```nginx\n(.*?)```", manual, re.DOTALL)
        if update_every:
            text = text.replace("notify_update_timeout 5s", f"notify_update_timeout {update_every}")
        else:
            text = re.sub(r"notify_method[^}]*", EARLIER_HOOKS, text)
        if own_check:
            text = text.replace("# Your own check goes here.", key_check.replace("http://127.0.0.1:8000", own_check))
        if has_second_block:
            block = re.search(r"server \{.*?\}\s*\}", text, re.DOTALL)[0]
            text = text.replace(block, block + block.replace("1935", "1936"))
        scratch = "".join(f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        text = text.replace("# The relay goes here.", f"access_log off; {scratch} {relay}")
        text = text.replace("rtmp {", "rtmp { access_log off;").replace("listen 193", "listen 127.0.0.1:193")
        text = re.sub(r":(193[56]|807[789])\b", lambda found: f":{self.ports[int(found[1])]}", text)
        text = re.sub(r"https://framewatch\S+/", callback_url, text)
        own = f"load_module {MODULE}; daemon off; pid nginx.pid; error_log stderr; events {{}}"
        (self.folder / "nginx.conf").write_text(f"{own} {text}")
        return self

    def statistics(self):
        return requests.get(f"http://127.0.0.1:{self.port}/stat", timeout=20).text

    def reload(self):
        """Returns once the old worker takes no more connections."""
        old = re.search("<pid>(.*)</pid>", self.statistics())[1]
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: b"shutting down" in Path(f"/proc/{old}/cmdline").read_bytes())

    def publish(self, key, base=None):
        """ffmpeg would strip a suffix from the URL itself."""
        return self.send("-rtmp_playpath", key, f"{base or self.base}/live/name")


@pytest.fixture
def nginx_rtmp(tmp_path, send_footage):
    """Use it as `with nginx_rtmp.calling(url)`."""
    (folder := tmp_path / "nginx").mkdir()
    return NginxRtmp(folder, send_footage)


@pytest.fixture
def checker(remote):
    """A simulated vendor that checks every push."""
    simulator = remote("shumei")
    Account.objects.filter(pk=simulator.account.pk).update(watch_by_default=True)
    return simulator
