from django import forms
from django.utils.translation import gettext_lazy as _

from vendors.forms import CredentialsForm, OptionsForm, SecretField, StrictForm


class YidunCredentials(CredentialsForm):
    secret_id = SecretField(label=_("Secret ID"), help_text=_("The secretId of your live video product."))
    secret_key = SecretField(label=_("Secret key"))
    business_id = SecretField(label=_("Business ID"))


class YidunChecks(StrictForm):
    """Set on the account, and open to change for each stream."""

    sc_frequency = forms.FloatField(
        label=_("Seconds between frames"), help_text=_("Empty means 5."), required=False, min_value=0.5, max_value=600
    )


class YidunOptions(YidunChecks, OptionsForm):
    api_version = forms.ChoiceField(label=_("API version"), choices=[("v4", "v4"), ("v2", "v2.1")], initial="v4")
    results = forms.ChoiceField(
        label=_("Results"),
        choices=[("push", _("Yidun sends them to the callback URL")), ("poll", _("Framewatch polls for them"))],
        initial="push",
    )
