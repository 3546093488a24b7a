from csp.constants import UNSAFE_INLINE
from csp.decorators import csp_update
from django.contrib import admin
from django.urls import include, path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

from config.health import healthz, readyz
from config.metrics import MetricsView

# Swagger UI styles itself inline and embeds its icons.
relax_for_swagger = csp_update({"style-src": ["'self'", UNSAFE_INLINE], "img-src": ["'self'", "data:"]})

handler404 = "moderation.api.paths.not_found"
handler500 = "moderation.web.outages.server_error"

urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("readyz", readyz, name="readyz"),
    path("metrics", MetricsView.as_view(), name="metrics"),
    path("accounts/", include("moderation.pages.signin.urls")),
    path("admin/", admin.site.urls),
    path("api/schema/", SpectacularAPIView.as_view(), name="schema"),
    path(
        "api/docs/",
        relax_for_swagger(SpectacularSwaggerSplitView.as_view(url_name="schema", template_name="api_docs.html")),
        name="api-docs",
    ),
    path("", include("moderation.urls")),
]
