import hashlib
import secrets
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from vendors.adapter import Adapter, NotAuthentic
from vendors.fields import EncryptedJSONField, ExplanationField
from vendors.no_vendor import NO_VENDOR, NoVendorAdapter
from vendors.registry import adapter_of, vendor_choices


def new_token() -> str:
    return secrets.token_urlsafe(24)


def hash_token(token: str) -> str:
    """The form in which a token is looked up. Tokens are long and random, so a fast hash is safe."""
    return hashlib.sha256(token.encode("utf-8", "replace")).hexdigest()


class CallbackTokenHashField(models.CharField):
    """Follows `callback_token`, which is encrypted and so cannot be looked up."""

    def pre_save(self, model_instance: Any, add: bool) -> str:
        hashed = hash_token(model_instance.callback_token)
        setattr(model_instance, self.attname, hashed)
        return hashed


class PollingKeyField(models.CharField):
    """Follows the adapter's polling identity, so that the database can refuse a second poller."""

    def pre_save(self, model_instance: Any, add: bool) -> str | None:
        key: str | None = model_instance.make_polling_key()
        setattr(model_instance, self.attname, key)
        return key


class AccountQuerySet(models.QuerySet["Account"]):
    def real(self) -> "AccountQuerySet":
        """Those that an admin added, which is all but the placeholder."""
        return self.exclude(vendor=NO_VENDOR)

    def placeholder(self) -> "Account":
        """The account that stands for no vendor. It is made when it is first needed."""
        defaults = {"enabled": False, "credentials": {}}
        account, _is_new = self.get_or_create(vendor=NO_VENDOR, name="(no vendor)", defaults=defaults)
        return account


class Account(models.Model):
    """One set of credentials at one vendor, with its own secret callback URL."""

    vendor = models.CharField(_("vendor"), max_length=32, choices=vendor_choices)
    name = models.CharField(_("name"), max_length=100, unique=True)
    enabled = models.BooleanField(
        _("enabled"),
        default=True,
        help_text=_("A disabled account keeps its history, takes no callbacks and starts no checks."),
    )
    watch_by_default = models.BooleanField(
        _("watch by default"), default=False, help_text=_("Check every registered stream that names no accounts.")
    )
    standby = models.ForeignKey(
        "self",
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="+",
        limit_choices_to=~models.Q(vendor=NO_VENDOR),
        verbose_name=_("standby"),
        help_text=_("Another account, which checks this one's streams while it is in trouble."),
    )
    credentials = EncryptedJSONField(editable=False)
    options = models.JSONField(default=dict, editable=False)
    callback_token = EncryptedJSONField(default=new_token, editable=False)
    callback_token_hash = CallbackTokenHashField(max_length=64, unique=True, editable=False)
    # What a rotation replaced. Callbacks that still use it are taken until the overlap ends.
    old_token_hash = models.CharField(max_length=64, blank=True, editable=False)
    old_credentials = EncryptedJSONField(null=True, editable=False)
    overlap_until = models.DateTimeField(null=True, editable=False)
    # Those of the latest rotations, with spaces between, to recognise a vendor that still calls one.
    retired_token_hashes = models.TextField(blank=True, editable=False)
    polling_key = PollingKeyField(max_length=64, null=True, unique=True, editable=False)
    created_at = models.DateTimeField(_("created"), default=timezone.now, editable=False)
    last_callback_at = models.DateTimeField(_("last good callback"), null=True, editable=False)
    last_refusal_at = models.DateTimeField(_("last refused callback"), null=True, editable=False)
    last_refusal = ExplanationField(_("reason for the refusal"), null=True, editable=False)
    # Why the vendor last turned the account itself down. A watch that starts clears it.
    failure = ExplanationField(_("last failure"), null=True, editable=False)

    objects = AccountQuerySet.as_manager()

    class Meta:
        verbose_name = _("account")
        verbose_name_plural = _("accounts")

    def __str__(self) -> str:
        return str(NoVendorAdapter.title) if self.is_placeholder else self.name

    @property
    def is_placeholder(self) -> bool:
        return self.vendor == NO_VENDOR

    @cached_property
    def adapter(self) -> Adapter:
        return adapter_of(self.vendor)(self.credentials, self.options)

    @property
    def callback_url(self) -> str:
        return f"{settings.PUBLIC_URL}/callbacks/{self.vendor}/{self.callback_token}/"

    @property
    def is_in_overlap(self) -> bool:
        return self.overlap_until is not None and timezone.now() < self.overlap_until

    def has_token(self, hashed: str) -> bool:
        return hashed == self.callback_token_hash or (hashed == self.old_token_hash and self.is_in_overlap)

    def authenticate(self, body: bytes, headers: Mapping[str, str]) -> None:
        """Check a callback by the current credentials, and during an overlap by the old ones too.

        Raises `NotAuthentic`, with what is wrong by the current credentials.
        """
        try:
            self.adapter.authenticate(body, headers)
        except NotAuthentic:
            still_accepted = self.old_credentials if self.is_in_overlap else None
            for credentials in still_accepted or []:
                with suppress(NotAuthentic):
                    return adapter_of(self.vendor)(credentials, self.options).authenticate(body, headers)
            raise

    def make_polling_key(self) -> str | None:
        identity = adapter_of(self.vendor)(self.credentials, self.options).polling_identity
        return hash_token(f"{self.vendor}:{identity}") if identity and self.enabled else None

    def clean(self) -> None:
        if self.standby and self.standby.pk == self.pk:
            raise ValidationError({"standby": _("An account cannot be its own standby.")})
        if self.standby and not self.standby.adapter.source_types:
            raise ValidationError({"standby": _("A standby must be with a vendor that pulls streams.")})

    def check_polls_alone(self) -> None:
        key = self.make_polling_key()
        rival = Account.objects.filter(polling_key=key).exclude(pk=self.pk).first() if key else None
        if rival:
            message = _("The account “%(name)s” already polls with this business ID, and two would split the results.")
            raise ValidationError(message % {"name": rival.name})
