"""A vendor describes its credentials and options as forms, which serve the admin and the API alike."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from datetime import timedelta
from functools import lru_cache
from typing import Any, ClassVar
from urllib.parse import urlsplit

from django import forms
from django.core.exceptions import ValidationError
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from vendors import pasting
from vendors.payload import fold
from vendors.sealing import BrokenSeal, seal, unseal
from vendors.text import UNSTORABLE, clean

KEPT = "~kept~"  # at both ends of an encrypted secret, so that typing at either is noticed
KEPT_FOR = timedelta(hours=12)


def validate_http_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and " " not in url
    except ValueError:
        valid = False
    if not valid:
        raise ValidationError(_("Enter an address that starts with http:// or https://."))


class SecretField(forms.CharField):
    """A secret, which no page shows. When a form is drawn again, its box holds what was typed, encrypted.

    So the secret survives an error in another field, and can still be cleared or typed over.
    """

    widget = forms.PasswordInput(attrs={"autocomplete": "new-password"}, render_value=True)

    def __init__(self, *, max_length: int = 255, **kwargs: Any) -> None:
        super().__init__(max_length=max_length, **kwargs)

    def prepare_value(self, value: Any) -> Any:
        if not value or KEPT in value:
            return value
        return f"{KEPT}{seal(value, KEPT, KEPT_FOR)}{KEPT}"

    def to_python(self, value: Any) -> str:
        typed = super().to_python(value) or ""
        return self.tidy(_open_kept(typed) if KEPT in typed else typed)

    def tidy(self, typed: str) -> str:
        return pasting.unquoted(pasting.visible(typed))


def _open_kept(kept: str) -> str:
    with suppress(BrokenSeal):
        if whole := re.fullmatch(f"{KEPT}(.+){KEPT}", kept):
            return str(unseal(whole[1], KEPT))
    raise ValidationError(_("What you typed here before could not be kept. Clear the box, and type it again."))


class PasswordField(SecretField):
    """A secret that a person chose, so its quotes may be meant."""

    def tidy(self, typed: str) -> str:
        return pasting.visible(typed)


class KeyField(SecretField):
    """A vendor's key or id, which goes into headers and signatures."""

    def to_python(self, value: Any) -> str:
        key = pasting.plain(super().to_python(value) or "")
        if odd := re.search("[^!-~]", key):
            message = _("Character %(position)s is %(character)s, which no key has. Copy the key again.")
            raise ValidationError(message % {"position": odd.start() + 1, "character": pasting.describe(odd[0])})
        return key


class AddressField(forms.CharField):
    def to_python(self, value: Any) -> str:
        return pasting.address(super().to_python(value) or "")


class CodeField(forms.RegexField):
    """A short ASCII name, such as a region."""

    def to_python(self, value: Any) -> str:
        return pasting.plain(super().to_python(value) or "")


class HostField(CodeField):
    """A bare domain. People paste the whole push address, so a scheme and a port are taken off."""

    def to_python(self, value: Any) -> str:
        address = re.sub("^[a-z]+://", "", super().to_python(value).lower()).rstrip("/")
        if "/" in address:
            raise ValidationError(_("Give the domain alone, such as push.example.com. The app has a field of its own."))
        return re.sub(r":\d+$", "", address).removesuffix(".")


class AppField(CodeField):
    def to_python(self, value: Any) -> str:
        return super().to_python(value).strip("/")


class FlagField(forms.BooleanField):
    def __init__(self, *, initial: bool = False, **kwargs: Any) -> None:
        super().__init__(required=False, initial=initial, **kwargs)


class NumberListField(forms.Field):
    """A JSON list, or numbers typed with commas between them."""

    def __init__(self, *, most: int, highest: int, **kwargs: Any) -> None:
        super().__init__(required=False, **kwargs)
        self.most = most
        self.item = forms.IntegerField(min_value=0, max_value=highest)

    def to_python(self, value: Any) -> list[int]:
        items = value if isinstance(value, list) else pasting.plain(str(value or "")).replace(",", " ").split()
        if len(items) > self.most:
            raise ValidationError(_("Give at most %(count)s.") % {"count": self.most})
        return [self.item.clean(item) for item in items]


