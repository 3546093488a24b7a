"""The promises for the customer's own server, whose hooks can be late or lost, after any sequence of events."""

import itertools
import sys
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from unittest import mock
from urllib.parse import urlsplit

import pytest
from django.test import Client
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from moderation.conflicts import Conflict
from moderation.enforcement import planning
from moderation.intake import known_accounts
from moderation.models import Action, Ban, Decision, Stream, Webhook
from moderation.review import decisions, direct
from moderation.watches import registration
from tests.moderation.promises import promises
from tests.moderation.promises.outside import DOWN, LOSES_REPLIES, UP, Target
from tests.moderation.promises.test_any_order import any_one, one_of, pick, run
from tests.moderation.promises.world import World
from tests.support.remotes import survey
from tests.support.senders import NOWHERE
from vendors import own_server
from vendors.models import Account
from vendors.srs.adapter import DEFAULT_VHOST, SrsAdapter

REGISTERED, names, users = ("room-a", "room-b"), one_of(["room-a", "room-b", "stray"]), one_of(["ann", "bob"])
hooks = one_of(["prompt", "prompt", "late", "lost"])


@dataclass(eq=False)
class Session:
    id: str
    name: str
    user: str
    began: datetime


class OwnServer(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.world = world = World()
        self.clock, self.lead, self.api = world.clock, world.people["mei"].user, Target()
        self.on_air, self.users, self.late, self.ids = {}, {"stray": ""}, [], itertools.count()
        self.banned = {}  # for each decision: its stream, its user, and whether it covers their other streams
        options = {"api_url": NOWHERE, "play_url": "rtmp://pull/{app}/{name}"}
        self.account = Account.objects.create(vendor="srs", name="own", credentials={}, options=options)
        Account.objects.filter(vendor="shumei").update(watch_by_default=True)
        Account.objects.filter(vendor="tencent").update(enabled=False)
        Webhook.objects.all().delete()
        world.note_subjects = lambda: None  # there are no frames here
        for owner, name, model in (
            (SrsAdapter, "pushes", lambda _: self.api.call(self.listed)),
            (SrsAdapter, "drop", lambda _, push: self.api.call(lambda: self.drop(push))),
            (own_server, "CHECKS_AFTER_CUT", (0,)),
            (type(world.accounts["shumei"].adapter), "survey", lambda *_: own_server.Survey(alive=[])),
            (known_accounts, "find", lambda token: self.account),
        ):
            world.cleanup.enter_context(mock.patch.object(owner, name, model))

    def listed(self):
        ages = {each: (self.clock.time - each.began).total_seconds() for each in self.on_air.values()}
        return [own_server.Push(each.name, "live", DEFAULT_VHOST, each.id, age) for each, age in ages.items()]

    def is_banned(self, name, user):
        standing = Ban.objects.filter(lifted_at=None, until__gt=self.clock.time).values_list("decision", flat=True)
        bans = [self.banned[decision] for decision in standing]
        return any(who == user and (where == name or everywhere) for where, who, everywhere in bans)

    def drop(self, push):
        session, action = self.on_air[push.name], self.world.action
        if action.kind == "cut":
            assert session.user == action.decision.user_id, "cut another user"
            assert session.began <= action.decision.decided_at, "cut a later broadcast"
        else:
            assert self.is_banned(session.name, session.user), "dropped someone who is not banned"
        self.late.append(("on_unpublish", self.on_air.pop(push.name)))

    def hook(self, action, session):
        body = {"action": action, "client_id": session.id, "app": "live", "stream_url": f"/live/{session.name}"}
        return Client().post(urlsplit(self.account.callback_url).path, body, "application/json").json()["code"] == 0

    def step(self, *, is_prompt=True):
        if is_prompt:
            self.world.work()
        self.clock.advance(2)

    @initialize(first=users, second=users)
    def begin(self, first, second):
        for name, user in zip(REGISTERED, (first, second), strict=True):
            self.register(name, user, "prompt")
        self.publish("room-a", True, True)

    @rule(name=one_of(REGISTERED), user=users, hook=hooks)
    def register(self, name, user, hook):
        if self.users.get(name) != user:
            self.leave(name, hook)
        registration.register(name, None, user, None, None)
        self.users[name] = user
        self.step()

    @rule(name=names, reaches_us=one_of([True, True, False]), is_prompt=st.booleans())
    def publish(self, name, reaches_us, is_prompt):
        session = Session(str(next(self.ids)), name, self.users[name], self.clock.time)
        is_admitted = not reaches_us or self.hook("on_publish", session)
        if reaches_us:
            assert is_admitted != self.is_banned(name, session.user)
        if is_admitted:
            self.on_air.setdefault(name, session)  # a second publisher is dropped without a word
        self.step(is_prompt=is_prompt)

    @rule(name=names, hook=hooks)
    def leave(self, name, hook):
        if session := self.on_air.pop(name, None):
            if hook == "prompt":
                self.hook("on_unpublish", session)
            self.late += [("on_unpublish", session)] if hook == "late" else []
            self.step()

    @rule()
    def late_hooks_arrive(self):
        while self.late:
            self.hook(*self.late.pop())
        self.step()

    @rule(name=names, action=one_of(["cut", "ban", "ban"]), everywhere=st.booleans(), is_prompt=st.booleans())
    def decide(self, name, action, everywhere, is_prompt):
        everywhere = everywhere and bool(self.users[name])
        terms = {"ban_seconds": 600, "scope": "broadcaster" if everywhere else "stream"} if action == "ban" else {}
        for stream in Stream.objects.filter(name=name):
            with suppress(Conflict):
                ruling = decisions.Ruling(
                    "violation", action=action, note=f"Seen {next(self.ids)}.", user_id=self.users[name], **terms
                )
                self.banned[direct.on_stream(self.lead, stream, ruling).pk] = name, self.users[name], everywhere
        self.step(is_prompt=is_prompt)

    @rule(index=any_one, undoes=st.booleans(), is_prompt=st.booleans())
    def think_again(self, index, undoes, is_prompt):
        if decision := pick(Decision.objects.filter(undo=None, action="ban"), index):
            decisions.undo(self.lead, decision.pk) if undoes else planning.lift(decision.ban, self.lead)
            self.step(is_prompt=is_prompt)

    @rule(health=one_of([DOWN, LOSES_REPLIES, UP]))
    def set_health(self, health):
        self.api.health = health

    @rule(seconds=one_of([10, 20, 700]))
    def the_list_is_read(self, seconds):
        self.clock.advance(seconds)
        survey()
        self.step()

    @rule()
    def drain(self):
        self.api.health = UP
        for _ in range(3):
            Action.objects.filter(due_at__isnull=False).update(due_at=self.clock.time)
            self.the_list_is_read(20)
            self.late_hooks_arrive()
        assert [name for name, session in self.on_air.items() if self.is_banned(name, session.user)] == []
        assert sorted(task.order.remote_name for task in self.world.checker.running) == sorted(self.on_air)
        for name, session in self.on_air.items():
            assert Stream.objects.get(name=name, status="live").user_id == session.user
        assert not Action.objects.filter(status="failed", created_at__gt=self.clock.time - timedelta(days=1)).exists()
        promises.live_has_one_meaning(self.world)

    def teardown(self):
        with self.world.cleanup:
            if sys.exception() is None:
                self.drain()


@pytest.mark.slow
@pytest.mark.usefixtures("database")
def test_the_promises_hold_on_the_customers_own_server():
    run(OwnServer)
