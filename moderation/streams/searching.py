from django.db.models import Q, QuerySet

from moderation.models import Stream


def search_streams(streams: QuerySet[Stream], name: str, text: str) -> QuerySet[Stream]:
    return streams.filter(Q(name__icontains=text) | Q(title__icontains=text) | Q(user_id=text))


def streams_called(text: str) -> QuerySet[Stream]:
    """Search by name and title. Not by user, since what a stream holds from before is not its present user's."""
    return Stream.objects.filter(Q(name__icontains=text) | Q(title__icontains=text))
