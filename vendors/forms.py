"""A vendor describes its credentials and options as forms, which serve the admin and the API alike."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

from django import forms
from django.core.exceptions import ValidationError
from django.utils.translation import gettext_lazy as _

from vendors.text import UNSTORABLE


def validate_http_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and " " not in url
    except ValueError:
        valid = False
    if not valid:
        raise ValidationError(_("Enter an address that starts with http:// or https://."))


class SecretField(forms.CharField):
    widget = forms.PasswordInput(attrs={"autocomplete": "new-password"})

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(max_length=255, **kwargs)


class StrictForm(forms.Form):
    """A form that can also check a JSON object."""

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return {name: field.initial for name, field in cls.base_fields.items()}

    @classmethod
    def check(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """The cleaned values, with defaults for those left out. Raises a `ValidationError` keyed by field."""
        errors: dict[str, Any] = {}
        for name, value in values.items():
            if name not in cls.base_fields:
                message = _("Unknown field. The fields are: %(names)s.") % {"names": ", ".join(cls.base_fields)}
                errors[UNSTORABLE.sub("?", name)] = message
            elif isinstance(value, dict | list) or UNSTORABLE.search(str(value)):
                errors[name] = _("Give one plain value.")
        if errors:
            raise ValidationError(errors)
        form = cls(cls.defaults() | dict(values))
        if not form.is_valid():
            raise ValidationError(dict(form.errors.as_data()))
        return dict(form.cleaned_data)


class CredentialsForm(StrictForm):
    pass


class OptionsForm(StrictForm):
    api_url = forms.CharField(
        label=_("API address"),
        help_text=_("Leave empty for the vendor's own. Set it for a proxy or a simulator."),
        required=False,
        initial="",
        max_length=255,
        validators=[validate_http_url],
    )
