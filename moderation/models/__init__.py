"""The tables, and the constraints that hold them together."""

from moderation.models.accounts import AccountJob, Domain, DomainGoal, JobKind
from moderation.models.alerts import Alert, AlertChannel, AlertChannelKind
from moderation.models.appeals import Appeal, AppealStatus
from moderation.models.audit import AuditEntry, AuditEvent
from moderation.models.broadcasters import Broadcaster, Note
from moderation.models.broadcasts import Broadcast
from moderation.models.cases import Case, CaseStatus, Skip
from moderation.models.complaints import Complaint, ComplaintStatus, Statement
from moderation.models.decisions import Coverage, Decision, Undo
from moderation.models.deliveries import Delivery, DeliveryStatus
from moderation.models.due import DueWork
from moderation.models.enforcement import (
    Action,
    ActionStatus,
    Attempt,
    Ban,
    BanQuerySet,
    CarrierName,
    EventType,
    VendorActionKind,
    Webhook,
)
from moderation.models.evidence import Evidence, EvidenceStatus
from moderation.models.findings import Finding, FindingOrigin, Joined, Label, SearchText
from moderation.models.former_ids import FormerStreamId
from moderation.models.history import HistoryEntry
from moderation.models.incidents import Incident, IncidentKind
from moderation.models.policy import Policy
from moderation.models.quality import Check
from moderation.models.queues import Queue
from moderation.models.reasons import DecisionReason
from moderation.models.restrictions import Restriction
from moderation.models.rules import Rule, RuleMode, RuleOutcome
from moderation.models.streams import Alias, PastNameOwner, Setup, Stream, StreamStatus
from moderation.models.tallies import CaseTally, FindingTally, ScoreTally, WorkTally
from moderation.models.triage import PendingRepeat, Quiet, ShadowHit
from moderation.models.upkeep import Heartbeat, Purge
from moderation.models.users import Ability, ApiToken, Role, User
from moderation.models.verdicts import ActionKind, AppliesTo, Scope, Verdict
from moderation.models.wall import Preview, Snapshot
from moderation.models.watches import Watch, WatchState, WatchStatus

__all__ = [
    "Ability",
    "AccountJob",
    "Action",
    "ActionKind",
    "ActionStatus",
    "Alert",
    "AlertChannel",
    "AlertChannelKind",
    "Alias",
    "ApiToken",
    "Appeal",
    "AppealStatus",
    "AppliesTo",
    "Attempt",
    "AuditEntry",
    "AuditEvent",
    "Ban",
    "BanQuerySet",
    "Broadcast",
    "Broadcaster",
    "CarrierName",
    "Case",
    "CaseStatus",
    "CaseTally",
    "Check",
    "Complaint",
    "ComplaintStatus",
    "Coverage",
    "Decision",
    "DecisionReason",
    "Delivery",
    "DeliveryStatus",
    "Domain",
    "DomainGoal",
    "DueWork",
    "EventType",
    "Evidence",
    "EvidenceStatus",
    "Finding",
    "FindingOrigin",
    "FindingTally",
    "FormerStreamId",
    "Heartbeat",
    "HistoryEntry",
    "Incident",
    "IncidentKind",
    "JobKind",
    "Joined",
    "Label",
    "Note",
    "PastNameOwner",
    "PendingRepeat",
    "Policy",
    "Preview",
    "Purge",
    "Queue",
    "Quiet",
    "Restriction",
    "Role",
    "Rule",
    "RuleMode",
    "RuleOutcome",
    "Scope",
    "ScoreTally",
    "SearchText",
    "Setup",
    "ShadowHit",
    "Skip",
    "Snapshot",
    "Statement",
    "Stream",
    "StreamStatus",
    "Undo",
    "User",
    "VendorActionKind",
    "Verdict",
    "Watch",
    "WatchState",
    "WatchStatus",
    "Webhook",
    "WorkTally",
]
