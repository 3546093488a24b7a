from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from vendors import playing
from vendors.forms import CodeField, CredentialsForm, DomainForm, KeyField, OptionsForm


class TencentCredentials(CredentialsForm):
    callback_key = KeyField(
        label=_("Callback key"), help_text=_("The key of the callback template, which signs events."), required=False
    )
    secret_id = KeyField(
        label=_("SecretId"),
        help_text=_("With the SecretKey, it calls Tencent's API, opens a private bucket and checks Tianyu callbacks."),
        required=False,
    )
    secret_key = KeyField(label=_("SecretKey"), required=False)
    play_key = KeyField(
        label=_("Playback key"), help_text=_("If your playback domain authenticates viewers."), required=False
    )

    def check_together(self, given: dict[str, Any]) -> None:
        filled = {name for name, value in given.items() if value and name != "play_key"}
        missing = {"secret_id", "secret_key"} - filled
        if not filled:
            self.add_error("callback_key", _("Give the callback key, or the SecretId and SecretKey, or all three."))
        elif len(missing) == 1:
            self.add_error(missing.pop(), _("The SecretId and the SecretKey go together."))


class TencentOptions(OptionsForm):
    site = forms.ChoiceField(
        label=_("Site"),
        choices=[("china", _("China (cloud.tencent.com)")), ("international", _("International (tencentcloud.com)"))],
        required=False,
        initial="china",
    )
    bucket_hosts = CodeField(
        r"^[\w.:,\s-]*\Z",
        error_messages={"invalid": _("Give host names alone, with no https:// or path.")},
        label=_("Custom bucket domains"),
        help_text=_("Your own domains for a private COS bucket, separated by commas. Tencent's need no entry."),
        required=False,
        initial="",
        max_length=1000,
    )
    play_url = playing.template_field()
    play_hash = forms.ChoiceField(
        label=_("Playback signature"),
        help_text=_("The encryption type that your playback domain's key is used with."),
        choices=[("md5", "MD5"), ("sha256", "SHA256")],
        required=False,
        initial="md5",
    )


class TencentDomain(DomainForm):
    bucket = CodeField(
        r"^[a-z0-9-]+-[0-9]{5,15}\Z",
        label=_("COS bucket"),
        help_text=_("Where Tencent puts the screenshots. Its full name, such as shots-1250000000."),
        error_messages={"invalid": _("Give the bucket's full name, which ends in a hyphen and your APPID.")},
    )
    region = CodeField(
        r"^[a-z0-9-]+\Z",
        label=_("Bucket's region"),
        help_text=_("Such as ap-guangzhou."),
        error_messages={"invalid": _("Give the region's code, such as ap-guangzhou.")},
    )
    # A new template may go down to 2 s, but no later change to it may, and pausing is one.
    interval = forms.IntegerField(label=_("Seconds between screenshots"), min_value=5, max_value=300, initial=10)
