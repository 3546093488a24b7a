from moderation.models.accounts import AccountJob, Domain, DomainGoal, JobKind
from moderation.models.cases import Case, CaseStatus, Queue, Skip
from moderation.models.decisions import ActionKind, Coverage, Decision, Undo, Verdict
from moderation.models.deliveries import Delivery, DeliveryStatus
from moderation.models.due import DueWork
from moderation.models.evidence import Evidence, EvidenceStatus
from moderation.models.findings import Finding, Label
from moderation.models.history import HistoryEntry
from moderation.models.streams import Alias, Stream, StreamStatus, Watch, WatchStatus
from moderation.models.users import Ability, ApiToken, Role, User

__all__ = [
    "Ability",
    "AccountJob",
    "ActionKind",
    "Alias",
    "ApiToken",
    "Case",
    "CaseStatus",
    "Coverage",
    "Decision",
    "Delivery",
    "DeliveryStatus",
    "Domain",
    "DomainGoal",
    "DueWork",
    "Evidence",
    "EvidenceStatus",
    "Finding",
    "HistoryEntry",
    "JobKind",
    "Label",
    "Queue",
    "Role",
    "Skip",
    "Stream",
    "StreamStatus",
    "Undo",
    "User",
    "Verdict",
    "Watch",
    "WatchStatus",
]
