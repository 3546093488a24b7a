from django import forms
from django.utils.translation import gettext_lazy as _

from vendors.forms import CredentialsForm, OptionsForm, SecretField


class YidunCredentials(CredentialsForm):
    secret_id = SecretField(label=_("Secret ID"), help_text=_("The secretId of your live video product."))
    secret_key = SecretField(label=_("Secret key"))
    business_id = SecretField(label=_("Business ID"))


class YidunOptions(OptionsForm):
    api_version = forms.ChoiceField(label=_("API version"), choices=[("v4", "v4"), ("v2", "v2.1")], initial="v4")
    results = forms.ChoiceField(
        label=_("Results"),
        choices=[("push", _("Yidun sends them to the callback URL")), ("poll", _("Framewatch polls for them"))],
        initial="push",
    )
