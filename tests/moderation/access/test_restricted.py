import time

import pytest

from moderation.evidence.dispatching import copy_due
from moderation.models import Evidence, Queue
from tests.support.people import Person

SECRET = "words in the frame"


def hit(label, sub_label=""):
    return {"Suggestion": "Review", "Label": label, "SubLabel": sub_label, "Score": 70}


def flag(tencent, *hits, **changes):
    plain = {"label": "", "ocrResults": None, "objectResults": None, "ocrMsg": SECRET}
    return tencent.flag(changes=plain | {"labelResults": list(hits)} | changes)


@pytest.fixture
def member(database):
    person = Person("mei", "moderator")
    Queue.objects.get(name="restricted").members.add(person.user)
    return person


@pytest.mark.parametrize(
    ("hits", "queue"),
    [
        ([hit("Porn", "NakedChild")], "restricted"),
        ([hit("Teenager"), hit("Porn")], "restricted"),
        ([hit("Sexy"), hit("Teenager")], "restricted"),
        ([hit("Teenager"), hit("Ad")], "default"),
        ([hit("Porn")], "default"),
    ],
)
def test_which_findings_are_restricted(tencent, hits, queue):
    assert flag(tencent, *hits).case.queue.name == queue


def test_a_sensitive_label_is_queued_even_if_the_vendor_passed_it(tencent):
    assert flag(tencent, hit("Porn", "NakedChild"), suggestion="Pass").case.queue.name == "restricted"


@pytest.mark.parametrize("role", ["moderator", "lead", "auditor", "platform"])
@pytest.mark.parametrize("step", ["waiting", "escalated", "decided"])
def test_non_members_get_neither_the_finding_nor_its_evidence(tencent, member, role, step):
    finding = flag(tencent, hit("Porn", "NakedChild"))
    copy_due()
    evidence, case = finding.main_evidence, finding.case_id
    assert member.pages.get(evidence.url)["Cache-Control"] == "no-store"
    if step == "escalated":
        member.act("escalate", member.claim(), note=SECRET)
    elif step == "decided":
        member.decide_next("violation", note=SECRET)

    outsider = Person("other", role)
    assert outsider.rows("findings/") == outsider.rows("findings/", case=case) == outsider.rows("cases/") == []
    assert len(outsider.rows("decisions/")) == ((role, step) == ("platform", "decided"))
    for url in (
        *(evidence.url, evidence.thumbnail_url, f"/api/v1/findings/{finding.pk}/", f"/api/v1/cases/{case}/"),
        *(f"/findings/{finding.pk}/", f"/findings/{finding.pk}/panel/", f"/cases/{case}/", f"/review/tiles/{case}/1/"),
    ):
        assert outsider.pages.get(url).status_code in (403, 404), url
    for url in ("/cases/", "/decisions/", "/streams/", f"/streams/{finding.stream_id}/", "/review/upcoming/"):
        page = outsider.pages.get(url).text
        assert not any(trace in page for trace in (SECRET, "/evidence/", f"/cases/{case}/")), url
    assert outsider.post("cases/claim/").status_code in (204, 403)
    refusal = outsider.post("cases/decide-many/", cases=[{"id": case, "version": 1}], verdict="allow")
    assert refusal.status_code == 403 or refusal.json()[0]["refusal"] == "There is no such case."


def test_an_escalation_reaches_the_leads_who_are_members(tencent, member, lead):
    finding = flag(tencent, hit("Porn", "NakedChild"))
    member.act("escalate", member.claim())
    assert member.claim() is lead.claim() is None
    Queue.objects.get(name="restricted").members.add(lead.user)
    assert lead.claim()["case"]["id"] == finding.case_id


def test_a_removed_member_loses_the_case_in_hand(tencent, member):
    flag(tencent, hit("Porn", "NakedChild"))
    held = member.claim()
    member.user.queues.clear()
    assert (member.decide(held).status_code, member.claim()) == (404, None)


def test_admins_are_told_when_the_queue_has_cases_and_no_members(tencent, admin):
    flag(tencent, hit("Porn", "NakedChild"))
    assert "which has no members" in admin.read("/cases/")
    assert admin.claim()["case"]["queue_name"] == "restricted"


@pytest.mark.parametrize("restricted_first", [True, False])
def test_a_restricted_frame_is_not_shown_as_the_frame_before_an_ordinary_one(yidun, member, ana, restricted_first):
    secret, ordinary = yidun.frame(), yidun.frame()
    seen = secret["antispam"]["evidences"]
    seen["labels"] = [{"label": 100, "level": 2, "rate": 0.9, "subLabels": [{"subLabel": "10009"}]}]
    ordinary["antispam"]["evidences"]["evidence"]["frontPics"] = [{"url": seen["evidence"]["url"]}]
    for message in (secret, ordinary) if restricted_first else (ordinary, secret):
        yidun.send(message)
    copy_due()
    again = Evidence.objects.get(finding__case__queue__name="default", position=1)
    for url in (again.url, again.thumbnail_url):
        assert [person.pages.get(url).status_code for person in (member, ana)] == [200, 404]
    (tile,) = ana.pages.get(f"/review/tiles/{again.finding.case_id}/1/").json()["tiles"]
    assert "earlier" not in tile[0]


def test_a_lead_outside_the_queue_can_neither_see_nor_lift_its_bans(tencent, member, lead, admin):
    flag(tencent, hit("Porn", "NakedChild"))
    member.decide_next("violation", action="ban")
    (ban,), (action,) = admin.rows("bans/"), admin.rows("actions/")
    assert lead.rows("bans/") == lead.rows("actions/") == []
    for url in ("/bans/", "/actions/"):
        assert [">room<" in person.read(url) for person in (admin, lead)] == [True, False], url
    for path in (f"bans/{ban['id']}/lift/", f"actions/{action['id']}/cancel/"):
        assert lead.post(path).status_code == 404
    for path in (f"/bans/{ban['id']}/lift/", f"/actions/{action['id']}/"):
        assert lead.pages.post(path).status_code == 404


def test_a_restricted_straggler_does_not_join_an_ordinary_case_that_was_cut(tencent, ana):
    cut, captured = flag(tencent, hit("Porn")), int(time.time()) - 1
    ana.decide_next("violation", action="cut")
    ordinary = flag(tencent, hit("Porn"), screenshotTime=captured)
    restricted = flag(tencent, hit("Porn"), hit("Teenager"), screenshotTime=captured)
    assert (ordinary.case, restricted.category) == (cut.case, cut.category)
    assert (restricted.case.queue.name, restricted.case.status) == ("restricted", "open")
