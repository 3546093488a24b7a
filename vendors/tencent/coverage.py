"""Which pushes Tencent's rules moderate and report."""

from vendors.payload import Fields
from vendors.tencent.api import LiveApi


class Coverage:
    def __init__(self, api: LiveApi) -> None:
        self.snapshot_rules = api.call("DescribeLiveSnapshotRules").children("Rules")
        self.callback_rules = api.call("DescribeLiveCallbackRules").children("Rules")
        templates = api.call("DescribeLiveSnapshotTemplates").children("Templates")
        self.moderating = {template.integer("TemplateId") for template in templates if template.integer("PornFlag")}

    def apps_of(self, domain: str) -> set[str]:
        rules = self.snapshot_rules + self.callback_rules
        return {rule.text("AppName") for rule in rules if rule.text("DomainName").lower() == domain}

    def covers(self, domain: str, app: str, stream: str) -> bool:
        screenshots = _closest(self.snapshot_rules, domain, app, stream)
        is_moderated = screenshots is not None and screenshots.integer("TemplateId") in self.moderating
        return is_moderated and _closest(self.callback_rules, domain, app, stream) is not None


def _closest(rules: list[Fields], domain: str, app: str, stream: str) -> Fields | None:
    fitting = [
        rule
        for rule in rules
        if rule.text("DomainName").lower() == domain
        and rule.text("AppName") in ("", app)
        and rule.name("StreamName") in ("", stream)
    ]
    return max(fitting, key=lambda rule: (rule.has("StreamName"), rule.has("AppName")), default=None)
