"""A carrier's `play_url`: the template of the address that its streams can be pulled from."""

import re
from contextlib import suppress
from urllib.parse import quote, urlsplit

from django.core.exceptions import ValidationError
from django.utils.translation import gettext_lazy as _

from vendors.forms import AddressField

PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
KNOWN = ("name", "app", "vhost", "key")
SCHEMES = ("rtmp", "rtmps", "http", "https")
ENDS_A_NAME = re.compile(r"[\s?#&]")


def validate_play_address(url: str) -> None:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in SCHEMES and parts.hostname and parts.port != 0 and not re.search(r"[\s\\]", url):
            return
    raise ValidationError(_("Enter an address such as rtmp://host/app/name."))


def validate_template(template: str) -> None:
    validate_play_address(template)
    names = PLACEHOLDER.findall(template)
    if "name" not in names or not set(names) <= set(KNOWN):
        raise ValidationError(_("It must have {name}, and may have {app}, {vhost} and {key}."))
    if "{" in urlsplit(template).netloc:
        raise ValidationError(_("Write the host out. A publisher must not be able to choose it."))


def template_field() -> AddressField:
    return AddressField(
        label=_("Playback address"),
        help_text=_("Such as rtmp://host/{app}/{name}. With it, each push gets the default watches, and a live view."),
        required=False,
        initial="",
        max_length=1000,
        validators=[validate_template],
    )


def is_safe_in_path(text: str) -> bool:
    """Whether the text cannot lead to another path on the same host. Publishers choose their own names."""
    segments = re.split(r"[/\\]", text)
    return text.isprintable() and not any(segment in ("", ".", "..") for segment in segments)


def leads_to_app(template: str, app: str) -> bool:
    """Whether the template takes the app from the push, or has this one written out."""
    return "{app}" in template or f"/{app}/" in urlsplit(template).path


def is_hls(template: str) -> bool:
    return urlsplit(template).path.endswith(".m3u8")


def with_query(url: str, query: str) -> str:
    return url + ("&" if "?" in url else "?") + query


def fill(template: str, **values: str) -> str | None:
    """The template with its placeholders filled in, or None if something that it needs is unknown or unsafe."""
    needed = {name: values.get(name, "") for name in PLACEHOLDER.findall(template)}
    in_path = [value for name, value in needed.items() if name != "key"]
    if not template or not all(needed.values()) or not all(map(is_safe_in_path, in_path)):
        return None
    is_rtmp = template.startswith("rtmp")
    if is_rtmp and any(map(ENDS_A_NAME.search, in_path)):
        return None  # RTMP decodes nothing, so the escaped name would be another stream's

    def escape(value: str) -> str:
        return ENDS_A_NAME.sub(lambda found: quote(found[0]), value) if is_rtmp else quote(value, safe="/")

    return PLACEHOLDER.sub(lambda found: escape(needed[found[1]]), template)
