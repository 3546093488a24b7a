from django.urls import re_path

from moderation.api.callbacks import CallbackView

urlpatterns = [
    # The vendor is in the path so that it gets its own kind of answer even when the database is down.
    re_path(
        r"^callbacks/(?P<vendor>\w+)/(?P<token>[^/]+)(?:/(?P<ref>[\w-]{1,64}))?/?$",
        CallbackView.as_view(),
        name="callback",
    ),
]
