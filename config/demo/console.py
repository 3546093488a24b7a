"""Framewatch as the simulated platform and vendors see it: over HTTP, like anyone else."""

from typing import Any

import requests

TIMEOUT_SECONDS = 10


class Console:
    def __init__(self, url: str, token: str) -> None:
        self.url = url
        self.token = token
        self.session = requests.Session()
        self.session.trust_env = False  # no proxy: everything stays on this machine

    def api(self, method: str, path: str, body: Any = None, **query: str) -> Any:
        headers = {"Authorization": f"Bearer {self.token}"}
        url = f"{self.url}/api/v1/{path}"
        response = self.session.request(method, url, params=query, json=body, headers=headers, timeout=TIMEOUT_SECONDS)
        response.raise_for_status()
        return response.json()

    def account(self, vendor: str, name: str, credentials: dict[str, str], **options: Any) -> dict[str, Any]:
        """Make the account, or take over the one that an earlier demo left in this data folder."""
        body = {"vendor": vendor, "name": name, "credentials": credentials, "options": options}
        found = self.api("GET", "accounts/", name=name)["results"]
        account: dict[str, Any] = (
            self.api("PATCH", f"accounts/{found[0]['id']}/", body) if found else self.api("POST", "accounts/", body)
        )
        return account
