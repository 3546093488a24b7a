from django.urls import include, path, re_path
from rest_framework.routers import SimpleRouter

from moderation.accounts.api import AccountViewSet
from moderation.appeals.api import AppealViewSet
from moderation.appeals.pages import appeal_detail, appeal_list
from moderation.audit.views import AuditViewSet, audit_log
from moderation.enforcement import pages as enforcement_pages
from moderation.enforcement.api import ActionViewSet, BanViewSet, WebhookViewSet
from moderation.evidence.serving import EvidenceView
from moderation.exports.views import CaseExport, TableExport
from moderation.findings.api import FindingViewSet
from moderation.findings.pages import finding_detail, search
from moderation.intake.api import DeliveryViewSet
from moderation.quality import pages as quality_pages
from moderation.reports import pages as report_pages
from moderation.reports.api import ReportViewSet
from moderation.review import case_pages, workbench
from moderation.review.api import CaseViewSet, DecisionViewSet, QueueViewSet
from moderation.rules import pages as rule_pages
from moderation.rules.api import PolicyView, RuleViewSet
from moderation.streams.api import StreamViewSet
from moderation.streams.pages import hold_stream, stop_stream, stream_detail, stream_list
from moderation.users import preferences
from moderation.wall import pages as wall_pages
from moderation.web.home import home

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
api.register("reports", ReportViewSet, "api-report")
api.register("audit", AuditViewSet, "api-audit")

urlpatterns = [
    path("", include("moderation.intake.urls")),
    path("api/v1/", include(api.urls)),
    path("api/v1/policy/", PolicyView.as_view(), name="api-policy"),
    re_path(
        r"^api/v1/exports/(?P<table>findings|decisions)\.(?P<extension>csv|jsonl)$",
        TableExport.as_view(),
        name="export",
    ),
    path("api/v1/exports/cases/<int:id>.zip", CaseExport.as_view(), name="export-case"),
    path("evidence/<int:pk>/", EvidenceView.as_view(), name="evidence"),
    path("evidence/<int:pk>/small/", EvidenceView.as_view(), {"small": True}, name="thumbnail"),
    path("", home, name="home"),
    path("review/", workbench.workbench, name="review"),
    path("review/next/", workbench.next_case, name="review-next"),
    path("review/upcoming/", workbench.upcoming, name="review-upcoming"),
    path("review/tiles/<int:pk>/<int:version>/", workbench.tiles, name="review-tiles"),
    path("review/take-back/<int:pk>/", workbench.take_back, name="review-take-back"),
    path("accounts/preferences/", preferences.preferences, name="preferences"),
    path("accounts/care/", preferences.save_care, name="care"),
    path("accounts/language/", preferences.switch_language, name="language"),
    path("cases/decide/", case_pages.decide_many, name="decide-many"),
    path("cases/", case_pages.case_list, name="cases"),
    path("cases/<int:pk>/", case_pages.case_detail, name="case"),
    path("decisions/<int:pk>/undo/", case_pages.undo_decision, name="undo"),
    path("decisions/", case_pages.decision_list, name="decisions"),
    path("findings/", search, name="search"),
    path("wall/", wall_pages.wall, name="wall"),
    path("wall/tiles/", wall_pages.wall, {"template": "wall/tiles.html"}, name="wall-tiles"),
    path("wall/frames/<int:pk>/", wall_pages.preview_image, name="preview"),
    path("wall/frames/<int:pk>/flag/<slug:category>/", wall_pages.flag, name="flag"),
    path("reports/", report_pages.overview, name="reports"),
    path("reports/vendors/", report_pages.vendors, name="scorecard"),
    path("reports/vendors/<slug:vendor>/<slug:category>/", report_pages.thresholds, name="thresholds"),
    path("reports/quality/", quality_pages.overview, name="quality"),
    path("reports/quality/<int:pk>/", quality_pages.settle, name="settle"),
    path("audit/", audit_log, name="audit"),
    path("review/check/", quality_pages.next_check, name="next-check"),
    path("review/check/<int:pk>/", quality_pages.answer_check, name="answer-check"),
    path("actions/", enforcement_pages.action_list, name="actions"),
    path("actions/<int:pk>/", enforcement_pages.change_action, name="change-action"),
    path("bans/", enforcement_pages.ban_list, name="bans"),
    path("bans/<int:pk>/lift/", enforcement_pages.lift_ban, name="lift-ban"),
    path("appeals/", appeal_list, name="appeals"),
    path("appeals/<int:pk>/", appeal_detail, name="appeal"),
    path("rules/", rule_pages.rule_list, name="rules"),
    path("rules/new/", rule_pages.rule_form, name="new-rule"),
    path("rules/<int:pk>/", rule_pages.rule_form, name="rule"),
    path("rules/<int:pk>/move/", rule_pages.move_rule, name="move-rule"),
    path("streams/", stream_list, name="streams"),
    path("streams/<int:pk>/", stream_detail, name="stream"),
    path("streams/<int:pk>/stop/", stop_stream, name="stop-stream"),
    path("streams/<int:pk>/hold/", hold_stream, name="hold-stream"),
    path("findings/<int:pk>/", finding_detail, name="finding"),
    path("findings/<int:pk>/panel/", finding_detail, {"template": "findings/panel.html"}, name="finding-panel"),
]
