from django import forms
from django.utils.translation import gettext_lazy as _

from vendors.forms import CodeField, CredentialsForm, KeyField, OptionsForm, StrictForm


class YidunCredentials(CredentialsForm):
    secret_id = KeyField(label=_("Secret ID"), help_text=_("The secretId of your product."))
    secret_key = KeyField(label=_("Secret key"))
    business_id = KeyField(label=_("Business ID"), help_text=_("The combined product has none."), required=False)


class YidunChecks(StrictForm):
    """Set on the account, and open to change for each stream."""

    sc_frequency = forms.FloatField(
        label=_("Seconds between frames"), help_text=_("Empty means 5."), required=False, min_value=0.5, max_value=600
    )
    detect = forms.ChoiceField(
        label=_("What to check"),
        help_text=_("Only the combined product uses it."),
        choices=[("", _("Picture and sound")), ("video", _("Picture only")), ("audio", _("Sound only"))],
        required=False,
        initial="",
    )
    language = CodeField(
        r"^[a-z]{2,3}\Z",
        label=_("Spoken language"),
        help_text=_("Such as zh or en, for the combined product. Empty means as set at Yidun."),
        required=False,
        initial="",
    )


class YidunOptions(YidunChecks, OptionsForm):
    field_order = ["product", "api_version", "results"]

    product = forms.ChoiceField(
        label=_("Product"),
        choices=[("video", _("Live video")), ("combined", _("Live audio and video, combined"))],
        required=False,
        initial="video",
    )
    region = forms.ChoiceField(
        label=_("Region"),
        help_text=_("Only the combined product uses it."),
        choices=[("", _("Mainland China")), ("sg", _("Singapore")), ("virginia", _("Virginia"))],
        required=False,
        initial="",
    )
    api_version = forms.ChoiceField(
        label=_("API version"), choices=[("v4", _("v4, or v3 of the combined product")), ("v2", "v2.1")], initial="v4"
    )
    results = forms.ChoiceField(
        label=_("Results"),
        choices=[("push", _("Yidun sends them to the callback URL")), ("poll", _("Framewatch polls for them"))],
        initial="push",
    )
