from django.db.models import QuerySet

from moderation.models import Queue
from moderation.web.paging import is_id


def queues_called(id_or_name: str) -> QuerySet[Queue]:
    return Queue.objects.filter(pk=id_or_name) if is_id(id_or_name) else Queue.objects.filter(name=id_or_name)
