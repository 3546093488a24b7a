"""A pass's details are most of its size and are seldom read, so they stay in its delivery until someone asks."""

from typing import Any

from django.db import models
from django.db.models.query_utils import DeferredAttribute

IN_DELIVERY = "delivery"


class _ReadWhenAsked(DeferredAttribute):
    def __get__(self, finding: Any, owner: Any = None) -> Any:
        details = super().__get__(finding, owner)
        if details == IN_DELIVERY:
            details = finding.__dict__["details"] = _from_delivery(finding)
        return details

    def __set__(self, finding: Any, details: Any) -> None:
        finding.__dict__["details"] = details


def _from_delivery(finding: Any) -> Any:
    if delivery := getattr(finding, "delivery", None):
        return next(iter(delivery.findings_details[finding.position :]), {})
    stored = type(finding).objects.filter(pk=finding.pk).values_list("details", flat=True).first()
    return stored if isinstance(stored, dict) else {}  # retention has just written them back


class DetailsField(models.JSONField):
    descriptor_class = _ReadWhenAsked

    def pre_save(self, model_instance: Any, add: bool) -> Any:
        return model_instance.__dict__["details"]


def prefetch_details(findings: list[Any]) -> None:
    lacking = [finding for finding in findings if finding.__dict__.get("details") == IN_DELIVERY]
    models.prefetch_related_objects(lacking, "delivery__account")
