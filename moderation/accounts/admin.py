from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.utils.translation import gettext_lazy as _

from moderation.accounts.forms import FORGET, form_for
from vendors.adapter import Adapter
from vendors.models import Account
from vendors.registry import ADAPTERS, vendor_choices


def _adapter(request: HttpRequest, account: Account | None) -> type[Adapter]:
    return ADAPTERS[account.vendor if account else request.GET["vendor"]]


@admin.register(Account)
class AccountAdmin(admin.ModelAdmin):
    list_display = ["name", "vendor", "enabled", "last_callback_at", "last_refusal_at", "last_refusal"]
    readonly_fields = ["vendor", "callback", "last_callback_at", "last_refusal_at", "last_refusal"]
    ordering = ["name"]
    actions = None

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        if request.GET.get("vendor") not in ADAPTERS:
            context = {"title": _("Which vendor is the account with?"), "vendors": vendor_choices()}
            return render(request, "admin/choose_vendor.html", self.admin_site.each_context(request) | context)
        title = _("Add an account with %(vendor)s") % {"vendor": _adapter(request, None).title}
        return super().add_view(request, form_url, {"title": title})

    def response_add(self, request: HttpRequest, obj: Account, post_url_continue: str | None = None) -> HttpResponse:
        self.message_user(request, _("The account is saved. Now give its callback URL to the vendor."))
        return redirect("admin:vendors_account_change", obj.pk)

    def get_form(self, request: HttpRequest, obj: Account | None = None, change: bool = False, **kwargs: Any) -> Any:
        return form_for(_adapter(request, obj))

    def get_fieldsets(self, request: HttpRequest, obj: Account | None = None) -> Any:
        adapter = _adapter(request, obj)
        credentials = {
            "fields": [*adapter.credentials_form.base_fields, *([FORGET] if obj else [])],
            "description": _("They are stored encrypted, and never shown again."),
        }
        callbacks = (_("Callbacks"), {"fields": ["callback", "last_callback_at", "last_refusal_at", "last_refusal"]})
        return [
            (None, {"fields": ["vendor", "name", "enabled"] if obj else ["name", "enabled"]}),
            *([callbacks] if obj else []),
            (_("Credentials"), credentials),
            (_("Options"), {"fields": list(adapter.options_form.base_fields)}),
        ]

    @admin.display(description=_("Callback URL"))
    def callback(self, account: Account) -> str:
        return render_to_string("admin/callback_url.html", {"account": account})
