"""What a viewer adds to a complaint that they have filed. Lock the stream first."""

from moderation.cases import complaints, restricting
from moderation.cases.routing import has_restricted_label
from moderation.models import Complaint, Finding, Label, Statement
from moderation.models.updates import update_each
from vendors.vocabulary import Category

MOST_ADDITIONS = 10


class ComplaintFull(Exception):
    """The complaint takes no more additions of this kind, and nothing has been kept."""


def admit(complaint: Complaint, statement: Statement, draft: Finding) -> bool:
    """Whether the statement has new words, a new picture or a new category. Raises `ComplaintFull` past the limit.

    A new category always gets through, and child abuse is counted apart, so that chatter cannot use up the chance
    to report something worse.
    """
    said = list(complaint.statements.select_related("finding").defer("finding__details"))
    has_new_words = bool(statement.text) and all(each.folded_text != statement.folded_text for each in said)
    # The whole link: its query may be all that tells two pictures apart.
    has_new_picture = bool(draft.media_url) and all(each.finding.media_url != draft.media_url for each in said)
    if all(each.category != statement.category for each in said):
        return True
    if not (has_new_words or has_new_picture):
        return False
    is_child_abuse = statement.category == Category.CHILD_ABUSE
    counted = [each for each in said if each.is_addition and (each.category == Category.CHILD_ABUSE) == is_child_abuse]
    was_said_of_this_broadcast = any(
        (each.category, each.finding.broadcast) == (statement.category, draft.broadcast) for each in said
    )
    if len(counted) >= MOST_ADDITIONS and was_said_of_this_broadcast:
        raise ComplaintFull
    return True


def absorb(addition: Statement) -> None:
    """Bring the complaint up to date with an addition that has been saved."""
    complaint = addition.complaint
    statements = list(complaint.statements.all())
    complaint.finding, complaint.text = addition.finding, complaints.words_of(statements)
    if addition.category == Category.CHILD_ABUSE:
        complaint.category = Category.CHILD_ABUSE
    complaint.save(update_fields=["finding", "text", "category"])
    # It is all about one thing, so "porn" and then "minor" count as they would on one frame.
    *before, added = (Label(category=statement.category) for statement in statements)
    if has_restricted_label([*before, added]) and not has_restricted_label(before):
        reported = list(Finding.objects.filter(statements__complaint=complaint).defer("details"))
        restricting.make_grounds(reported)
        update_each(reported, ["grounds_for"])
