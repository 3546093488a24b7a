"""The child process that takes a broadcaster's bytes apart and packages them for browsers. It is run by its path.

Standard input has a line of JSON that says what to open, and then the stream itself unless that is RTMP. Standard
output is fragmented MP4, among which are the boxes that `messages` lists.
"""

import signal
import sys
from pathlib import Path
from typing import Any

if not __package__:  # Python's isolated mode does not look beside a script
    sys.path.append(str(Path(__file__).resolve().parents[2]))

from moderation.live import messages
from moderation.live.child.demuxing import demux
from moderation.live.child.packaging import Packager
from moderation.live.child.pipes import Pipes, read_order
from moderation.live.child.samples import Behind, Notice, Sample
from moderation.live.child.sandbox import confine


class Remuxer:
    def __init__(self, order: dict[str, Any], pipes: Pipes | None = None) -> None:
        self.order, self.pipes = order, pipes or Pipes()
        self.packager = Packager(self.pipes)

    def run(self) -> None:
        try:
            for each in demux(self.order, self.pipes):
                self._take(each)
        except ConnectionRefusedError:
            self.pipes.say(messages.UNREACHABLE, b"")
        finally:
            self.packager.end_run()

    def want_stills(self, *_: object) -> None:
        self.packager.wants_stills = True

    def _take(self, each: Sample | Notice | Behind) -> None:
        if isinstance(each, Sample):
            self.packager.take(each)
        elif isinstance(each, Behind):
            self.packager.behind = each.seconds
        elif each is Notice.LIVE:
            self.packager.is_live = True
        elif each is Notice.STALE:
            self.packager.end_run()
            self.packager = Packager(self.pipes)
        else:
            self.pipes.say(messages.UNREADABLE, b"")


if __name__ == "__main__":
    order = read_order()
    confine(order.get("port"))
    remuxer = Remuxer(order)
    signal.signal(signal.SIGUSR1, remuxer.want_stills)
    remuxer.run()
