from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, path
from django.utils.decorators import method_decorator
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_POST

from moderation.intake.batches import replay
from moderation.models import Delivery
from moderation.web.disclosure import show_delivery


@admin.register(Delivery)
class DeliveryAdmin(admin.ModelAdmin):
    list_display = ["id", "account", "received_at", "status", "error"]
    list_filter = ["status", "account"]
    list_select_related = ["account"]
    fields = readonly_fields = (
        "account",
        "received_at",
        "is_polled",
        "status",
        "error",
        "attempts",
        "replayed_at",
        "message",
    )
    actions = ["replay_deliveries"]
    show_full_result_count = False

    def get_queryset(self, request: HttpRequest) -> QuerySet[Delivery]:
        return Delivery.objects.defer("body")

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    @admin.display(description=_("Message, without its secrets"))
    def message(self, delivery: Delivery) -> str:
        return format_html('<pre class="message">{}</pre>', show_delivery(delivery))

    @admin.action(description=_("Replay the selected deliveries"))
    def replay_deliveries(self, request: HttpRequest, deliveries: QuerySet[Delivery]) -> None:
        count = replay(deliveries)
        message = ngettext("%(count)s delivery will be read again.", "%(count)s deliveries will be read again.", count)
        self.message_user(request, message % {"count": count})

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.replay_view)
        return [path("<int:pk>/replay/", view, name="moderation_delivery_replay"), *super().get_urls()]

    @method_decorator(require_POST)
    def replay_view(self, request: HttpRequest, pk: int) -> HttpResponse:
        self.replay_deliveries(request, Delivery.objects.filter(pk=pk))
        return redirect("admin:moderation_delivery_change", pk)
