// The review page: what each key and button does.
import { listen } from "./controls.js";
import {
  awaySeconds, desk, isLoss, keepCurrent, keepDraft, lose, note, onCase, quietSeconds, renewMs, sendVerdict, show,
  showNext, showNotice, showWhenReady, takeBack, upcoming,
} from "./desk.js";
import { ask } from "./dialogs.js";
import { claimOf, lastDecision, setLastDecision, setUnconfirmed, unconfirmed } from "./last-act.js";
import { toggleLive, watchedClip } from "./live.js";
import { call, idleSeconds, stopCalling } from "./presence.js";
import { looking, mayAllow, mayRuleViolation, stage } from "./stage.js";
import { describe, mended, say, sayUntilMended, words } from "./status.js";
import { askViolation } from "./violation.js";

const IDLE_POLL_MS = 600;
const AWAY_POLL_MS = 1000;

let running = null;
let renewing = null;
let isUndoing = false;
let isLeaving = false;
const isBusy = () => Boolean(running);

/** One request at a time, so that a second key press can never land on a case that is not on show yet. */
function exclusively(work, onFailure) {
  running ??= work().catch(onFailure).finally(() => (running = null));
  return running;
}

const sayUnreachable = (error) => sayUntilMended(describe(error, words.unreachable));

async function sayWhyNotFinished(error) {
  if (isLoss(error)) await lose(error).catch(sayUnreachable);
  else say(describe(error, words.offline), true);
}

/** Only the server's answer makes a verdict count as made. */
function finish(action, body, word) {
  if (!desk.shown) return;
  exclusively(async () => {
    const claim = claimOf(desk.shown);
    setUnconfirmed(claim);
    if (action === "decide") setLastDecision(null); // if the answer is lost, U must not take back the one before
    const verdict = action === "decide" ? await sendVerdict(body) : void (await onCase(action, body));
    setUnconfirmed(null);
    if (verdict) setLastDecision(verdict.decisionId);
    say([word, claim.stream, verdict?.isClipLost && words.clipLost].filter(Boolean).join(" · "), verdict?.isClipLost);
    note.value = "";
    await (verdict ? showWhenReady(verdict.next) : showNext().catch(() => show(null)));
  }, sayWhyNotFinished);
}

function decide(ruling, word) {
  finish("decide", { version: Number(desk.shown?.dataset.version), note: note.value, ...ruling }, word);
}

async function handOver(action, dialog) {
  const field = dialog.querySelector("[name=note]");
  field.value = note.value;
  field.oninput = () => ((note.value = field.value), keepDraft());
  if (await ask(dialog, field)) finish(action, { note: note.value }, words[action]);
}

async function allow(fields, word) {
  const { shown } = desk;
  if ((await mayAllow({ isQuiet: "quiet_seconds" in fields })) && desk.shown === shown) decide({ verdict: "allow", ...fields }, word);
}

async function undo() {
  if (!lastDecision()) return say(unconfirmed() ? words.undoUnknown : words.nothingToUndo, true);
  say(await takeBack(lastDecision()));
}

function sayWhyNotUndone(error) {
  if (error.status === 404) setLastDecision(null);
  say(error.status === 404 ? words.undoGone : describe(error, words.undoOffline), true);
}

const onShownCase = {
  ...looking,
  allow: () => allow({}, words.allow),
  quiet: () => Number(quietSeconds) && allow({ quiet_seconds: Number(quietSeconds) }, words.quiet),
  sheet: () => looking.sheet().then(keepDraft),
  async violation() {
    if (!mayRuleViolation()) return;
    const [shown, kept] = [desk.shown, watchedClip()];
    const ruling = await askViolation(shown, stage.strip);
    const clip = kept && (await kept);
    if (ruling && desk.shown === shown) decide({ verdict: "violation", clip, ...ruling }, words.violation);
  },
  live: () => toggleLive(desk.shown),
  skip: () => finish("skip", {}, words.skip),
  escalate: () => "withLeads" in desk.shown.dataset || handOver("escalate", document.getElementById("escalation")),
  restrict: () => "restricted" in desk.shown.dataset || handOver("restrict", document.getElementById("restriction")),
  showNew() {
    const { caseId, version } = desk.shown.dataset;
    exclusively(() => showNext(`&case=${caseId}&seen=${version}`), sayUnreachable);
  },
  mark: () => (stage.strip.toggleMark(), keepDraft()),
  type: () => note.focus(),
};

const atAnyTime = {
  /** It waits its turn, so that it is not lost straight after another key. */
  async undo() {
    if (isUndoing) return;
    isUndoing = true;
    while (running) await running;
    await exclusively(undo, sayWhyNotUndone);
    isUndoing = false;
  },
  resume: () => desk.isLost && (say(""), (note.value = ""), show(null), lookForWork()),
  checks: () => document.querySelector("[data-checks]")?.click(),
};

function act(name) {
  if (name in atAnyTime) atAnyTime[name]();
  else if (desk.shown && !running) onShownCase[name]();
}

function lookForWork() {
  if (desk.shown || desk.isLost || desk.isAway || isLeaving) return;
  const wasWaiting = Boolean(document.querySelector("#desk > .empty:not([data-notice])"));
  exclusively(async () => {
    await showNext();
    mended();
    if (desk.shown && (wasWaiting || document.hidden)) call();
  }, sayUnreachable);
}

/** A page that nobody is at holds no case and takes none. It still says when one is waiting. */
async function mindTheDesk() {
  await renewing; // one that arrived after the release would take the case back
  if (desk.isAway) {
    const answer = await upcoming().catch(() => null);
    if (desk.isAway && answer) answer.is_waiting ? call() : stopCalling();
  } else if (!desk.isLost && !running && idleSeconds() > awaySeconds) {
    const hadCase = Boolean(desk.shown);
    if (hadCase) onCase("release").catch(() => {}); // unrenewed, it runs out anyway
    showNotice("away").querySelector("[data-had-case]").hidden = !hadCase;
    note.value = ""; // it comes back with its case
    desk.isAway = true;
  }
}

/** The key that says "I am back" does nothing else. */
function comeBack(event) {
  if (!desk.isAway) return stopCalling();
  if (event.type === "pointermove" || event.target.closest?.(".top, .alerts") || event.ctrlKey || event.metaKey) return;
  event.stopImmediatePropagation();
  event.preventDefault();
  stopCalling();
  show(null);
  lookForWork();
}

/** Takes and renews no more. A request that was still on its way could take the case back after its release. */
async function stopWorking() {
  isLeaving = true;
  await Promise.all([running, renewing]);
}

for (const type of ["keydown", "pointerdown", "pointermove"]) addEventListener(type, comeBack, true);
listen(act);
note.addEventListener("input", keepDraft);
note.addEventListener("keydown", (event) => ["Enter", "Escape"].includes(event.key) && !event.isComposing && note.blur());
document.getElementById("queue")?.addEventListener("change", async (event) => {
  await stopWorking();
  if (desk.shown) await onCase("release").catch(() => {});
  desk.shown = null;
  location.search = `queue=${event.target.value}`;
});
document.getElementById("sign-out").addEventListener("submit", async (event) => {
  event.preventDefault();
  await stopWorking();
  event.target.submit();
});
addEventListener("pagehide", () => desk.shown && onCase("release", {}, { keepalive: true }).catch(() => {}));
setInterval(() => desk.shown && !isLeaving && (renewing = keepCurrent(isBusy)), renewMs);
setInterval(lookForWork, IDLE_POLL_MS);
setInterval(mindTheDesk, AWAY_POLL_MS);
lookForWork();
