from moderation.models.cases import Case, CaseStatus, Queue, Skip
from moderation.models.decisions import ActionKind, Coverage, Decision, Undo, Verdict
from moderation.models.deliveries import Delivery, DeliveryStatus
from moderation.models.due import DueWork
from moderation.models.evidence import Evidence, EvidenceStatus
from moderation.models.findings import Finding, Label
from moderation.models.history import HistoryEntry
from moderation.models.streams import Stream, StreamStatus, Watch, WatchStatus
from moderation.models.users import Ability, ApiToken, Role, User

__all__ = [
    "Ability",
    "ActionKind",
    "ApiToken",
    "Case",
    "CaseStatus",
    "Coverage",
    "Decision",
    "Delivery",
    "DeliveryStatus",
    "DueWork",
    "Evidence",
    "EvidenceStatus",
    "Finding",
    "HistoryEntry",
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
