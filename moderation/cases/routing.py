"""Which queue a finding belongs in."""

from collections.abc import Iterable

from django.db.models import Exists, OuterRef, Q

from moderation.models import Finding, Label, Queue
from vendors.events import LabelEvent
from vendors.vocabulary import Category, Suggestion


def has_restricted_label(labels: Iterable[Label | LabelEvent]) -> bool:
    categories = {label.category for label in labels}
    is_sexualised_minor = Category.MINOR in categories and bool(categories & {Category.PORN, Category.SEXY})
    return Category.CHILD_ABUSE in categories or is_sexualised_minor


def restricted_label_exists() -> Q:
    """`has_restricted_label`, for a query of findings."""

    def has(*categories: str) -> Q:
        return Q(Exists(Label.objects.filter(finding=OuterRef("pk"), category__in=categories)))

    return has(Category.CHILD_ABUSE) | (has(Category.MINOR) & has(Category.PORN, Category.SEXY))


def queue_name_for(finding: Finding, labels: Iterable[Label]) -> str | None:
    """The finding's queue, or None if it needs no review. A sensitive one always does, even if the vendor passed it."""
    if has_restricted_label(labels):
        return Queue.RESTRICTED
    return None if finding.suggestion == Suggestion.PASS else Queue.DEFAULT


def restricted_queue_for(queue: Queue) -> Queue:
    """Where child-safety material from this queue belongs. What is with the members' leads stays with them."""
    is_with_their_leads = queue.escalated_from is not None and queue.escalated_from.name == Queue.RESTRICTED
    return queue if is_with_their_leads else Queue.objects.get(name=Queue.RESTRICTED)


def all_queues() -> list[Queue]:
    return list(Queue.objects.order_by("pk"))
