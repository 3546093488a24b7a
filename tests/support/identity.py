"""An OpenID Connect provider on loopback, which vouches for whoever is in `claims`."""

import base64
import hashlib
import json
import time
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt

from vendors.simulation.server import Answer, LoopbackServer

CLIENT_ID, CLIENT_SECRET = "framewatch", "a client secret of sufficient length"


class Provider(LoopbackServer):
    claims = audience = asked = None

    def approve(self, url):
        """Where the browser is sent back to, after it has been sent to this address."""
        assert url.startswith(f"{self.url}/authorize?")
        self.asked = dict(parse_qsl(urlsplit(url).query))
        return f"{self.asked['redirect_uri']}?{urlencode({'code': 'granted', 'state': self.asked['state']})}"

    def answer(self, request):
        if request.path == "/token":
            return self.token(dict(parse_qsl(request.body.decode())))
        endpoints = {"authorization_endpoint": "authorize", "token_endpoint": "token", "userinfo_endpoint": "me"}
        discovery = {name: f"{self.url}/{path}" for name, path in (endpoints | {"jwks_uri": "keys"}).items()}
        return Answer(json.dumps(self.claims if request.path == "/me" else discovery | {"issuer": self.url}).encode())

    def token(self, form):
        challenge = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest()).rstrip(b"=")
        if (form["client_secret"], challenge.decode()) != (CLIENT_SECRET, self.asked["code_challenge"]):
            return Answer(b'{"error": "invalid_grant"}', status=400)
        standing = {"iss": self.url, "aud": self.audience or CLIENT_ID, "exp": int(time.time()) + 60}
        tokens = {"access_token": "access", "id_token": jwt.encode(self.claims | standing, CLIENT_SECRET)}
        return Answer(json.dumps(tokens).encode())
