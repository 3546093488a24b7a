"""Check and change the key that encrypts stored secrets."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from allauth.mfa.models import Authenticator
from django.apps import apps
from django.db import transaction
from django.db.models import QuerySet

from vendors.fields import EncryptedBytesField, decrypt, encrypt

BATCH_SIZE = 200
CODE_SECRETS = {"secret", "seed"}


def _encrypted_tables() -> Iterator[tuple[QuerySet, list[str]]]:
    for model in apps.get_models():
        if fields := [field.name for field in model._meta.fields if isinstance(field, EncryptedBytesField)]:
            yield model._default_manager.only(*fields), fields


def check_key() -> None:
    """Read each table's oldest and newest secret, and raise `WrongEncryptionKey` if one does not open.

    After half a rotation, the two have different keys.
    """
    for rows, _ in _encrypted_tables():
        rows.order_by("pk").first()
        rows.order_by("pk").last()
    for authenticator in Authenticator.objects.order_by("-pk")[:1]:
        _reencrypt_authenticator(authenticator)


def _reencrypt_authenticator(authenticator: Any) -> None:
    for name in CODE_SECRETS & authenticator.data.keys():
        authenticator.data[name] = encrypt(decrypt(authenticator.data[name].encode())).decode()


def reencrypt() -> int:
    """Write every secret again under the first key, in short transactions. Returns the number of rows."""
    count = 0
    for rows, fields in [*_encrypted_tables(), (Authenticator.objects.all(), ["data"])]:
        newest = rows.order_by("pk").values_list("pk", flat=True).last()
        remaining = rows = rows.filter(pk__lte=newest or 0).order_by("pk")
        while remaining.exists():
            with transaction.atomic():
                for row in remaining.select_for_update(no_key=True)[:BATCH_SIZE]:
                    if isinstance(row, Authenticator):
                        _reencrypt_authenticator(row)
                    rows.filter(pk=row.pk).update(**{field: getattr(row, field) for field in fields})
                    count += 1
                    remaining = rows.filter(pk__gt=row.pk)
    return count


def write_key_file(path: Path, keys: Sequence[str]) -> None:
    """Replace the key file, whole or not at all."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
        draft.write("\n".join(keys) + "\n")
        draft.flush()
        os.fsync(draft.fileno())
    Path(draft.name).replace(path)
