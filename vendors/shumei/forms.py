from django import forms
from django.utils.translation import gettext_lazy as _

from vendors.forms import CredentialsForm, OptionsForm, SecretField


class ShumeiCredentials(CredentialsForm):
    access_key = SecretField(label=_("Access key"), help_text=_("The accessKey that Shumei gave your company."))


class ShumeiOptions(OptionsForm):
    api_version = forms.ChoiceField(label=_("API version"), choices=[("v4", "v4"), ("v3", "v3")], initial="v4")
    cluster = forms.ChoiceField(
        label=_("Cluster"),
        choices=[("sh", _("Shanghai")), ("xjp", _("Singapore")), ("gg", _("Silicon Valley")), ("yd", _("India"))],
        initial="sh",
    )
    app_id = forms.CharField(label=_("App ID"), help_text=_("As agreed with Shumei."), initial="default", max_length=64)
    event_id = forms.CharField(
        label=_("Event ID"), help_text=_("As agreed with Shumei. Only v4 uses it."), initial="default", max_length=64
    )
