"""Tencent's live service: templates, rules, pushes, and the callbacks that follow from them."""

import itertools
import json
import math
import time
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partialmethod

from vendors.simulation.server import Request
from vendors.simulation.sightings import Sighting
from vendors.simulation.vendor import Message, Refused, SimulatedVendor
from vendors.tencent.simulator import messages, schema


@dataclass
class Push:
    """It keeps the templates that were bound when it began."""

    name: str
    domain: str
    app: str
    snapshots: Message
    callbacks: Message
    sequence: str = field(default_factory=lambda: str(uuid.uuid4().int >> 66))
    began: float = field(default_factory=time.time)


class SimulatedTencent(SimulatedVendor):
    retry_pauses = [60] * 12
    callback_timeout = 20

    def __init__(self, credentials: Mapping[str, str]) -> None:
        super().__init__(credentials)
        self.templates: dict[str, dict[int, Message]] = {"Snapshot": {}, "Callback": {}}
        self.rules: dict[str, list[Message]] = {"Snapshot": [], "Callback": []}
        self.template_ids = itertools.count(1000)
        self.online: dict[str, Push] = {}
        self.forbidden: dict[str, datetime] = {}
        self.lists_every_app = False  # Tencent does not say what a list that names no app holds

    def read(self, request: Request) -> tuple[str, Message]:
        schema.check_signature(request, self.credentials["secret_id"], self.credentials["secret_key"])
        if request.headers["X-TC-Version"] != "2018-08-01":
            raise Refused("NoSuchVersion", "X-TC-Version")
        action, parameters = request.headers["X-TC-Action"], json.loads(request.body)
        schema.check_parameters(action, parameters)
        self.limit_rate(action, calls=100, seconds=1, code="RequestLimitExceeded")
        return action, parameters

    def refusal(self, code: int | str, message: str) -> Message:
        return _response(Error={"Code": code, "Message": message})

    def create_template(self, kind: str, fields: Message) -> Message:
        if len(self.templates[kind]) >= 50:
            raise Refused("InternalError.ConfOutLimit", "too many templates")
        template_id = next(self.template_ids)
        self.templates[kind][template_id] = fields | {"TemplateId": template_id}
        return _response(TemplateId=template_id)

    def modify_template(self, kind: str, fields: Message) -> Message:
        """Whether Tencent keeps what is left out is unknown, so this assumes the worst."""
        self.templates[kind][self._known(kind, fields)] = fields
        return _response()

    def delete_template(self, kind: str, fields: Message) -> Message:
        if any(rule["TemplateId"] == fields["TemplateId"] for rule in self.rules[kind]):
            raise Refused("FailedOperation.ConfInUsed", "the template is in use")
        del self.templates[kind][self._known(kind, fields)]
        return _response()

    def create_rule(self, kind: str, fields: Message) -> Message:
        self._known(kind, fields)
        templates = {rule["TemplateId"] for rule in self._rules_like(kind, fields, ("DomainName",))}
        has_another_template = kind == "Snapshot" and templates - {fields["TemplateId"]}
        if has_another_template or self._rules_like(kind, fields, ("DomainName", "AppName", "StreamName")):
            raise Refused("FailedOperation.RuleAlreadyExist", "the rule exists")
        self.rules[kind].append({"AppName": ""} | fields)
        return _response()

    def delete_rule(self, kind: str, fields: Message) -> Message:
        if not (rules := self._rules_like(kind, fields, ("DomainName", "AppName", "StreamName"))):
            raise Refused("FailedOperation.NotFound", "no such rule")
        self.rules[kind].remove(rules[0])
        return _response()

    def list_templates(self, kind: str, fields: Message) -> Message:
        return _response(Templates=list(self.templates[kind].values()))

    def list_rules(self, kind: str, fields: Message) -> Message:
        return _response(Rules=self.rules[kind])

    do_CreateLiveSnapshotTemplate = partialmethod(create_template, "Snapshot")
    do_ModifyLiveSnapshotTemplate = partialmethod(modify_template, "Snapshot")
    do_DeleteLiveSnapshotTemplate = partialmethod(delete_template, "Snapshot")
    do_DescribeLiveSnapshotTemplates = partialmethod(list_templates, "Snapshot")
    do_CreateLiveSnapshotRule = partialmethod(create_rule, "Snapshot")
    do_DeleteLiveSnapshotRule = partialmethod(delete_rule, "Snapshot")
    do_DescribeLiveSnapshotRules = partialmethod(list_rules, "Snapshot")
    do_CreateLiveCallbackTemplate = partialmethod(create_template, "Callback")
    do_ModifyLiveCallbackTemplate = partialmethod(modify_template, "Callback")
    do_DeleteLiveCallbackTemplate = partialmethod(delete_template, "Callback")
    do_DescribeLiveCallbackTemplates = partialmethod(list_templates, "Callback")
    do_CreateLiveCallbackRule = partialmethod(create_rule, "Callback")
    do_DeleteLiveCallbackRule = partialmethod(delete_rule, "Callback")
    do_DescribeLiveCallbackRules = partialmethod(list_rules, "Callback")

    def do_DescribeLiveStreamOnlineList(self, fields: Message) -> Message:
        listed = [
            {
                "StreamName": push.name,
                "DomainName": push.domain,
                "AppName": push.app,
                "PublishTimeList": [{"PublishTime": f"{datetime.fromtimestamp(push.began, UTC):%Y-%m-%dT%H:%M:%SZ}"}],
            }
            for push in self.online.values()
            if fields.get("StreamName", push.name) == push.name
            and fields.get("AppName", push.app if self.lists_every_app else messages.APP) == push.app
            and fields.get("DomainName", messages.DOMAIN) == push.domain
        ]
        page, size = fields.get("PageNum", 1), fields.get("PageSize", 10)
        on_page = listed[(page - 1) * size : page * size]
        return _response(OnlineInfo=on_page, TotalNum=len(listed), TotalPage=math.ceil(len(listed) / size))

    def do_DropLiveStream(self, fields: Message) -> Message:
        push = self.online.get(fields["StreamName"])
        if push and (push.domain, push.app) == (fields["DomainName"], fields["AppName"]):
            self.end_push(push.name, wait=False)
        return _response()

    def do_ForbidLiveStream(self, fields: Message) -> Message:
        now = datetime.now(UTC)
        until = (
            datetime.strptime(fields["ResumeTime"], "%Y-%m-%dT%H:%M:%S%z")
            if "ResumeTime" in fields
            else now + timedelta(7)
        )
        if not now - timedelta(seconds=2) < until <= now + timedelta(90):
            raise Refused("InvalidParameterValue", "ResumeTime")
        self.forbidden[fields["StreamName"]] = until
        return self.do_DropLiveStream(fields)

    def do_ResumeLiveStream(self, fields: Message) -> Message:
        self.forbidden.pop(fields["StreamName"], None)
        return _response()

    def is_forbidden(self, name: str) -> bool:
        return name in self.forbidden and self.forbidden[name] > datetime.now(UTC)

    def _known(self, kind: str, fields: Message) -> int:
        if fields["TemplateId"] not in self.templates[kind]:
            raise Refused("InvalidParameter.ConfNotFound", "no such template")
        return int(fields["TemplateId"])

    def _rules_like(self, kind: str, fields: Message, names: tuple[str, ...]) -> list[Message]:
        return [rule for rule in self.rules[kind] if all(rule.get(name, "") == fields.get(name, "") for name in names)]

    def _bound(self, kind: str, domain: str, app: str, name: str) -> Message:
        rules = [rule for rule in self.rules[kind] if rule["DomainName"] == domain and rule["AppName"] in (app, "")]
        rules = [rule for wanted in (name, "") for rule in rules if rule.get("StreamName", "") == wanted]
        return dict(self.templates[kind][rules[0]["TemplateId"]]) if rules else {}

    def start_push(self, name: str, domain: str = messages.DOMAIN, app: str = messages.APP) -> Push:
        with self.lock:
            snapshots, callbacks = (self._bound(kind, domain, app, name) for kind in ("Snapshot", "Callback"))
            push = Push(name, domain, app, snapshots, callbacks)
            self.online[name] = push
        self._notify(push, "StreamBegin", messages.push(name, push.sequence, starts=True, domain=domain, app=app))
        return push

    def end_push(self, name: str, *, wait: bool = True) -> None:
        with self.lock:
            push = self.online.pop(name)
        self._notify(
            push,
            "StreamEnd",
            messages.push(name, push.sequence, starts=False, domain=push.domain, app=push.app),
            wait=wait,
        )

    def see(
        self, name: str, seen: Sighting, shape: Callable[[str, Sighting, str, str], Message] = messages.labels
    ) -> None:
        push = self.online[name]
        if push.snapshots:
            self._notify(push, "Snapshot", messages.snapshot(name, seen, push.domain, push.app))
        if push.snapshots.get("PornFlag") and not seen.is_clean:
            self._notify(push, "PornCensorship", shape(name, seen, push.domain, push.app))

    def hear(self, name: str, seen: Sighting) -> None:
        push = self.online[name]
        self._notify(push, "AudioAudit", messages.audio(name, seen, push.domain, push.app))

    def _notify(self, push: Push, event: str, message: Message, *, wait: bool = True) -> None:
        if url := push.callbacks.get(f"{event}NotifyUrl"):
            callback = messages.signed(message, push.callbacks.get("CallbackKey", ""))
            (self.courier.send if wait else self.courier.send_later)(url, callback)


def _response(**fields: object) -> Message:
    return {"Response": fields | {"RequestId": str(uuid.uuid4())}}
