from django.db import transaction
from django.db.models import Max

from moderation.models import AuditEvent, Rule
from moderation.models.rules import LAST_POSITION
from moderation.records import audit


def last_position() -> int:
    return min(int(Rule.objects.aggregate(last=Max("position", default=0))["last"]) + 1, LAST_POSITION)


@transaction.atomic
def move(rule: Rule, steps: int) -> None:
    rules = list(Rule.objects.select_for_update(no_key=True))
    index = rules.index(rule)
    rules.insert(max(index + steps, 0), rules.pop(index))
    for position, each in enumerate(rules, 1):
        each.position = position
    Rule.objects.bulk_update(rules, ["position"])
    audit.record(AuditEvent.RULE, f"rule {rule}", order=[each.name for each in rules])
