import io
import os
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIEnvironment

from django.conf import settings
from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")

django_application = get_wsgi_application()


def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
    length = environ.get("CONTENT_LENGTH", "")
    if not length and environ.get("wsgi.input_terminated"):
        _measure_body(environ)
    elif length.isdecimal() and int(length) > settings.DATA_UPLOAD_MAX_MEMORY_SIZE:
        _discard_body(environ)
    return django_application(environ, start_response)


def _measure_body(environ: WSGIEnvironment) -> None:
    """Django reads a chunked body as empty. One byte over the limit is enough for it to refuse a large one."""
    if environ["REQUEST_METHOD"] in ("GET", "HEAD"):
        return
    body = bytearray()
    while len(body) <= settings.DATA_UPLOAD_MAX_MEMORY_SIZE and (chunk := environ["wsgi.input"].read(64 * 1024)):
        body += chunk
    environ["wsgi.input"] = io.BytesIO(body)
    environ["CONTENT_LENGTH"] = str(len(body))


def _discard_body(environ: WSGIEnvironment) -> None:
    """A sender that is cut off in mid-body never hears the 413, and a proxy turns that into a 502."""
    left = 2 * settings.DATA_UPLOAD_MAX_MEMORY_SIZE
    while left > 0 and (chunk := environ["wsgi.input"].read(64 * 1024)):
        left -= len(chunk)
