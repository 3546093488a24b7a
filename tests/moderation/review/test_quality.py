import pytest

from moderation.evidence.dispatching import copy_due
from moderation.models import Check, Finding, Policy
from moderation.retention.purging import purge_due
from vendors.simulation.scenes import Scene


def take(person):
    response = person.pages.get("/review/check/")
    return response if response.status_code == 200 else None


def answer(person, verdict):
    person.pages.post(f"/review/check/{take(person).context['check'].pk}/", {"verdict": verdict, "category": "ad"})


@pytest.fixture
def checking_all(lead):
    assert lead.api.patch("/api/v1/policy/", {"check_percent": 100, "sample_percent": 100}).status_code == 200


def test_nothing_is_checked_until_a_rate_is_set(tencent, ana):
    tencent.flag(), tencent.flag(scene=Scene.PRESENTER), ana.decide_next()
    assert not Check.objects.exists()


def test_the_share_is_roughly_the_rate(tencent):
    Policy.objects.create(pk=1, sample_percent=25)
    tencent.send(*(tencent.frame(scene=Scene.PRESENTER) for _ in range(200)))
    assert 20 < Check.objects.count() < 80  # five standard deviations either way


def test_a_check_is_blind_goes_to_someone_else_and_waits_for_live_work(checking_all, yidun, ana, bo):
    finding = yidun.flag()
    ana.decide_next("violation", note="plainly a scam")
    assert take(ana) is None
    yidun.flag("live")
    assert take(bo) is None
    ana.claim()
    page = take(bo).text
    assert not any(text in page for text in (">ana", "plainly a scam", "/cases/1", f"/streams/{finding.stream_id}/"))


@pytest.mark.parametrize(("side", "reopens"), [("first", False), ("second", True)])
def test_a_disagreement_goes_to_a_lead(checking_all, yidun, ana, bo, lead, side, reopens):
    for name in ("agreed", "disputed"):
        yidun.flag(name), ana.decide_next("violation")
    answer(bo, "violation"), answer(bo, "allow")
    assert lead.get("reports/quality/")["deciders"] == [{"name": "ana", "is_rule": False, "checked": 2, "agreed": 1}]
    (dispute,) = lead.pages.get("/reports/quality/").context["disputes"]
    assert bo.pages.post(f"/reports/quality/{dispute.pk}/", {side: ""}).status_code == 403
    lead.pages.post(f"/reports/quality/{dispute.pk}/", {side: ""})
    assert (bool(lead.claim()), list(lead.pages.get("/reports/quality/").context["disputes"])) == (reopens, [])


def test_a_rules_decisions_are_checked_too(checking_all, yidun, ana, lead):
    lead.create("rules/", name="adverts", mode="on", category="ad", outcome="allow")
    yidun.flag()
    answer(ana, "violation")
    assert lead.get("reports/quality/")["deciders"] == [{"name": "adverts", "is_rule": True, "checked": 1, "agreed": 0}]


def test_a_sampled_pass_that_violates_is_queued_and_counts_against_the_vendor(checking_all, tencent, ana, lead):
    tencent.flag("a", Scene.PRESENTER), tencent.flag("b", Scene.PRESENTER)
    copy_due()
    assert ana.claim() is None
    answer(ana, "allow"), answer(ana, "violation")
    (rate,) = lead.get("reports/quality/")["samples"]
    assert (rate["vendor"], rate["sampled"], rate["missed"]) == ("tencent", 2, 1)
    assert ana.decide_next("violation")["stream_name"] == "b"
    assert [row["misses"] for row in lead.rows("reports/vendors/")] == [1]


def test_a_sample_from_a_stream_with_a_restricted_case_is_kept_from_non_members(checking_all, tencent, ana):
    tencent.flag("a", changes={"labelResults": [{"Suggestion": "Block", "Label": "Porn", "SubLabel": "NakedChild"}]})
    _, harmless = tencent.flag("a", Scene.PRESENTER), tencent.flag("b", Scene.PRESENTER)
    copy_due()
    assert (Check.objects.count(), take(ana).context["finding"]) == (2, harmless)
    answer(ana, "allow")
    assert take(ana) is None


def test_a_violating_sample_keeps_our_copy_though_its_link_has_expired(checking_all, tencent, ana, later):
    tencent.flag(scene=Scene.PRESENTER)
    copy_due()
    Finding.objects.update(media_url=f"{tencent.media.url}/expired")
    answer(ana, "violation")
    copy_due(), later(days=4), purge_due()
    assert ana.api.get(Finding.objects.get().main_evidence.url).status_code == 200
