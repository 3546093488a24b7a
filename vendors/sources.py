"""Where a vendor can pull a stream from. The field names are those of the RTC providers and of Shumei."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.utils.translation import gettext_lazy as _

from vendors.forms import AddressField, FlagField, NumberListField, SecretField, StrictForm

MAX_UID = 2**32 - 1
MAX_SUBSCRIBED = 17

trtc_characters = RegexValidator(r"^[A-Za-z0-9_-]+\Z", _("Use only letters, digits, underscores and hyphens."))


class UrlSource(StrictForm):
    url = AddressField(
        label=_("Pull URL"),
        max_length=2048,
        validators=[RegexValidator(r"^[A-Za-z]+://\S+\Z", _("Enter an address such as rtmp://host/app/name."))],
    )


class AgoraSource(StrictForm):
    aliases = {"channelKey": "token"}

    appId = forms.CharField(label=_("App ID"), max_length=255)
    channel = forms.CharField(label=_("Channel"), max_length=255)
    token = SecretField(label=_("Token (channelKey)"), required=False, max_length=2048)
    uid = forms.IntegerField(label=_("UID that the token is for"), required=False, min_value=0, max_value=MAX_UID)
    channelProfile = forms.TypedChoiceField(
        label=_("Channel profile"),
        choices=[("", ""), (0, _("Communication")), (1, _("Live broadcast"))],
        coerce=int,
        required=False,
    )
    enableH265Support = FlagField(label=_("Check H.265 video too"))
    enableIntraRequest = FlagField(label=_("Ask for key frames"), initial=True)
    subscribeMode = forms.ChoiceField(
        label=_("Subscribe mode"),
        choices=[(mode, mode) for mode in ("", "AUTO", "TRUSTED", "UNTRUSTED")],
        required=False,
    )
    trustedUserIdList = NumberListField(label=_("Trusted UIDs"), most=MAX_SUBSCRIBED, highest=MAX_UID)
    untrustedUserIdList = NumberListField(label=_("Untrusted UIDs"), most=MAX_SUBSCRIBED, highest=MAX_UID)

    def check_together(self, given: dict[str, Any]) -> None:
        if given["token"] and given["uid"] is None:
            self.add_error("uid", _("A token needs the UID that it was made for."))
        for mode, name in (("TRUSTED", "trustedUserIdList"), ("UNTRUSTED", "untrustedUserIdList")):
            is_in_mode = given["subscribeMode"] == mode
            has_list = bool(given[name])
            if is_in_mode != has_list:
                self.add_error(name, _("This list and the subscribe mode %(mode)s go together.") % {"mode": mode})


class TrtcSource(StrictForm):
    sdkAppId = forms.IntegerField(label=_("SDK app ID"), min_value=1)
    demoSences = forms.TypedChoiceField(  # Shumei's spelling
        label=_("Recording"), choices=[(2, _("Each user separately")), (4, _("Mixed"))], coerce=int
    )
    userId = forms.CharField(label=_("Recorder's user ID"), max_length=32, validators=[trtc_characters])
    userSig = SecretField(label=_("User signature"), max_length=2048)
    roomId = forms.IntegerField(label=_("Room number"), required=False, min_value=1, max_value=MAX_UID - 1)
    strRoomId = forms.CharField(label=_("Room name"), required=False, max_length=255, validators=[trtc_characters])
    appScene = forms.IntegerField(label=_("App scene"), required=False, min_value=0, max_value=1)

    def check_together(self, given: dict[str, Any]) -> None:
        if not (given["roomId"] or given["strRoomId"]):
            self.add_error("roomId", _("Give roomId or strRoomId."))


class ZegoSource(StrictForm):
    tokenId = SecretField(label=_("Token"), max_length=2048)
    streamId = forms.CharField(label=_("Stream ID"), required=False, max_length=255)
    roomId = forms.CharField(label=_("Room ID"), required=False, max_length=255)
    testEnv = FlagField(label=_("Test environment"))

    def check_together(self, given: dict[str, Any]) -> None:
        if not (given["streamId"] or given["roomId"]):
            self.add_error("streamId", _("Give streamId or roomId."))


class VolcSource(StrictForm):
    appId = forms.CharField(label=_("App ID"), max_length=255)
    roomId = forms.CharField(label=_("Room ID"), max_length=255)
    userId = forms.CharField(label=_("Recorder's user ID"), max_length=255)
    token = SecretField(label=_("Token"), max_length=2048)


class AliSource(StrictForm):
    room = forms.CharField(label=_("Channel"), max_length=64)
    token = SecretField(label=_("Token"), max_length=64)
    userId = forms.CharField(label=_("Recorder's user ID"), max_length=255)


SOURCES: dict[str, type[StrictForm]] = {
    "url": UrlSource,
    "agora": AgoraSource,
    "trtc": TrtcSource,
    "zego": ZegoSource,
    "volc": VolcSource,
    "ali": AliSource,
}
SOURCE_TITLES = {
    "url": _("Pull URL"),
    "agora": "Agora",
    "trtc": "TRTC",
    "zego": "ZEGO",
    "volc": _("Volcengine"),
    "ali": _("Alibaba Cloud RTC"),
}


def check_source(source: Mapping[str, Any]) -> dict[str, Any]:
    """The source with only the fields that differ from the usual. Raises a `ValidationError` keyed by field."""
    fields = dict(source)
    kind = fields.pop("type", None)
    if not isinstance(kind, str) or kind.lower() not in SOURCES:
        raise ValidationError({"type": _("Choose from: %(names)s.") % {"names": ", ".join(SOURCES)}})
    form = SOURCES[kind.lower()]
    usual = form.defaults()
    cleaned = form.check(fields).items()
    filled = {name: value for name, value in cleaned if value not in (None, "", [], usual[name])}
    return {"type": kind.lower()} | filled
