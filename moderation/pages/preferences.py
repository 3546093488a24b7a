"""Each person's language, time zone, theme and care settings."""

import zoneinfo
from collections.abc import Callable
from datetime import timedelta
from functools import cache

from django import forms
from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone, translation
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST
from django.views.i18n import set_language

from moderation.models import Ability, User
from moderation.web.guards import page_for, user_of

PRESENCE_STEP = timedelta(minutes=1)
ZONE_COOKIE = "zone"  # set by the browser's script


@cache
def zone_names() -> frozenset[str]:
    return frozenset(zoneinfo.available_timezones())


def apply_preferences(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Middleware that notes presence, and sets the language and zone. The user's choice outranks the browser's."""

    def middleware(request: HttpRequest) -> HttpResponse:
        user = request.user if isinstance(request.user, User) else None
        if user and (not user.seen_at or timezone.now() - user.seen_at > PRESENCE_STEP):
            User.objects.filter(pk=user.pk).update(seen_at=timezone.now())
        if user and user.language:
            translation.activate(user.language)
        zone = (user and user.time_zone) or request.COOKIES.get(ZONE_COOKIE)
        with timezone.override(zone if zone and zone in zone_names() else None):
            return get_response(request)

    return middleware


class CareForm(forms.ModelForm):
    class Meta:
        model = User
        fields = ["blur", "greyscale", "mute"]
        widgets = {"blur": forms.NumberInput(attrs={"type": "range", "max": User.MAX_BLUR})}


class PreferencesForm(CareForm):
    time_zone = forms.ChoiceField(
        label=_("Time zone"),
        required=False,
        choices=lambda: [("", _("As my browser says")), *((name, name) for name in sorted(zone_names()))],
    )

    class Meta(CareForm.Meta):
        fields = ["language", "time_zone", "theme", *CareForm.Meta.fields]


@page_for(Ability.BROWSE)
def preferences(request: HttpRequest) -> HttpResponse:
    form = PreferencesForm(request.POST or None, instance=user_of(request))
    if form.is_valid():
        form.save(commit=False).save(update_fields=form.Meta.fields)
        with translation.override(form.instance.language or translation.get_language_from_request(request)):
            messages.success(request, str(_("Your preferences are saved.")))
        return redirect("preferences")
    return render(request, "users/preferences.html", {"form": form})


@page_for(Ability.BROWSE)
@require_POST
def save_care(request: HttpRequest) -> HttpResponse:
    form = CareForm(request.POST, instance=user_of(request))
    if form.is_valid():
        form.save(commit=False).save(update_fields=form.Meta.fields)
    return HttpResponse(status=204 if form.is_valid() else 400)


@require_POST
def switch_language(request: HttpRequest) -> HttpResponse:
    """Set the language. It works before sign-in too, by a cookie."""
    if request.POST.get("language") in dict(settings.LANGUAGES) and isinstance(request.user, User):
        User.objects.filter(pk=request.user.pk).update(language=request.POST["language"])
    return set_language(request)
