from django.urls import include, path

urlpatterns = [path("", include("moderation.api.urls")), path("", include("moderation.pages.urls"))]
