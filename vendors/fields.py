"""Model fields for secrets and for stored reasons."""

import json
from functools import cache
from typing import Any

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.conf import settings
from django.db import models

from vendors.reasons import Reason


class WrongEncryptionKey(Exception):
    def __init__(self) -> None:
        super().__init__("None of FRAMEWATCH_ENCRYPTION_KEYS opens the stored data. Put back the key that wrote it.")


@cache
def _cipher(keys: tuple[str, ...]) -> MultiFernet:
    return MultiFernet([Fernet(key) for key in keys])


def encrypt(plain: bytes) -> bytes:
    return _cipher(settings.ENCRYPTION_KEYS).encrypt(plain)


def decrypt(stored: bytes) -> bytes:
    try:
        return _cipher(settings.ENCRYPTION_KEYS).decrypt(stored)
    except InvalidToken:
        raise WrongEncryptionKey from None


class EncryptedBytesField(models.Field):
    """Bytes that are encrypted at rest. It cannot be searched, and a wrong key fails loudly."""

    def get_internal_type(self) -> str:
        return "BinaryField"

    def to_bytes(self, value: Any) -> bytes:
        return bytes(value)

    def from_bytes(self, plain: bytes) -> Any:
        return plain

    def get_prep_value(self, value: Any) -> bytes | None:
        return None if value is None else encrypt(self.to_bytes(value))

    def from_db_value(self, stored: bytes | None, *_: object) -> Any:
        return None if stored is None else self.from_bytes(decrypt(bytes(stored)))

    def value_to_string(self, obj: models.Model) -> str:
        raise TypeError(f"{self} is secret, and is never serialised.")


class EncryptedJSONField(EncryptedBytesField):
    def to_bytes(self, value: Any) -> bytes:
        return json.dumps(value).encode()

    def from_bytes(self, plain: bytes) -> Any:
        return json.loads(plain)


class ReasonField(models.Field):
    """Holds a `Reason`."""

    def get_internal_type(self) -> str:
        return "TextField"

    def get_prep_value(self, value: Reason | None) -> str | None:
        return None if value is None else json.dumps(value.as_json(), ensure_ascii=False)

    def from_db_value(self, stored: str | None, *_: object) -> Reason | None:
        return None if stored is None else Reason.from_json(json.loads(stored))
