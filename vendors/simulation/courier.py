"""Delivers a simulated vendor's callbacks, and retries them as that vendor does."""

import threading
from collections.abc import Sequence
from urllib.parse import urlsplit

import requests

from vendors.simulation.sightings import Callback


class Courier:
    def __init__(self, pauses: Sequence[float], timeout: float, closing: threading.Event) -> None:
        self.pauses, self.timeout, self.closing = pauses, timeout, closing
        self.speed = 1.0  # how much faster than the real vendor it retries
        self.detour = ""  # a local address to use in place of a public one
        self.attempts = 0

    def send(self, url: str, callback: Callback) -> None:
        """The first attempt is made at once, and any others in the background."""
        parts = urlsplit(url)
        if self.detour:
            url = f"{self.detour}{parts.path}?{parts.query}".rstrip("?")
        if not self._attempt(url, callback):
            threading.Thread(target=self._retry, args=[url, callback], daemon=True).start()

    def send_later(self, url: str, callback: Callback) -> None:
        """For a callback that an API call sets off, and must not wait for."""
        threading.Thread(target=self.send, args=[url, callback], daemon=True).start()

    def _retry(self, url: str, callback: Callback) -> None:
        for pause in self.pauses:
            if self.closing.wait(pause / self.speed) or self._attempt(url, callback):
                return

    def _attempt(self, url: str, callback: Callback) -> bool:
        self.attempts += 1
        with requests.Session() as session:
            session.trust_env = False
            try:
                response = session.post(
                    url, callback.body, headers=callback.headers, timeout=self.timeout, allow_redirects=False
                )
            except requests.RequestException:
                return False
        return response.status_code == 200
