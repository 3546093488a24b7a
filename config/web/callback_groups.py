"""Answer the callbacks that arrive together on one thread, with one commit. docs/performance.md has the gain."""

import asyncio
from collections.abc import Sequence
from concurrent.futures import Executor
from wsgiref.types import WSGIApplication

from asgiref.typing import HTTPScope
from django.db import Error, close_old_connections

from config.web.bodies import Body
from config.web.wsgi_adapter import Answer, answer_from, call_wsgi
from moderation.api import callbacks
from moderation.intake import inbox

LARGEST_GROUP = 64
GROUPS_APART_SECONDS = 0.004  # from one's start to the next, since a commit costs as much as several callbacks do

Request = tuple[HTTPScope, Body]


def answer_together(application: WSGIApplication, requests: Sequence[Request]) -> list[Answer]:
    """Call on a thread. No answer leaves before the commit, and if that fails, no 200 does."""
    answers: list[Answer] = []
    try:
        with inbox.one_commit():
            answers = [call_wsgi(application, scope, body) for scope, body in requests]
    except Error as error:
        return [
            answer_from(callbacks.not_stored(scope["path"], error)) if answer.status == 200 else answer
            for (scope, _), answer in zip(requests, answers, strict=True)
        ]
    finally:
        close_old_connections()  # the commit comes after Django has tidied up for each request
    return answers


class CallbackGroups:
    """One group is answered at a time, and the next gathers meanwhile."""

    def __init__(self, application: WSGIApplication, threads: Executor) -> None:
        self.application, self.threads = application, threads
        self.waiting: dict[asyncio.Future[Answer], Request] = {}
        self.working: asyncio.Task[None] | None = None

    async def answer(self, scope: HTTPScope, body: Body) -> Answer:
        promise: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self.waiting[promise] = scope, body
        if self.working is None or self.working.done():
            self.working = asyncio.create_task(self._work())
        try:
            return await promise
        finally:
            self.waiting.pop(promise, None)  # if its deadline has passed before its turn

    async def _work(self) -> None:
        loop = asyncio.get_running_loop()
        while self.waiting:
            next_at = loop.time() + GROUPS_APART_SECONDS
            promises = list(self.waiting)[:LARGEST_GROUP]
            requests = [self.waiting.pop(promise) for promise in promises]
            job = loop.run_in_executor(self.threads, answer_together, self.application, requests)
            await asyncio.wait([job])
            for place, promise in enumerate(promises):
                if promise.cancelled():
                    continue
                if error := job.exception():
                    promise.set_exception(error)
                else:
                    promise.set_result(job.result()[place])
            await asyncio.sleep(next_at - loop.time())
