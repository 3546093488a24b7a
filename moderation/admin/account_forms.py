"""The admin's account form, put together from the fields that the vendor declares."""

import copy
from typing import Any, ClassVar

from django import forms
from django.core.exceptions import ValidationError
from django.utils.translation import gettext_lazy as _

from vendors.adapter import Adapter
from vendors.models import Account

FORGET = "forget_credentials"


class AccountForm(forms.ModelForm):
    adapter: ClassVar[type[Adapter]]

    class Meta:
        model = Account
        fields = ["name", "enabled", "watch_by_default"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.instance.vendor = self.adapter.name
        self.initial |= self.instance.options
        self.saved: dict[str, str] = self.instance.credentials if self.instance.pk else {}
        for name in filter(self.saved.get, self.adapter.credentials_form.base_fields):
            self.fields[name].required = False
            self.fields[name].widget.attrs["placeholder"] = _("Saved. Type to replace it.")

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        if self.errors:
            return given
        kept = {} if given.get(FORGET) else self.saved
        credentials, options = self.adapter.credentials_form, self.adapter.options_form
        try:
            self.instance.credentials = credentials.check(
                {name: given[name] or kept.get(name, "") for name in credentials.base_fields}
            )
            self.instance.options = options.check({name: given[name] for name in options.base_fields})
            self.adapter(self.instance.credentials, self.instance.options).check_account()
        except ValidationError as error:
            self.add_error(None, error)
        else:
            self.instance.enabled = given["enabled"]
            self.instance.check_polls_alone()
        return given


def form_for(adapter: type[Adapter]) -> type[AccountForm]:
    fields = copy.deepcopy(adapter.credentials_form.base_fields | adapter.options_form.base_fields)
    fields[FORGET] = forms.BooleanField(
        label=_("Forget the saved credentials"), help_text=_("Only what is typed above will be kept."), required=False
    )
    return type("VendorAccountForm", (AccountForm,), {"adapter": adapter, **fields})
