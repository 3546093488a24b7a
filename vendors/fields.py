"""Model fields for secrets and for stored explanations."""

import base64
import hmac
import json
import os
import zlib
from contextlib import suppress
from functools import cache
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.conf import settings
from django.db import models

from vendors.explanations import Explanation

PACKED = b"\x01"  # a Fernet token begins with a letter
SALT_BYTES = 16
NONCE = bytes(12)  # it can be fixed, since each value has a key of its own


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


class PackedBytesField(EncryptedBytesField):
    """For many long values: compressed, then encrypted with no base64. It also reads what its parent wrote."""

    def get_prep_value(self, value: Any) -> bytes | None:
        if value is None:
            return None
        salt = os.urandom(SALT_BYTES)
        sealed = _cipher_for_value(settings.ENCRYPTION_KEYS[0], salt).encrypt(NONCE, _compress(bytes(value)), PACKED)
        return PACKED + salt + sealed

    def from_db_value(self, stored: bytes | None, *_: object) -> Any:
        if stored is None:
            return None
        stored = bytes(stored)
        if not stored.startswith(PACKED):
            return super().from_db_value(stored)
        payload = stored.removeprefix(PACKED)
        salt, sealed = payload[:SALT_BYTES], payload[SALT_BYTES:]
        for key in settings.ENCRYPTION_KEYS:
            with suppress(InvalidTag):
                return zlib.decompress(_cipher_for_value(key, salt).decrypt(NONCE, sealed, PACKED))
        raise WrongEncryptionKey


def _compress(plain: bytes) -> bytes:
    """Compress, with small tables for a short value. Setting up the usual ones takes longer than compressing."""
    packer = zlib.compressobj(wbits=13, memLevel=5) if len(plain) < 8192 else zlib.compressobj()
    return packer.compress(plain) + packer.flush()


def _cipher_for_value(key: str, salt: bytes) -> AESGCM:
    """The cipher for one value, with a key of its own. One key with random nonces would be worn out within months."""
    return AESGCM(hmac.digest(base64.urlsafe_b64decode(key), b"packed" + salt, "sha256"))


class EncryptedJSONField(EncryptedBytesField):
    def to_bytes(self, value: Any) -> bytes:
        return json.dumps(value).encode()

    def from_bytes(self, plain: bytes) -> Any:
        return json.loads(plain)


class ExplanationField(models.Field):
    """Holds an `Explanation`."""

    def get_internal_type(self) -> str:
        return "TextField"

    def get_prep_value(self, value: Explanation | None) -> str | None:
        return None if value is None else json.dumps(value.as_json(), ensure_ascii=False)

    def from_db_value(self, stored: str | None, *_: object) -> Explanation | None:
        return None if stored is None else Explanation.from_json(json.loads(stored))


ReasonField = ExplanationField  # its released name, which migrations use
