from django.urls import include, path, re_path
from rest_framework.routers import SimpleRouter

from moderation.api.accounts import AccountViewSet
from moderation.api.alert_channels import AlertChannelViewSet
from moderation.api.appeals import AppealViewSet
from moderation.api.audit import AuditViewSet
from moderation.api.broadcasters import BroadcasterViewSet
from moderation.api.cases import CaseViewSet, DecisionViewSet, QueueViewSet
from moderation.api.complaints import ComplaintViewSet
from moderation.api.deliveries import DeliveryViewSet
from moderation.api.enforcement import ActionViewSet, BanViewSet, WebhookViewSet
from moderation.api.exports.views import CaseExport, TableExport
from moderation.api.findings import FindingViewSet
from moderation.api.incidents import IncidentViewSet
from moderation.api.media import EvidenceView
from moderation.api.reasons import ReasonViewSet
from moderation.api.reports import ReportViewSet
from moderation.api.rules import PolicyView, RuleViewSet
from moderation.api.streams import StreamViewSet

api = SimpleRouter()
api.register("accounts", AccountViewSet, "api-account")
api.register("deliveries", DeliveryViewSet, "api-delivery")
api.register("streams", StreamViewSet, "api-stream")
api.register("findings", FindingViewSet, "api-finding")
api.register("queues", QueueViewSet, "api-queue")
api.register("cases", CaseViewSet, "api-case")
api.register("decisions", DecisionViewSet, "api-decision")
api.register("actions", ActionViewSet, "api-action")
api.register("bans", BanViewSet, "api-ban")
api.register("webhooks", WebhookViewSet, "api-webhook")
api.register("rules", RuleViewSet, "api-rule")
api.register("appeals", AppealViewSet, "api-appeal")
api.register("broadcasters", BroadcasterViewSet, "api-broadcaster")
api.register("complaints", ComplaintViewSet, "api-complaint")
api.register("reasons", ReasonViewSet, "api-reason")
api.register("reports", ReportViewSet, "api-report")
api.register("incidents", IncidentViewSet, "api-incident")
api.register("alert-channels", AlertChannelViewSet, "api-alert-channel")
api.register("audit", AuditViewSet, "api-audit")

urlpatterns = [
    path("", include("moderation.api.callback_urls")),
    path("api/v1/", include(api.urls)),
    path("api/v1/policy/", PolicyView.as_view(), name="api-policy"),
    re_path(
        r"^api/v1/exports/(?P<table>findings|decisions|complaints)\.(?P<extension>csv|jsonl)$",
        TableExport.as_view(),
        name="export",
    ),
    path("api/v1/exports/cases/<int:id>.zip", CaseExport.as_view(), name="export-case"),
    path("evidence/<int:pk>/", EvidenceView.as_view(), name="evidence"),
    path("evidence/<int:pk>/small/", EvidenceView.as_view(), {"small": True}, name="thumbnail"),
    path("evidence/<int:pk>/original/", EvidenceView.as_view(), {"original": True}, name="original"),
]
