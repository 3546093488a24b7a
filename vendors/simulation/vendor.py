"""What the simulated vendors' APIs share: a log of calls, rate limits, and faults to order."""

import json
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from vendors.simulation.courier import Courier
from vendors.simulation.server import Answer, LoopbackServer, Request

Message = dict[str, Any]


class Refused(Exception):
    """The vendor answers with this error."""

    def __init__(self, code: int | str, message: str) -> None:
        self.code, self.message = code, message


@dataclass(frozen=True)
class Call:
    name: str
    fields: Message
    at: float


@dataclass(frozen=True)
class Fault:
    code: int | str | None = None
    answer: Answer | None = None
    stall: float = 0
    loses_reply: bool = False
    before_reply: Callable[[], object] | None = None


class SimulatedVendor(LoopbackServer):
    """Subclasses give `read`, `refusal`, and a `do_<name>` for each call."""

    retry_pauses: ClassVar[list[int]]
    callback_timeout: ClassVar[int]

    def __init__(self, credentials: Mapping[str, str]) -> None:
        super().__init__()
        self.credentials = credentials
        self.courier = Courier(self.retry_pauses, self.callback_timeout, self.closing)
        self.lock = threading.RLock()
        self.calls: deque[Call] = deque(maxlen=5000)
        self.refusals: deque[str] = deque(maxlen=5000)  # those earned, not those ordered
        self.faults: dict[str, deque[Fault]] = defaultdict(deque)

    def read(self, request: Request) -> tuple[str, Message]:
        """Authenticate the request, and return the call's name and fields."""
        raise NotImplementedError

    def refusal(self, code: int | str, message: str) -> Message:
        raise NotImplementedError

    def fail(self, name: str, code: int | str, times: int = 1) -> None:
        self.faults[name].extend([Fault(code=code)] * times)

    def garble(self, name: str, answer: Answer) -> None:
        """Act, then send this in place of the reply."""
        self.faults[name].append(Fault(answer=answer))

    def stall(self, name: str, seconds: float) -> None:
        """Act, then wait before replying."""
        self.faults[name].append(Fault(stall=seconds))

    def lose_reply(self, name: str) -> None:
        self.faults[name].append(Fault(loses_reply=True))

    def before_replying(self, name: str, happening: Callable[[], object]) -> None:
        self.faults[name].append(Fault(before_reply=happening))

    def received(self, name: str) -> list[Message]:
        with self.lock:
            return [call.fields for call in self.calls if call.name == name]

    def limit_rate(self, name: str, *, calls: int, seconds: float, code: int | str) -> None:
        recent = [call for call in self.calls if call.name == name and call.at > time.monotonic() - seconds]
        if len(recent) > calls:
            raise Refused(code, f"more than {calls} calls in {seconds} s")

    def answer(self, request: Request) -> Answer | None:
        fault = Fault()
        with self.lock:
            try:
                name, fields = self.read(request)
                self.calls.append(Call(name, fields, time.monotonic()))
                fault = self.faults[name].popleft() if self.faults[name] else fault
                reply = self.refusal(fault.code, "simulated") if fault.code else getattr(self, f"do_{name}")(fields)
            except Refused as refused:
                self.refusals.append(f"{refused.code} {refused.message}")
                reply = self.refusal(refused.code, refused.message)
        if fault.before_reply:
            fault.before_reply()
        self.closing.wait(fault.stall)
        return None if fault.loses_reply else fault.answer or Answer(json.dumps(reply).encode())
