"""The platform's end of a webhook."""

from django.utils import timezone
from standardwebhooks import Webhook

from moderation.enforcement.sending import send_due
from moderation.models import Action
from vendors.simulation.server import Answer, LoopbackServer


class Receiver(LoopbackServer):
    """It keeps only the messages that it accepts, and accepts only those signed with its secret."""

    status = 204

    def __init__(self):
        super().__init__()
        self.messages, self.ids = [], []

    def subscribe(self, admin, **fields):
        self.webhook = admin.create("webhooks/", url=self.url, **fields)
        self.secret = self.webhook["secret"]

    def answer(self, request):
        message = Webhook(self.secret).verify(request.body, dict(request.headers))
        self.ids.append(request.headers["webhook-id"])
        if self.status < 300:
            self.messages.append(message)
        return Answer(b"", status=self.status)

    @property
    def types(self):
        return [message["type"] for message in self.messages]


def send_through_retries(rounds=3):
    for _ in range(rounds):
        Action.objects.filter(due_at__isnull=False).update(due_at=timezone.now(), leased_until=None)
        send_due()
