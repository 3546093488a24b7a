"""What `serve` runs: Django's WSGI application, on threads, behind Granian's ASGI mode.

Granian's WSGI mode would let a slow sender or reader keep a thread for as long as it liked. Here every wait on a client
is on the event loop, and has a deadline. Callbacks have threads, memory and database connections of their own, so that
slow pages keep no vendor waiting.
"""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from asgiref.typing import ASGIReceiveCallable, ASGISendCallable, HTTPScope
from django.conf import settings
from django.db import close_old_connections

from config.wsgi import django_application  # it sets Django up, which the imports below need

# isort: split
from config import databases
from config.health import unhealthy
from config.serve.sizes import CALLBACK_THREADS, EXPORT_THREADS, WEB_THREADS
from config.web import stalled_readers
from config.web.bodies import SMALL_BYTES, Body, BodyBudget, OverBudget
from config.web.callback_groups import CallbackGroups
from config.web.wsgi_adapter import Answer, answer_from, begin_within, busy_answer, call_wsgi, send_answer
from moderation.api import callbacks

HEALTH_CHECKS = ("/healthz", "/readyz")  # they say whether callbacks can be stored, so they go the same way
CALLBACK_SECONDS = settings.CALLBACK_DEADLINE_MS / 1000
HOOK_SECONDS = max(CALLBACK_SECONDS, 9)  # own servers wait for ten or more, and a refusal keeps a publisher off air
LONGEST_WAIT_FOR_THREAD_SECONDS = 30

databases.add_callback_alias()
_page_threads = ThreadPoolExecutor(WEB_THREADS, "page")
_export_threads = ThreadPoolExecutor(EXPORT_THREADS, "export")
_callback_threads = ThreadPoolExecutor(CALLBACK_THREADS, "callback", databases.use_callback_alias)
_callback_groups = CallbackGroups(django_application, ThreadPoolExecutor(1, "group", databases.use_callback_alias))
_page_bodies = BodyBudget(32 * 2**20)
_callback_bodies = BodyBudget(128 * 2**20)  # only those who know a callback URL can use it up


async def application(scope: HTTPScope, receive: ASGIReceiveCallable, send: ASGISendCallable) -> None:
    if scope["type"] != "http":
        return
    stalled_readers.drop_them_on(scope["server"])
    is_callback = scope["path"].startswith(callbacks.PREFIX)
    with Body(scope, receive, _callback_bodies if is_callback else _page_bodies) as body:
        try:
            answer = await (_answer_callback(scope, body) if is_callback else _answer_page(scope, body))
        except (TimeoutError, ConnectionError):  # the body did not come whole
            answer = Answer(408)
    await send_answer(answer, receive, send, _export_threads)


async def _answer_callback(scope: HTTPScope, body: Body) -> Answer:
    path = scope["path"]
    is_hook = callbacks.is_from_own_server(path)
    seconds = HOOK_SECONDS if is_hook else CALLBACK_SECONDS
    may_be_large = body.stated_length is None or body.stated_length > SMALL_BYTES
    try:
        if may_be_large and await _is_unknown_callback(path, seconds):
            await body.discard()
        else:
            await body.read()
    except OverBudget:
        return answer_from(callbacks.not_stored(path, "too many large callbacks are arriving at once"))
    try:
        # One that has begun by then goes on, and is stored if it can be. The vendor's retry is then a repeat.
        async with asyncio.timeout(seconds):
            if is_hook or body.length > SMALL_BYTES:  # these take longer, and would hold a group up
                return await _call_on_callback_thread(scope, body)
            return await _callback_groups.answer(scope, body)
    except TimeoutError:
        return answer_from(callbacks.not_stored(path, f"the database was locked, silent or slow for {seconds} s"))


async def _call_on_callback_thread(scope: HTTPScope, body: Body) -> Answer:
    return await asyncio.wrap_future(_callback_threads.submit(call_wsgi, django_application, scope, body))


async def _is_unknown_callback(path: str, seconds: float) -> bool:
    def look_up() -> bool:
        try:
            return callbacks.is_unknown(path)
        finally:
            close_old_connections()

    try:
        return await asyncio.wait_for(asyncio.wrap_future(_callback_threads.submit(look_up)), seconds)
    except TimeoutError:
        return False


async def _answer_page(scope: HTTPScope, body: Body) -> Answer:
    try:
        await body.read()
    except OverBudget:
        return busy_answer()
    if scope["path"] in HEALTH_CHECKS:
        try:
            return await asyncio.wait_for(_call_on_callback_thread(scope, body), CALLBACK_SECONDS)
        except TimeoutError:
            return answer_from(unhealthy())
    call = partial(call_wsgi, django_application, scope, body)
    return await begin_within(_page_threads, LONGEST_WAIT_FOR_THREAD_SECONDS, call)
