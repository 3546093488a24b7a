"""What Tencent's live API demands of a request. It follows Tencent's pages, and shares no code with our client."""

import hashlib
import hmac
import re
import time
from datetime import UTC, datetime

from vendors.simulation.server import Request
from vendors.simulation.vendor import Message, Refused

AUTHORIZATION = re.compile(
    r"TC3-HMAC-SHA256 Credential=(?P<id>[^/]+)/(?P<scope>\S+), SignedHeaders=content-type;host, "
    r"Signature=(?P<signature>\w+)"
)
COS = "CosAppId CosBucket CosRegion"
SNAPSHOT = "Description SnapshotInterval Width Height PornFlag CosPrefix CosFileName"
EVENTS = ("StreamBegin", "StreamEnd", "Record", "Snapshot", "PornCensorship", "PushException", "AudioAudit")
CALLBACK = "Description CallbackKey " + " ".join(f"{event}NotifyUrl" for event in EVENTS)
# Each action's required and optional parameters.
ACTIONS = {
    "CreateLiveSnapshotTemplate": (f"TemplateName {COS}", SNAPSHOT),
    "ModifyLiveSnapshotTemplate": (f"TemplateId {COS}", f"TemplateName {SNAPSHOT}"),
    "CreateLiveSnapshotRule": ("DomainName TemplateId", "AppName StreamName"),
    "DeleteLiveSnapshotRule": ("DomainName", "AppName StreamName"),
    "CreateLiveCallbackTemplate": ("TemplateName", CALLBACK),
    "ModifyLiveCallbackTemplate": ("TemplateId", f"TemplateName {CALLBACK}"),
    "CreateLiveCallbackRule": ("DomainName AppName TemplateId", ""),
    "DeleteLiveCallbackRule": ("DomainName AppName", ""),
    **{f"DeleteLive{kind}Template": ("TemplateId", "") for kind in ("Snapshot", "Callback")},
    **{
        f"DescribeLive{kind}{things}": ("", "")
        for kind in ("Snapshot", "Callback")
        for things in ("Templates", "Rules")
    },
    "DropLiveStream": ("DomainName AppName StreamName", ""),
    "ResumeLiveStream": ("DomainName AppName StreamName", ""),
    "ForbidLiveStream": ("DomainName AppName StreamName", "ResumeTime Reason"),
    "DescribeLiveStreamOnlineList": ("", "DomainName AppName StreamName PageNum PageSize"),
}
RANGES = {
    "TemplateId": (1, 2**63),
    "CosAppId": (1, 2**63),
    "SnapshotInterval": (2, 300),
    "PornFlag": (0, 1),
    "PageNum": (1, 2**31),
    "PageSize": (10, 300_000),
}
PATTERNS = {
    "TemplateName": r"[\w-]{1,30}",
    "CallbackKey": "[A-Za-z0-9]{0,32}",
    "CosBucket": r"(?!.*-\d{5,}$)[a-z0-9-]+",
}


def check_signature(request: Request, secret_id: str, secret_key: str) -> None:
    given = AUTHORIZATION.fullmatch(request.headers.get("Authorization", ""))
    if not given or given["id"] != secret_id:
        raise Refused("AuthFailure.SecretIdNotFound", "The SecretId is not found")
    timestamp = int(request.headers.get("X-TC-Timestamp", 0))
    if abs(timestamp - time.time()) > 300:
        raise Refused("AuthFailure.SignatureExpire", "Signature expired")
    scope = f"{datetime.fromtimestamp(timestamp, UTC):%Y-%m-%d}/live/tc3_request"
    headers = f"content-type:{request.headers['Content-Type']}\nhost:{request.headers['Host']}\n"
    canonical = f"POST\n{request.path}\n\n{headers}\ncontent-type;host\n{hashlib.sha256(request.body).hexdigest()}"
    key = f"TC3{secret_key}".encode()
    for part in (
        *scope.split("/"),
        f"TC3-HMAC-SHA256\n{timestamp}\n{scope}\n{hashlib.sha256(canonical.encode()).hexdigest()}",
    ):
        key = hmac.digest(key, part.encode(), "sha256")
    if (given["scope"], given["signature"]) != (scope, key.hex()):
        raise Refused("AuthFailure.SignatureFailure", "The provided credentials could not be validated")


def check_parameters(action: str, parameters: Message) -> None:
    if action not in ACTIONS:
        raise Refused("InvalidAction", action)
    required, optional = (set(names.split()) for names in ACTIONS[action])
    if missing := required - parameters.keys():
        raise Refused("MissingParameter", ", ".join(missing))
    if unknown := parameters.keys() - required - optional:
        raise Refused("UnknownParameter", ", ".join(unknown))
    for name, value in parameters.items():
        if name in RANGES:
            lowest = 5 if (action, name) == ("ModifyLiveSnapshotTemplate", "SnapshotInterval") else RANGES[name][0]
            is_valid = type(value) is int and lowest <= value <= RANGES[name][1]
        else:
            is_valid = isinstance(value, str) and bool(re.fullmatch(PATTERNS.get(name, ".*"), value, re.DOTALL))
        if not is_valid:
            raise Refused("InvalidParameterValue", name)
