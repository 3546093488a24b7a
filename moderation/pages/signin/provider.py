from collections.abc import Callable
from functools import wraps
from typing import Any

import requests
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _


def explaining_outages(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    @wraps(view)
    def explained(request: HttpRequest, **kwargs: Any) -> HttpResponse:
        try:
            return view(request, **kwargs)
        except requests.RequestException:
            messages.error(request, _("Your organisation's sign-in service is not answering. Try again in a moment."))
            return redirect("account_login")

    return explained
