"""Signing in by the real form."""

import re
import time

from allauth.mfa.totp.internal.auth import format_hotp_value, hotp_value
from django.test import Client

from tests.support.people import PASSWORD


def attempt(name, password=PASSWORD, address="198.51.100.1"):
    client = Client()
    client.post("/accounts/login/", {"username": name, "password": password}, headers={"X-Forwarded-For": address})
    return client


def is_in(client):
    return client.get("/cases/").status_code == 200


def code(secret, ahead=0):
    return format_hotp_value(hotp_value(secret, int(time.time()) // 30 + ahead))


def set_up_codes(client):
    client.post("/accounts/reauthenticate/", {"password": PASSWORD})
    secret = client.get("/accounts/2fa/activate/").context["form"].secret
    page = client.post("/accounts/2fa/activate/", {"code": code(secret)}, follow=True).text
    return secret, re.findall(r"\b\d{8}\b", page)
