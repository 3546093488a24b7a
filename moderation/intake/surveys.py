"""Ask the vendors what is on air, to notice the starts and ends that nobody reported."""

from dataclasses import replace
from datetime import timedelta

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from moderation.intake import recovery
from moderation.intake.backlog import intake_lag, is_intake_behind
from moderation.intake.placement import note_heard, place
from moderation.intake.reading import Report
from moderation.models import AccountJob, Delivery, DomainGoal, IncidentKind, JobKind, Watch, WatchStatus
from moderation.watches import (
    accounts,
    check_warnings,
    domains,
    expiry,
    hooks,
    lifecycle,
    mending,
    pushes,
    retrying,
    silence,
    standbys,
)
from moderation.watches.account_trouble import out_of_order
from moderation.watches.check_state import CheckStates
from moderation.watches.domains import places_of
from moderation.work import due, jobs
from moderation.work.batching import batches
from vendors.adapter import Adapter
from vendors.control import Blame, CallFailed, Survey
from vendors.explanations import Explanation

TASK = "watches.tend"
SURVEY_PAUSE, UNLISTED_GRACE = Adapter.survey_pause, Adapter.unlisted_grace
OUTAGE = timedelta(minutes=3)  # without a survey: we were down or cut off, or the account was disabled
SURVEY_LEASE_SECONDS = 120
SURVEY_RETRY_SECONDS = (5, 15, 30)


def tend() -> None:
    expiry.expire()
    accounts.replace_the_rest()
    jobs.add_missing()
    answer_trouble()
    due.drain(TASK, _waiting_surveys, _survey, seconds=SURVEY_LEASE_SECONDS)


def answer_trouble() -> None:
    """Bring standbys in or out, and try the accounts that are in trouble again."""
    states = CheckStates()
    found = [each for each in states.troubles if each.kind != IncidentKind.ACCOUNT_SILENT or not is_intake_behind()]
    standbys.rearrange(states, out_of_order(found))
    if not is_intake_behind():
        retrying.restart_silent_checks(states)
    mending.schedule(out_of_order(found))
    due.drain(TASK, mending.waiting, mending.mend, seconds=mending.LEASE_SECONDS)


def _waiting_surveys() -> QuerySet[AccountJob]:
    return AccountJob.objects.filter(kind=JobKind.SURVEY, account__enabled=True).order_by("due_at")


def _survey(job: AccountJob) -> None:
    account = job.account
    watches = list(account.watches.filter(status=WatchStatus.RUNNING).defer("source"))
    places = [place | {"callback_url": account.callback_url} for place in places_of(account, DomainGoal.CONNECTED)]
    domains.send_updates(job)
    try:
        survey = account.adapter.survey([pushes.remote_of(watch) for watch in watches], places)
    except CallFailed as failure:
        jobs.failed(job, failure, SURVEY_RETRY_SECONDS)
        if account.adapter.is_own_server and failure.blame == Blame.PASSING:
            expiry.give_up_on_server(account)
        return
    if job.succeeded_at and timezone.now() - job.succeeded_at > OUTAGE:
        recovery.request(account, job.succeeded_at)
    if survey.out_of_reach:
        survey = _spare_out_of_reach(survey, watches, job)
    _apply_ends(survey, watches, account.adapter.unlisted_grace)
    asked = Delivery(account=account)
    for alive in batches(survey.alive):
        with transaction.atomic():
            note_heard(place([Report(asked, event, 0) for event in alive]).values())
    pushes.catch_up(account, watches)
    if account.adapter.domain_form:
        overdue = timezone.now() - UNLISTED_GRACE
        long_missing = {watches[index].pk for index in survey.missing if watches[index].heard_at <= overdue}
        unmoderated = {watches[index].pk: reason for index, reason in survey.unmoderated.items()}
        check_warnings.review(account, long_missing, unmoderated)
        silence.expect_first_frames(account)
        domains.note_outdated(job, survey.outdated_domains)
    balance = job.balance if survey.balance is None else survey.balance
    jobs.succeeded(job, timezone.now() + account.adapter.survey_pause, warning=survey.warning, balance=balance)


def _spare_out_of_reach(survey: Survey, asked: list[Watch], job: AccountJob) -> Survey:
    """Judge the pushes that the server's list could not show by other signs.

    One that no hook keeps reporting is alive while a vendor pulls it. The silence of the others counts only if we
    have been listening, and outweighs a vendor's pull only while other hooks arrive.
    """
    now, adapter = timezone.now(), job.account.adapter
    unreported = [asked[index].pk for index in set(survey.out_of_reach) - set(survey.missing)]
    checks = Watch.objects.filter(stream=OuterRef("stream"), status=WatchStatus.RUNNING, ref__isnull=False)
    for ids in batches(unreported):
        Watch.objects.filter(Exists(checks), pk__in=ids).update(heard_at=now)
    was_up = job.succeeded_at is not None and now - job.succeeded_at < adapter.unlisted_grace
    was_listening = was_up and intake_lag() < adapter.survey_pause.total_seconds()
    overdue = now - hooks.LONGEST_WITHOUT_UPDATE
    spared = {index for index in survey.out_of_reach if not was_listening or asked[index].heard_at > overdue}
    in_doubt = {asked[i].pk: i for i in survey.out_of_reach if not hooks.have_come_without(job.account, asked[i])}
    for ids in batches(list(in_doubt)):
        spared |= {in_doubt[pk] for pk in Watch.objects.filter(Exists(checks), pk__in=ids).values_list("pk", flat=True)}
    return replace(survey, missing=sorted(set(survey.missing) - spared))


def _apply_ends(survey: Survey, asked: list[Watch], grace: timedelta) -> None:
    running = Watch.objects.filter(status=WatchStatus.RUNNING)
    # The platform wants it, and the carrier has not said that it is over, only that it knows nothing of it.
    unlisted = [asked[index].pk for index in survey.missing if not check_warnings.never_seen(asked[index])]
    missing = running.filter(pk__in=unlisted, heard_at__lte=timezone.now() - grace)
    expiry.give_up(
        missing.filter(ref=None), Explanation("The vendor no longer lists the stream, so it is taken to have ended.")
    )

    failures = {asked[index].pk: failure for index, failure in survey.ended.items()}
    lost = dict.fromkeys(missing.values_list("pk", flat=True), Explanation("The vendor no longer knows the task."))
    reasons = failures | lost
    restartable = {*lost, *(asked[index].pk for index in survey.worth_restarting)}
    for ids in batches(list(reasons)):
        with lifecycle.changing(running.filter(pk__in=ids)) as watches:
            now = timezone.now()
            successors = [lifecycle.end(w, now, reasons[w.pk], may_restart=w.pk in restartable) for w in watches]
            watches += filter(None, successors)
