from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import ProtectedError
from django.utils.translation import gettext as _
from django_filters import rest_framework as filters
from rest_framework import serializers, viewsets

from moderation.conflicts import Conflict
from moderation.web.filters import PeriodFilterSet
from moderation.web.viewsets import ID_PATTERN
from vendors.models import Account
from vendors.registry import ADAPTERS, vendor_choices


class AccountSerializer(serializers.ModelSerializer):
    credentials = serializers.DictField(write_only=True, help_text="On a change, those left out are kept.")
    options = serializers.DictField(required=False, help_text="Those left out keep their value, or take their default.")
    callback_url = serializers.URLField(read_only=True)
    last_refusal = serializers.CharField(read_only=True, allow_null=True)

    class Meta:
        model = Account
        fields = [
            *("id", "vendor", "name", "enabled", "credentials", "options", "callback_url"),
            *("last_callback_at", "last_refusal_at", "last_refusal", "created_at"),
        ]

    def validate_vendor(self, vendor: str) -> str:
        if self.instance and vendor != self.instance.vendor:
            raise serializers.ValidationError(_("An account's vendor cannot change. Add another account."))
        return vendor

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        adapter = ADAPTERS[self.instance.vendor if self.instance else attrs["vendor"]]
        errors = {}
        for name, form in (("credentials", adapter.credentials_form), ("options", adapter.options_form)):
            try:
                attrs[name] = form.check(getattr(self.instance, name, {}) | attrs.get(name, {}))
            except ValidationError as error:
                errors[name] = error.message_dict
        if errors:
            raise serializers.ValidationError(errors)
        return attrs


class AccountFilter(PeriodFilterSet):
    vendor = filters.ChoiceFilter(choices=vendor_choices())
    name = filters.CharFilter()


class AccountViewSet(viewsets.ModelViewSet):
    """Sets of credentials at vendors. The credentials are never read back."""

    queryset = Account.objects.all()
    serializer_class = AccountSerializer
    filterset_class = AccountFilter
    lookup_value_regex = ID_PATTERN

    def perform_destroy(self, instance: Account) -> None:
        try:
            instance.delete()
        except ProtectedError:
            raise Conflict(_("This account has history, so it cannot be deleted. Disable it instead.")) from None