class StrictForm(forms.Form):
    """A form that can also check a JSON object. Its names match ignoring case and underscores, as vendors vary them."""

    aliases: ClassVar[dict[str, str]] = {}

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return {name: field.initial for name, field in cls.base_fields.items()}

    @classmethod
    def check(cls, values: Mapping[str, Any], over: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The cleaned values, laid over others and then the defaults. Raises a `ValidationError` keyed by field."""
        if over and not values:
            return deepcopy(cls._check_unchanged(json.dumps(dict(over))))
        return cls._check(values, over)

    @classmethod
    @lru_cache(maxsize=64)
    def _check_unchanged(cls, options_as_json: str) -> dict[str, Any]:
        """An account's own options. They are checked three times for each stream that starts, and forms are slow."""
        return cls._check({}, json.loads(options_as_json))

    @classmethod
    def _check(cls, values: Mapping[str, Any], over: Mapping[str, Any] | None) -> dict[str, Any]:
        names = {fold(name): name for name in cls.base_fields} | {fold(old): new for old, new in cls.aliases.items()}
        given, errors = {}, {}
        for spelling, value in values.items():
            if name := names.get(fold(pasting.plain(spelling))):
                field = cls.base_fields[name]
                # Fields expect what a browser sends. Some crash on a number.
                is_number = type(value) in (int, float) and not isinstance(field, FlagField)
                given[name] = str(value) if is_number else value
                if isinstance(value, str) and isinstance(field, forms.ChoiceField | forms.IntegerField):
                    given[name] = pasting.plain(value)
                errors[name] = _type_error(field, value)
            else:
                known = ", ".join(cls.base_fields)
                errors[clean(spelling, 100)] = _("Unknown field. The fields are: %(names)s.") % {"names": known}
        if any(errors.values()):
            raise ValidationError({name: error for name, error in errors.items() if error})
        form = cls(cls.defaults() | dict(over or {}) | given)
        if not form.is_valid():
            raise ValidationError(dict(form.errors.as_data()))
        return dict(form.cleaned_data)

    def clean(self) -> dict[str, Any]:
        if not self.errors:
            self.check_together(dict(self.cleaned_data))
        return self.cleaned_data

    def check_together(self, given: dict[str, Any]) -> None:
        """Add the errors that involve more than one field. Each field is valid by itself."""


def _type_error(field: forms.Field, value: object) -> str:
    """What is wrong with the value's JSON type, if anything. A form would make a string out of any value."""
    if isinstance(field, FlagField):
        return "" if value in (True, False, None) else gettext("Give true or false.")
    is_nested = isinstance(value, dict) or (isinstance(value, list) and not isinstance(field, NumberListField))
    if is_nested or isinstance(value, bool) or UNSTORABLE.search(str(value)):
        return gettext("Give one plain value.")
    return ""


@contextmanager
def errors_under(name: str) -> Iterator[None]:
    """Raises a nested object's errors again as `name.field`."""
    try:
        yield
    except ValidationError as error:
        raise ValidationError({f"{name}.{field}": errors for field, errors in error.error_dict.items()}) from None


class CredentialsForm(StrictForm):
    pass


class OptionsForm(StrictForm):
    api_url = AddressField(
        label=_("API address"),
        help_text=_("Leave empty for the vendor's own. Set it for a proxy or a simulator."),
        required=False,
        initial="",
        max_length=255,
        validators=[validate_http_url],
    )


class DomainForm(StrictForm):
    """What a vendor that carries streams needs to know to moderate a push domain."""

    domain = HostField(
        r"^[a-z0-9-]+(\.[a-z0-9-]+)+\Z",
        label=_("Push domain"),
        max_length=253,
        error_messages={"invalid": _("Give a domain such as push.example.com, in letters, digits, hyphens and dots.")},
    )
    app = AppField(
        r"^[\w./-]+\Z",
        label=_("App name"),
        max_length=255,
        initial="live",
        error_messages={"invalid": _("Give the part of the push address after the domain, such as live.")},
    )


def check_length(field: str, value: str, limit: int) -> None:
    if len(value) > limit:
        raise ValidationError({field: _("The vendor takes at most %(limit)s characters here.") % {"limit": limit}})


def check_protocol(field: str, url: str, protocols: tuple[str, ...]) -> None:
    if url.partition("://")[0].lower() not in protocols:
        raise ValidationError({field: _("The vendor can pull only: %(names)s.") % {"names": ", ".join(protocols)}})


def describe_errors(error: ValidationError) -> str:
    return " ".join(f"{field}: {' '.join(messages)}" for field, messages in error.message_dict.items())
