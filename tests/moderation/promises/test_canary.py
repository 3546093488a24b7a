"""After every step, no word, link or byte of restricted material is anywhere that a non-member can read."""

from datetime import timedelta

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import initialize, invariant, rule

from moderation.evidence.media import inspect
from moderation.evidence.renditions import render
from moderation.models import Finding
from tests.moderation.promises.test_any_order import RULES, AnyOrder, kinds, one_of, run
from tests.moderation.promises.world import picture
from tests.support.crawling import crawl, leaks
from tests.support.people import Person

LEAD_IN = timedelta(seconds=59)
ways = one_of(["key", "label", "verdict"])


class Canary(AnyOrder):
    def __init__(self):
        super().__init__()
        self.outsiders = self.world.people["lin"], Person("aud", "auditor")
        self.secret = set()

    @initialize(checked=st.booleans(), rules=st.lists(one_of(list(RULES)), max_size=2, unique=True), how=ways)
    def begin(self, checked, rules, how):
        super().begin(checked, rules, "clean")
        self.a_child_appears("ad", "ad", how, False)

    @rule(before=kinds, after=kinds, how=ways, is_first_decided=st.booleans())
    def a_child_appears(self, before, after, how, is_first_decided):
        self.frames(0, [(before, "tencent", "")], True)
        if is_first_decided:
            self.decide("ana", {"verdict": "allow"}, None, False, True)
        self.complain("room-a", "viewer-1", "ad")
        self.frames(0, [("child" if how == "label" else "porn", "shumei", "")], True)
        if how == "key":
            self.hand_on("ana", True)
        elif how == "verdict":
            self.decide("ana", {"verdict": "violation", "category": "child_abuse"}, None, False, True)
        self.note_secrets()
        self.complain("room-a", "viewer-1", "porn")
        self.frames(0, [(after, "tencent", "")], True)

    def note_secrets(self):
        """A frame is secret for good once it is near or after a restricted one that no member has allowed."""
        findings = list(Finding.objects.select_related("case"))
        for ground in findings:
            seen = self.world.frame_at(ground.media_url)
            if not (seen.is_restricted and ground.case):
                continue
            self.secret.add(seen)
            if not ground.case.decisions.filter(verdict="allow", undo=None).exists():
                same_broadcast = [self.world.frame_at(f.media_url) for f in findings if f.broadcast == ground.broadcast]
                self.secret |= {frame for frame in same_broadcast if frame.at >= seen.at - LEAD_IN}

    @invariant()
    def nothing_secret_can_be_read(self):
        self.note_secrets()
        if self.secret:
            pictures = [picture(frame) for frame in self.secret]
            canaries = [*(frame.mark for frame in self.secret), *(frame.description for frame in self.secret)]
            canaries += [*pictures, *(inspect(data).thumbnail for data in pictures)]
            canaries += [render(data, upright=True).jpeg for data in pictures]
            assert leaks(crawl(*self.outsiders), canaries) == []


@pytest.mark.slow
@pytest.mark.usefixtures("database")
def test_restricted_material_is_nowhere_that_a_non_member_can_read():
    run(Canary, sequences=2, steps=4)
