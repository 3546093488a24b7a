from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from vendors.forms import CodeField, CredentialsForm, FlagField, KeyField, OptionsForm, StrictForm, validate_http_url
from vendors.shumei import checks

V4_ONLY = ("device_id", "receive_token_id", "gender", "level")


class ShumeiCredentials(CredentialsForm):
    access_key = KeyField(label=_("Access key"), help_text=_("The accessKey that Shumei gave your company."))


def _types_field(label: Any, help_text: Any, initial: str = "") -> forms.CharField:
    return forms.CharField(label=label, help_text=help_text, required=False, initial=initial, max_length=2000)


def _text_field(max_length: int = 255, **kwargs: Any) -> forms.CharField:
    return forms.CharField(required=False, initial="", max_length=max_length, **kwargs)


class ShumeiChecks(StrictForm):
    """Set on the account, and open to change for each stream."""

    api_version = forms.ChoiceField(label=_("API version"), choices=[("v4", "v4"), ("v3", "v3")], initial="v4")
    cluster = forms.ChoiceField(
        label=_("Cluster"),
        choices=[("sh", _("Shanghai")), ("xjp", _("Singapore")), ("gg", _("Silicon Valley")), ("yd", _("India"))],
        help_text=_("Shumei's newer pages list India only for closing a check. Ask Shumei before you choose it."),
        initial="sh",
    )
    app_id = CodeField(".", label=_("App ID"), help_text=_("As agreed with Shumei."), initial="default", max_length=64)
    event_id = CodeField(
        ".",
        label=_("Event ID"),
        help_text=_("As agreed with Shumei. Only v4 uses it."),
        initial="default",
        max_length=64,
    )
    channel = _text_field(label=_("Channel"), help_text=_("As agreed with Shumei. Only v3 uses it."))
    lang = CodeField(r"^[A-Za-z_-]{2,12}\Z", label=_("Spoken language"), initial="zh")
    accept_lang = forms.ChoiceField(
        label=_("Language of labels"),
        help_text=_("Only v4 uses it."),
        choices=[("", _("Shumei's default")), ("zh", "中文"), ("en", "English")],
        required=False,
        initial="",
    )
    img_type = _types_field(
        _("Image checks"), _("Shumei's names joined by underscores. STANDARD is the usual set."), checks.STANDARD
    )
    audio_type = _types_field(_("Audio checks"), _("The same, or NONE."), checks.STANDARD)
    img_business_type = _types_field(_("Image business labels"), _("Such as AGE_GENDER."))
    audio_business_type = _types_field(_("Audio business labels"), _("Such as MINOR."))
    detect_frequency = forms.FloatField(
        label=_("Seconds between frames"), help_text=_("Empty means 3."), required=False, min_value=1, max_value=60
    )
    detect_step = forms.IntegerField(label=_("Check one frame in"), required=False, min_value=1, max_value=10_000)
    img_business_detect_step = forms.IntegerField(
        label=_("Give business labels to one frame in"), required=False, min_value=1, max_value=10_000
    )
    audio_detect_step = forms.IntegerField(
        label=_("Clips to skip between checks"), required=False, min_value=1, max_value=36
    )
    return_all_img = FlagField(label=_("Report frames that pass too"))
    return_all_text = FlagField(label=_("Report clips that pass too"))
    return_pre_text = FlagField(label=_("Include the previous clip's text"))
    return_pre_audio = FlagField(label=_("Include the previous clip's sound"))

    def check_together(self, given: dict[str, Any]) -> None:
        for name, error in checks.errors(given):
            self.add_error(name, error)
        if given["api_version"] == "v4" and not float(given["detect_frequency"] or 1).is_integer():
            self.add_error("detect_frequency", _("Version 4 takes whole seconds only."))


class ShumeiOptions(ShumeiChecks, OptionsForm):
    report_false_positives = FlagField(
        label=_("Report false positives"),
        help_text=_("Tell Shumei what moderators allow. None of its lists is changed."),
    )
    report_misses = FlagField(
        label=_("Report misses"), help_text=_("Tell Shumei of frames that it passed and a moderator found violating.")
    )
    low_balance = forms.FloatField(
        label=_("Low balance, in yuan"),
        help_text=_("An incident opens below this. Empty means never. Only the Shanghai cluster tells its balance."),
        required=False,
        initial=100,
        min_value=0,
        max_value=10**9,
    )


class ShumeiStreamOptions(ShumeiChecks):
    """Those that only make sense for one stream."""

    token_id = _text_field()
    stream_name = _text_field(64)
    ip = forms.GenericIPAddressField(required=False)
    live_title = _text_field()
    live_cover = _text_field(1024)
    anchor_name = _text_field()
    img_compare_base = _text_field(1024, validators=[validate_http_url])
    device_id = _text_field()
    receive_token_id = _text_field(64)
    gender = forms.ChoiceField(choices=[(name, name) for name in ("male", "female", "ambiguity")], required=False)
    level = forms.IntegerField(required=False, min_value=0, max_value=4)

    def check_together(self, given: dict[str, Any]) -> None:
        super().check_together(given)
        for name in V4_ONLY if given["api_version"] != "v4" else ():
            if given[name] not in (None, ""):
                self.add_error(name, _("Only version 4 takes this."))
        if given["img_compare_base"] and "FACECOMPARE" not in checks.chosen(given, "img_business_type"):
            self.add_error("img_compare_base", _("This needs version 4, with FACECOMPARE in img_business_type."))
