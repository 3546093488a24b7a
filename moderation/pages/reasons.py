from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from moderation.conflicts import Conflict
from moderation.models import Ability, DecisionReason
from moderation.rules.reasons import delete_reason
from moderation.web.guards import page_for
from moderation.web.wording import describe_action


class ReasonForm(forms.ModelForm):
    class Meta:
        model = DecisionReason
        fields = [
            *("name_en", "name_zh", "code", "key", "category", "action", "ban_seconds"),
            *("guidance_en", "guidance_zh", "notice_en", "notice_zh"),
        ]
        widgets = {name: forms.Textarea({"rows": 3}) for name in fields if name.startswith(("guidance_", "notice_"))}


@page_for(Ability.OVERSEE)
def reason_list(request: HttpRequest) -> HttpResponse:
    rows = [(reason, describe_action(reason.action, reason.ban_seconds)) for reason in DecisionReason.objects.all()]
    return render(request, "rules/reasons.html", {"rows": rows})


@page_for(Ability.LEAD)
def reason_form(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    reason = DecisionReason() if pk is None else get_object_or_404(DecisionReason, pk=pk)
    if pk and "delete" in request.POST:
        try:
            delete_reason(reason)
        except Conflict as conflict:
            messages.error(request, str(conflict))
        return redirect("reasons")
    form = ReasonForm(request.POST or None, instance=reason)
    if form.is_valid():
        form.save()
        return redirect("reasons")
    return render(request, "rules/reason.html", {"form": form, "reason": reason})
