"""Keep the module paths and names of earlier releases working. Our own code uses none of them.

Paths are within `moderation`, unless they begin with `config`. `vendors` can be imported without this module, so its
few old names stand in its own files.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from operator import attrgetter
from types import ModuleType
from typing import Any

# Each released module that has moved or lost names, and the modules in which its names are now.
MOVED = {
    "access.visibility": "retired",
    "accounts.admin": "admin.accounts",
    "accounts.api": "api.accounts",
    "accounts.domains": "watches.domains",
    "accounts.forms": "admin.account_forms",
    "accounts.rotation": "watches.rotation",
    "accounts.saving": "watches.accounts",
    "accounts.vendor_pages": "admin.vendor_pages",
    "api.callbacks": "retired",
    "appeals.api": "api.appeals web.inputs",
    "appeals.closing": "review.appeal_closing",
    "appeals.hearing": "review.appeals",
    "appeals.pages": "pages.appeals",
    "audit.changes": "records.changes",
    "audit.log": "records.audit",
    "audit.views": "api.audit web.filters.audit pages.audit",
    "cases.news": "cases.new_content",
    "cases.routing": "retired",
    "config.demo.history": "retired",
    "config.looking": "config.data_folder_guard",
    "enforcement.admin": "admin.webhooks",
    "enforcement.api": "api.enforcement",
    "enforcement.deeds": "enforcement.vendor_actions enforcement.bans",
    "enforcement.events": "records.events",
    "enforcement.filters": "web.filters.enforcement enforcement.ban_queries retired",
    "enforcement.following": "enforcement.broadcaster_bans",
    "enforcement.pages": "pages.enforcement",
    "enforcement.standing": "enforcement.ban_queries retired",
    "evidence.likeness": "evidence.perceptual_hash",
    "evidence.serving": "api.media",
    "exports.archive": "api.exports.archive",
    "exports.tables": "api.exports.tables",
    "exports.views": "api.exports.views",
    "findings.api": "api.findings",
    "findings.filters": "web.filters.findings",
    "findings.pages": "pages.findings",
    "findings.queries": "cases.findings",
    "findings.searching": "cases.searching",
    "intake.admin": "admin.deliveries",
    "intake.api": "api.deliveries",
    "intake.callbacks": "api.callbacks",
    "intake.inbox": "retired",
    "intake.known_accounts": "retired",
    "intake.naming": "intake.stream_lookup",
    "intake.placement": "intake.name_history",
    "intake.tenures": "intake.name_history",
    "intake.urls": "api.callback_urls",
    "live.boxes": "live.mp4_boxes",
    "live.feeds": "live.fetching live.hls live.rtmp",
    "live.pulling": "live.mp4_writing",
    "live.remux": "live.child.sandbox live.child.containers live.child.stills retired",
    "live.shelf": "live.buffer",
    "models.prepared": "retired",
    "models.streams": "models.watches",
    "pages.quality": "retired",
    "quality.checking": "review.quality_checks",
    "quality.pages": "pages.quality",
    "quality.sampling": "records.sampling",
    "reports.api": "api.reports",
    "reports.charts": "pages.charts",
    "reports.pages": "pages.reports",
    "reports.tallying": "records.tallying",
    "retention.holds": "streams.legal_holds",
    "review.admin": "admin.queues",
    "review.agreement": "pages.workbench.agreement records.tallying",
    "review.api": "api.cases",
    "review.case_pages": "pages.cases",
    "review.checking": "review.quality_checks",
    "review.decisions": "review.rulings review.enacting retired",
    "review.filmstrip": "pages.workbench.filmstrip",
    "review.filters": "web.filters.cases web.lookups",
    "review.queueing": "cases.queueing",
    "review.routing": "cases.routing",
    "review.serializers": "api.serializers web.inputs",
    "review.visibility": "access.visibility",
    "review.workbench": "pages.workbench.views pages.direct",
    "rules.api": "api.rules",
    "rules.explaining": "cases.explaining",
    "rules.pages": "pages.rules",
    "rules.precedents": "retired",
    "rules.records": "rules.broadcaster_facts",
    "rules.triage": "rules.precedents retired",
    "signin.adapters": "pages.signin.adapters",
    "signin.forms": "pages.signin.forms",
    "signin.gate": "pages.signin.gate",
    "signin.provider": "pages.signin.provider",
    "signin.urls": "pages.signin.urls",
    "streams.api": "api.streams",
    "streams.filters": "web.filters.streams streams.searching watches.trouble watches.check_state retired",
    "streams.forms": "pages.stream_form",
    "streams.holds": "streams.legal_holds",
    "streams.merging": "cases.merging",
    "streams.pages": "pages.streams",
    "streams.registration": "watches.registration",
    "streams.timeline": "web.timeline",
    "urls": "api.urls",
    "users.access": "web.guards",
    "users.admin": "admin.users",
    "users.authentication": "api.authentication",
    "users.preferences": "pages.preferences",
    "users.provisioning": "access.provisioning",
    "wall.flagging": "review.flagging",
    "wall.pages": "pages.wall.views",
    "wall.previews": "evidence.previews",
    "wall.tasks": "evidence.tasks",
    "wall.tiles": "pages.wall.tiles",
    "watches.doubts": "watches.check_warnings",
    "watches.tasks": "intake.tasks",
    "watches.trouble": "watches.check_state retired",
    "watches.upkeep": "intake.surveys watches.expiry",
    "web.disclosure": "retired",
    "web.filters": "web.filters.base",
    "web.home": "pages.home",
    "web.viewsets": "api.viewsets",
    "work.alone": "work.one_at_a_time",
    "work.names": "work.task_names",
}

# For each of today's modules, the released names that have changed. `Class.name` is a method or an attribute.
RENAMED = {
    "cases.routing": {"is_sensitive": "has_restricted_label"},
    "intake.name_history": {"Tenures": "NameHistory"},
    "live.buffer": {"Shelf": "LiveBuffer"},
    "models": {
        "Hold": "PendingRepeat",
        "Origin": "FindingOrigin",
        "Tenure": "PastNameOwner",
        "VendorDeed": "VendorActionKind",
    },
    "models.enforcement": {"VendorDeed": "VendorActionKind"},
    "models.findings": {"Origin": "FindingOrigin"},
    "models.streams": {"Tenure": "PastNameOwner"},
    "models.triage": {"Hold": "PendingRepeat"},
    "review.bulk": {"Outcome": "BulkResult"},
    "rules.repeats": {
        "LONGEST_HOLD": "LONGEST_WAIT_FOR_COPY",
        "release_holds": "release_pending_repeats",
        "Repeats.hold": "defer",
        "Repeats.holds": "pending",
    },
    "rules.tasks": {"release_holds": "release_pending_repeats"},
    "watches.names": {"record_tenure": "record_past_owner"},
    "web.inputs": {"ReasonField": "DecisionReasonField", "shared": "reused"},
    "work.task_names": {"RELEASE_HOLDS": "RELEASE_PENDING_REPEATS"},
}


def full_path(path: str) -> str:
    return path if path.startswith("config.") else f"moderation.{path}"


_HOMES = {full_path(old): [full_path(home) for home in homes.split()] for old, homes in MOVED.items()}
_OLD_NAMES = {full_path(path): names for path, names in RENAMED.items()}
FORMER_PACKAGES = {old.rpartition(".")[0] for old in _HOMES}


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in _HOMES or name in _OLD_NAMES:
            spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
            spec.loader = _Forwarder(_HOMES.get(name, []), spec.loader)
            return spec
        if name in FORMER_PACKAGES:
            return PathFinder.find_spec(name, path) or ModuleSpec(name, None, is_package=True)
        return None


class _Forwarder(Loader):
    """Loads what remains at the old path, if anything does, and looks for the rest in its new homes."""

    def __init__(self, homes: list[str], remainder: Loader | None) -> None:
        self.homes, self.remainder = homes, remainder

    def exec_module(self, module: ModuleType) -> None:
        if self.remainder:
            self.remainder.exec_module(module)
            _add_old_names(module)
        elif len(self.homes) == 1:
            sys.modules[module.__name__] = import_module(self.homes[0])  # the same object, so patching it works
            return

        def look_up(name: str) -> Any:
            if name == "__all__":  # worked out only when asked for, as a home may import this module
                spaces = [module, *map(import_module, self.homes)]
                return sorted({known for space in spaces for known in vars(space) if not known.startswith("_")})
            if not name.startswith("_"):
                for home in map(import_module, self.homes):
                    if hasattr(home, name):
                        return getattr(home, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        if self.homes:
            vars(module)["__getattr__"] = look_up


def _add_old_names(module: ModuleType) -> None:
    for old, new in _OLD_NAMES.get(module.__name__, {}).items():
        if "." in old:
            class_name, attribute = old.split(".")
            setattr(getattr(module, class_name), attribute, property(attrgetter(new)))
        else:
            setattr(module, old, getattr(module, new))
            if "__all__" in vars(module):
                module.__all__.append(old)


def install() -> None:
    sys.meta_path.insert(0, _Finder())
