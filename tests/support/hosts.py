"""Loopback servers that misbehave on purpose."""

import random
import socket
import ssl
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from vendors.simulation.server import Answer, LoopbackServer

_reservations = []


class ScriptedHost(LoopbackServer):
    """Gives its answers in order, then the last for ever."""

    def __init__(self, *answers):
        super().__init__()
        self.answers = list(answers) or [Answer(b"{}")]
        self.requests = []

    def answer(self, request):
        self.requests.append(request)
        return self.answers.pop(0) if len(self.answers) > 1 else self.answers[0]


@contextmanager
def raw_host(opening=b"", drip=b"", heard=None):
    """Sends `opening` at once, then `drip` twenty times a second, and never hangs up. Yields its URL.

    It adds the start of each request to the list `heard`.
    """
    closing = threading.Event()

    def talk(connection):
        with connection, suppress(OSError):
            request = connection.recv(65536)
            if heard is not None:
                heard.append(request)
            connection.sendall(opening)
            while not closing.wait(0.05):
                connection.sendall(drip)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=talk, args=[listener.accept()[0]], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            closing.set()
            with suppress(OSError):
                listener.shutdown(socket.SHUT_RDWR)


def redirect_to(url):
    return f"HTTP/1.1 302 Found\r\nLocation: {url}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n".encode()


def free_port():
    """A port that stays free until it is used, whatever tests run alongside.

    It is below those that the kernel hands out, and a UDP socket of the same number keeps other workers off it.
    """
    for port in random.SystemRandom().sample(range(20_000, 32_000), 100):
        reservation = socket.socket(type=socket.SOCK_DGRAM)
        try:
            reservation.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            reservation.close()
        else:
            _reservations.append(reservation)
            return port
    raise OSError("No port is free.")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _secured(listener, company):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(company.certificate, company.key)
    return context.wrap_socket(listener, server_side=True)


def with_tls(host, company):
    """Call before the `LoopbackServer` is entered."""
    host._server.socket = _secured(host._server.socket, company)
    host.url = f"https://{host.host}"
    return host


class KeepingHost(ThreadingHTTPServer):
    """Keeps its connections open, and counts them. The path /drip never finishes its answer.

    At /once, it hangs up on a connection's second request, as a host does whose idle time has just run out.
    At /never, it hangs up on every request.
    """

    def __init__(self, company):
        host, self.connections, self.closing = self, 0, threading.Event()

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def setup(self):
                host.connections += 1
                super().setup()

            def do_GET(self):
                self.answered = getattr(self, "answered", -1) + 1
                if self.path == "/never" or (self.path == "/once" and self.answered):
                    self.close_connection = True
                    return
                length = 900 if self.path == "/drip" else 2
                self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\nok" % length)
                while length > 2 and not host.closing.wait(0.05):
                    self.wfile.write(b"a")

            do_POST = do_GET

        super().__init__(("127.0.0.1", 0), Handler)
        self.socket, self.url = _secured(self.socket, company), f"https://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def handle_error(self, request, client_address):
        """Clients hang up on it."""

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.socket.close()
