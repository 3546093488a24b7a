from moderation.enforcement.sending import send_due
from moderation.models import Complaint


def statuses():
    return list(Complaint.objects.order_by("pk").values_list("status", flat=True))


def heard(receiver):
    send_due()
    return [(m["type"], m["data"]["id"], m["data"]["status"]) for m in receiver.messages if "complaint" in m["type"]]
