"""Plan the templates and rules that make Tencent moderate a push domain and report to us."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from vendors.control import Blame, CallFailed, DomainPlan, DomainStep, garbled
from vendors.payload import Fields
from vendors.reasons import Reason
from vendors.tencent.api import LiveApi
from vendors.text import digest

NOTIFY_URLS = [
    f"{event}NotifyUrl" for event in ("PornCensorship", "AudioAudit", "Snapshot", "StreamBegin", "StreamEnd")
]


@dataclass(frozen=True)
class Binding:
    """Screenshots and callbacks are each a template, bound to the domain by a rule."""

    name: str
    title: Reason
    is_per_app: bool  # else a domain has only one


SNAPSHOT = Binding("Snapshot", Reason("screenshot"), is_per_app=False)
CALLBACK = Binding("Callback", Reason("callback"), is_per_app=True)


class DomainPlanner:
    """Ours are the templates with our name for this domain, and the rules that point to them."""

    def __init__(self, api: LiveApi, form: Mapping[str, Any], memo: Mapping[str, Any]) -> None:
        self.api, self.form = api, form
        self.domain, self.app = form["domain"], form["app"]
        self.template_name = f"framewatch_{digest(self.domain)[:16]}"
        self.plan = DomainPlan([], dict(memo))
        self.template_ids: dict[Binding, int | None] = {}

    def connect(self, callback_url: str, callback_key: str, *, moderate: bool) -> DomainPlan:
        if not re.fullmatch("[A-Za-z0-9]{1,32}", callback_key):
            raise CallFailed(
                Reason("First give the account a callback key of up to 32 letters and digits."), Blame.ACCOUNT
            )
        bucket, _, app_id = self.form["bucket"].rpartition("-")
        snapshots = {"CosAppId": int(app_id), "CosBucket": bucket, "CosRegion": self.form["region"]}
        self._bind(SNAPSHOT, snapshots | {"SnapshotInterval": self.form["interval"], "PornFlag": int(moderate)})
        self._bind(CALLBACK, dict.fromkeys(NOTIFY_URLS, callback_url) | {"CallbackKey": callback_key})
        return self.plan

    def disconnect(self) -> DomainPlan:
        for binding in (SNAPSHOT, CALLBACK):
            templates, ours, rules = self._look(binding)
            theirs = [rule for rule in rules if not self._is_ours(binding, rule)]
            for rule in rules:
                if rule not in theirs:
                    self._delete_rule(binding, rule)
            for app, template_id in self.plan.memo.get(binding.name, {}).items():
                still_exists = any(template.integer("TemplateId") == template_id for template in templates)
                if still_exists and not any(self._collides(binding, rule, app) for rule in theirs):
                    description = Reason(
                        "Put back your own %(kind)s rule, for template %(id)s.", kind=binding.title, id=template_id
                    )
                    self._step(description, f"CreateLive{binding.name}Rule", **self._rule(app), TemplateId=template_id)
            if ours:
                description = Reason("Delete Framewatch's %(kind)s template.", kind=binding.title)
                self._step(description, f"DeleteLive{binding.name}Template", TemplateId=self.template_ids[binding])
        return self.plan

    def _look(self, binding: Binding) -> tuple[list[Fields], Fields | None, list[Fields]]:
        """All templates, ours, and the domain's rules but those for single streams."""
        templates = self.api.call(f"DescribeLive{binding.name}Templates").children("Templates")
        ours = next((template for template in templates if template.text("TemplateName") == self.template_name), None)
        self.template_ids[binding] = ours.integer("TemplateId") if ours else None
        rules = self.api.call(f"DescribeLive{binding.name}Rules").children("Rules")
        return (
            templates,
            ours,
            [r for r in rules if r.text("DomainName").lower() == self.domain and not r.text("StreamName")],
        )

    def _bind(self, binding: Binding, settings: dict[str, Any]) -> None:
        _, ours, rules = self._look(binding)
        self._plan_template(binding, ours, settings | {"TemplateName": self.template_name})
        is_bound = False
        for rule in rules:
            if self._is_ours(binding, rule) and rule.text("AppName") == self.app:
                is_bound = True
            elif self._is_ours(binding, rule) or self._collides(binding, rule, self.app):
                self._delete_rule(binding, rule)
        if not is_bound:
            description = Reason(
                "Bind the %(kind)s template to %(domain)s/%(app)s.",
                kind=binding.title,
                domain=self.domain,
                app=self.app,
            )
            action = f"CreateLive{binding.name}Rule"
            # The template may not exist until an earlier step has run.
            self.plan.steps.append(
                DomainStep(
                    description,
                    lambda: self.api.call(action, **self._rule(self.app), TemplateId=self.template_ids[binding]),
                )
            )

    def _plan_template(self, binding: Binding, ours: Fields | None, settings: dict[str, Any]) -> None:
        if binding == CALLBACK:
            summary = Reason("it sends findings, push starts and push ends here, signed with the callback key")
        elif settings["PornFlag"]:
            summary = Reason(
                "a screenshot every %(seconds)s s into %(bucket)s, with moderation on",
                seconds=self.form["interval"],
                bucket=self.form["bucket"],
            )
        else:
            summary = Reason("screenshots go on, with moderation off")

        def create() -> None:
            self.template_ids[binding] = self.api.call(f"CreateLive{binding.name}Template", **settings).integer(
                "TemplateId"
            )
            if self.template_ids[binding] is None:
                raise garbled()

        if ours is None:
            description = Reason("Create a %(kind)s template: %(summary)s.", kind=binding.title, summary=summary)
            self.plan.steps.append(DomainStep(description, create))
        elif any(ours.url(name) != str(value) for name, value in settings.items()):
            description = Reason(
                "Change Framewatch's %(kind)s template: %(summary)s.", kind=binding.title, summary=summary
            )
            self._step(
                description, f"ModifyLive{binding.name}Template", TemplateId=self.template_ids[binding], **settings
            )

    def _delete_rule(self, binding: Binding, rule: Fields) -> None:
        app, template_id, is_theirs = rule.text("AppName"), rule.integer("TemplateId"), not self._is_ours(binding, rule)
        description = Reason("Remove Framewatch's %(kind)s rule for the app %(app)s.", kind=binding.title, app=app)
        if is_theirs:
            self.plan.memo[binding.name] = self.plan.memo.get(binding.name, {}) | {app: template_id}
            description = Reason(
                "Remove your own %(kind)s rule for %(domain)s/%(app)s. Its template %(id)s stays, and stops applying.",
                kind=binding.title,
                domain=self.domain,
                app=app,
                id=template_id,
            )
        self._step(description, f"DeleteLive{binding.name}Rule", is_theirs, **self._rule(app))

    def _step(self, description: Reason, action: str, replaces_theirs: bool = False, /, **parameters: Any) -> None:
        self.plan.steps.append(DomainStep(description, lambda: self.api.call(action, **parameters), replaces_theirs))

    def _rule(self, app: str) -> dict[str, Any]:
        return {"DomainName": self.domain, "AppName": app}

    def _is_ours(self, binding: Binding, rule: Fields) -> bool:
        return self.template_ids[binding] is not None and rule.integer("TemplateId") == self.template_ids[binding]

    def _collides(self, binding: Binding, rule: Fields, app: str) -> bool:
        return not binding.is_per_app or rule.text("AppName") in (app, "")
