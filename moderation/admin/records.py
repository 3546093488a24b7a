"""Streams, findings, cases and decisions, to look at. Their words and pictures are on their own pages, which audit."""

from collections.abc import Callable
from datetime import datetime
from functools import cached_property
from operator import attrgetter
from typing import Any, cast

from django.contrib import admin
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from moderation.access import visibility
from moderation.models import Case, Decision, Finding, Stream
from moderation.web.guards import user_of
from moderation.web.timeline import describe

MOST_ROWS = 10_000


class CappedPaginator(Paginator):
    @cached_property
    def count(self) -> int:
        """Count no further than `MOST_ROWS`, as millions would take seconds. The filters reach the rest."""
        return cast("QuerySet[Any]", self.object_list)[:MOST_ROWS].count()


def column(title: Any, path: str) -> Callable[[Any], Any]:
    @admin.display(description=title)
    def read(row: Any) -> Any:
        value = attrgetter(path)(row)
        if isinstance(value, datetime):
            return f"{timezone.localtime(value):%Y-%m-%d %H:%M:%S}"
        if value is None:
            return "–"
        return value() if callable(value) else value

    read.__name__ = path.replace(".", "_")
    return read


def link(title: Any, route: str, id_field: str, name: Callable[[Any], object]) -> Callable[[Any], str]:
    @admin.display(description=title)
    def read(row: Any) -> str:
        pk = getattr(row, id_field)
        return format_html('<a href="{}">{}</a>', reverse(route, args=[pk]), name(row)) if pk else "–"

    read.__name__ = f"link_to_{route}"
    return read


def by(title: Any, field: str) -> tuple[str, type[admin.FieldListFilter]]:
    class Titled(admin.ChoicesFieldListFilter):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            self.title = title

    return field, Titled


STREAM = link(_("Stream"), "stream", "stream_id", attrgetter("stream"))
CASE = link(_("Case"), "case", "case_id", lambda row: Case(pk=row.case_id))
USER = column(_("User"), "user_id")


class RecordAdmin(admin.ModelAdmin):
    ordering = ["-pk"]
    sortable_by = ()
    actions = None
    paginator = CappedPaginator
    show_full_result_count = False
    list_display_links = None
    show_facets = admin.ShowFacets.NEVER
    view_on_site = False

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return self.list_display

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return self.list_display

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


@admin.register(Stream)
class StreamAdmin(RecordAdmin):
    list_display = [
        link(_("Stream"), "stream", "pk", str),
        column(_("Title"), "title"),
        USER,
        column(_("Status"), "get_status_display"),
        column(_("First seen"), "created_at"),
    ]
    list_filter = [by(_("Status"), "status")]
    search_fields = ["name", "title", "=user_id"]


@admin.register(Finding)
class FindingAdmin(RecordAdmin):
    list_display = [
        link(_("Finding"), "finding", "pk", str),
        STREAM,
        CASE,
        "source",
        column(_("Suggestion"), "get_suggestion_display"),
        column(_("Category"), "get_category_display"),
        column(_("Captured"), "captured_at"),
    ]
    list_filter = [by(_("Suggestion"), "suggestion"), by(_("Category"), "category")]

    @admin.display(description=_("Account"))
    def source(self, finding: Finding) -> str:
        return account.name if (account := finding.source_account) else finding.source_title

    def get_queryset(self, request: HttpRequest) -> QuerySet[Finding]:
        return visibility.findings(user_of(request)).defer("details", "text").prefetch_related("stream", "account")


@admin.register(Case)
class CaseAdmin(RecordAdmin):
    list_display = [
        link(_("Case"), "case", "pk", str),
        STREAM,
        column(_("Queue"), "queue"),
        column(_("Status"), "get_status_display"),
        column(_("Findings"), "finding_count"),
        column(_("First flagged"), "waiting_since"),
    ]
    list_filter = [by(_("Status"), "status")]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Case]:
        return visibility.cases(user_of(request)).prefetch_related("stream", "queue")


@admin.register(Decision)
class DecisionAdmin(RecordAdmin):
    list_display = [
        link(_("Decision"), "case", "case_id", describe),
        STREAM,
        USER,
        column(_("Decided by"), "decider"),
        column(_("Decided"), "decided_at"),
        column(_("Undone"), "undone_at"),
    ]
    list_filter = [by(_("Decision"), "verdict"), by(_("Action"), "action")]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Decision]:
        return visibility.decisions(user_of(request)).prefetch_related("stream", "decided_by", "undo")
