from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from vendors.forms import CredentialsForm, OptionsForm, SecretField


class TencentCredentials(CredentialsForm):
    callback_key = SecretField(
        label=_("Callback key"), help_text=_("The key of the callback template, which signs events."), required=False
    )
    secret_id = SecretField(
        label=_("SecretId"),
        help_text=_("With the SecretKey, it checks Tianyu callbacks and opens a private COS bucket."),
        required=False,
    )
    secret_key = SecretField(label=_("SecretKey"), required=False)

    def clean(self) -> dict[str, Any]:
        given = {name for name, value in self.cleaned_data.items() if value}
        if not given and not self.errors:
            self.add_error("callback_key", _("Give the callback key, or the SecretId and SecretKey, or all three."))
        elif len(missing := {"secret_id", "secret_key"} - given) == 1:
            self.add_error(missing.pop(), _("The SecretId and the SecretKey go together."))
        return self.cleaned_data


class TencentOptions(OptionsForm):
    bucket_hosts = forms.CharField(
        label=_("Custom bucket domains"),
        help_text=_("Your own domains for a private COS bucket, separated by commas. Tencent's need no entry."),
        required=False,
        initial="",
        max_length=1000,
    )
