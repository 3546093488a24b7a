from django.db.models import Exists, OuterRef, QuerySet

from moderation.models import Case, CaseStatus, Queue, Role, User
from moderation.models.queues import RESTRICTED_QUEUES


def unattended_queues() -> list[Queue]:
    """The restricted queues in which cases wait, and which nobody but admins may review."""
    has_cases = Exists(Case.objects.filter(queue=OuterRef("pk"), status=CaseStatus.OPEN))
    queues = Queue.objects.filter(RESTRICTED_QUEUES, has_cases).select_related("escalated_from").order_by("pk")
    return [queue for queue in queues if not reviewers(queue).exists()]


def reviewers(queue: Queue) -> QuerySet[User]:
    roles = [Role.LEAD] if queue.leads_only else [Role.LEAD, Role.MODERATOR]
    return (queue.escalated_from or queue).members.filter(is_active=True, is_superuser=False, role__in=roles)
