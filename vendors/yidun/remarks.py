"""What a Yidun result says beside its verdict."""

from collections.abc import Iterator

from django.utils.translation import gettext as _

from vendors.payload import Fields
from vendors.remarks import Remark, remark


def read(item: Fields) -> Iterator[Remark]:
    if item.has("recovered"):
        yield Remark(_("Recovered"), _("The full result was lost. This is Yidun's outline of it, with no sub-labels."))
    yield from _about_the_flag(item.child("antispam") or item)
    yield from _about_the_scene(item)


def _about_the_flag(result: Fields) -> Iterator[Remark]:
    wrapper = result.child("evidences")
    holders = (result, wrapper, wrapper.child("video"), wrapper.child("audio"))
    suspicions: dict[int | None, str] = {1: _("Weak"), 2: _("Strong")}
    levels = [each.integer("suggestionLevel") for holder in holders for each in (holder, holder.child("evidence"))]
    yield from remark(_("Suspicion"), map(suspicions.get, levels))
    reviewers: dict[int | None, str] = {0: _("Yidun's reviewers"), 1: _("Your reviewers at Yidun")}
    yield from remark(_("Judged by"), [reviewers.get(result.integer("censorSource"))])
    risks: dict[int | None, str] = {1: _("Low"), 2: _("Medium"), 3: _("Fairly high"), 4: _("High")}
    yield from remark(_("Risk of the whole stream"), [risks.get(result.integer("riskLevel"))])
    subs = [sub for holder in holders for label in holder.children("labels") for sub in label.children("subLabels")]
    hits = [hit for sub in subs for hit in sub.children("details")]
    listed = [entry for hit in hits for name in ("keywords", "libInfos") for entry in hit.children(name)]
    yield from remark(_("Lists matched"), (entry.text("strategyGroupName", "entity") for entry in listed))
    yield from remark(_("Yidun's rules matched"), (rule.text("name") for hit in hits for rule in hit.children("rules")))
    yield from remark(_("Yidun's explanation"), (sub.text("explain") for sub in subs))


def _about_the_scene(item: Fields) -> Iterator[Remark]:
    things = [thing for name in ("discern", "logo") for thing in item.child(name).children("details")]
    yield from remark(_("Things recognised"), (thing.text("discernName", "logoName") for thing in things))
    faces = item.child("face").children("details")
    names = [face.text("name") for each in faces for face in each.children("faceContents")]
    yield from remark(_("People recognised"), names)
    yield from remark(_("People in the frame"), (str(each.integer("faceNumber") or "") for each in faces))
    if any(each.integer("deepfake") for each in faces):
        yield Remark(_("Faked face"), _("A face may be computer-made."))
    voices = {"male": _("Male"), "female": _("Female")}
    yield from remark(_("Voice"), [voices.get(item.child("voice").text("mainGender"))])
    yield from remark(_("Spoken language"), [item.child("language").text("content")])
