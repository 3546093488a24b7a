from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from moderation.models import Queue, Role, User
from moderation.models.queues import BUILT_IN_QUEUES


class QueueForm(forms.ModelForm):
    members = forms.ModelMultipleChoiceField(
        User.objects.exclude(role=Role.PLATFORM).order_by("username"),
        label=_("Members"),
        widget=forms.CheckboxSelectMultiple,
        required=False,
    )


@admin.register(Queue)
class QueueAdmin(admin.ModelAdmin):
    form = QueueForm
    list_display = ["__str__", "target_seconds", "leads_only", "members_only"]
    fields = ("name", "target_seconds", "leads_only", "members_only", "members")
    ordering = ["pk"]
    actions = None

    def get_queryset(self, request: HttpRequest) -> Any:
        return Queue.objects.filter(escalated_from=None)  # those take their members from the queue that they serve

    def get_readonly_fields(self, request: HttpRequest, obj: Queue | None = None) -> list[str]:
        if obj and obj.name == Queue.RESTRICTED:
            return ["name", "members_only"]
        return ["name"] if obj and obj.name in BUILT_IN_QUEUES else []

    def has_delete_permission(self, request: HttpRequest, obj: Queue | None = None) -> bool:
        return not (obj and obj.name in BUILT_IN_QUEUES)
