"""Keep the module paths of earlier releases importing. Our own code uses none of them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Each released module that has moved or lost names, and the modules in which its names are now.
MOVED = {
    "accounts.admin": "admin.accounts",
    "accounts.api": "api.accounts",
    "accounts.domains": "watches.domains",
    "accounts.forms": "admin.account_forms",
    "accounts.rotation": "watches.rotation",
    "accounts.saving": "watches.accounts",
    "accounts.vendor_pages": "admin.vendor_pages",
    "appeals.api": "api.appeals web.inputs",
    "appeals.closing": "review.appeal_closing",
    "appeals.hearing": "review.appeals",
    "appeals.pages": "pages.appeals",
    "audit.changes": "records.changes",
    "audit.log": "records.audit",
    "audit.views": "api.audit web.filters.audit pages.audit",
    "enforcement.admin": "admin.webhooks",
    "enforcement.api": "api.enforcement",
    "enforcement.deeds": "enforcement.bans",
    "enforcement.events": "records.events",
    "enforcement.filters": "web.filters.enforcement enforcement.standing",
    "enforcement.pages": "pages.enforcement",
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
    "intake.placement": "intake.tenures",
    "intake.urls": "api.callback_urls",
    "models.streams": "models.watches",
    "quality.checking": "review.checking",
    "quality.pages": "pages.quality",
    "quality.sampling": "records.sampling",
    "reports.api": "api.reports",
    "reports.charts": "pages.charts",
    "reports.pages": "pages.reports",
    "reports.tallying": "records.tallying",
    "retention.holds": "streams.holds",
    "review.admin": "admin.queues",
    "review.agreement": "pages.workbench.agreement records.tallying",
    "review.api": "api.cases",
    "review.case_pages": "pages.cases",
    "review.decisions": "review.rulings",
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
    "rules.triage": "rules.precedents",
    "signin.adapters": "pages.signin.adapters",
    "signin.forms": "pages.signin.forms",
    "signin.gate": "pages.signin.gate",
    "signin.provider": "pages.signin.provider",
    "signin.urls": "pages.signin.urls",
    "streams.api": "api.streams",
    "streams.filters": "web.filters.streams streams.searching watches.trouble",
    "streams.forms": "pages.stream_form",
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
    "watches.tasks": "intake.tasks",
    "watches.upkeep": "intake.surveys watches.expiry",
    "web.filters": "web.filters.base",
    "web.home": "pages.home",
    "web.viewsets": "api.viewsets",
}
FORMER_PACKAGES = {old.rpartition(".")[0] for old in MOVED}


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != __package__ or not old or not (old in MOVED or old in FORMER_PACKAGES):
            return None
        spec = PathFinder.find_spec(name, path)
        if old not in MOVED:
            return spec or ModuleSpec(name, None, is_package=True)
        homes = [f"{package}.{home}" for home in MOVED[old].split()]
        if spec is None:
            return ModuleSpec(name, _Forwarder(homes, None))
        spec.loader = _Forwarder(homes, spec.loader)
        return spec


class _Forwarder(Loader):
    """Loads what remains at the old path, if anything does, and looks for the rest in its new homes."""

    def __init__(self, homes: list[str], remainder: Loader | None) -> None:
        self.homes, self.remainder = homes, remainder

    def exec_module(self, module: ModuleType) -> None:
        if self.remainder:
            self.remainder.exec_module(module)
        elif len(self.homes) == 1:
            sys.modules[module.__name__] = import_module(self.homes[0])  # the same object, so patching it works
            return

        def look_up(name: str) -> Any:
            if name == "__all__":  # worked out only when asked for, as a home may import this module
                spaces = [module, *map(import_module, self.homes)]
                return sorted({known for space in spaces for known in vars(space) if not known.startswith("_")})
            for home in () if name.startswith("_") else self.homes:
                if hasattr(found := import_module(home), name):
                    return getattr(found, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = look_up


def install() -> None:
    sys.meta_path.insert(0, _Finder())
