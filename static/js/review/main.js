// The review page: what each key and button does.
import { command } from "../keys.js";
import { current, hasBeenMet, obstacleTo, wasAbsent } from "../sight.js";
import { toggleZoom, zoomBy } from "../zoom.js";
import {
  awaySeconds, desk, explain, keepCurrent, keepDraft, lose, note, onCase, quietSeconds, renewMs, say, sendVerdict,
  show, showFrom, showNotice, showWhenReady, upcoming, words,
} from "./desk.js";
import { ask } from "./dialogs.js";
import { toggleLive, watchedClip } from "./live.js";
import { call, idleSeconds, stopCalling } from "./presence.js";
import { openSheet } from "./sheet.js";
import { askViolation } from "./violation.js";

const IDLE_POLL_MS = 600;
const AWAY_POLL_MS = 1000;
const KEYS = {
  a: "allow", v: "violation", s: "skip", e: "escalate", u: "undo", x: "mark", t: "type", enter: "resume", "?": "help",
  arrowleft: "previous", arrowup: "previous", k: "previous", arrowright: "next", arrowdown: "next", j: "next",
  n: "showNew", " ": "play", z: "zoom", "+": "zoomIn", "=": "zoomIn", "-": "zoomOut", b: "boxes", f: "fold", p: "care",
  q: "checks", c: "restrict", d: "quiet", g: "sheet", l: "live",
};

const undoButton = document.querySelector("[data-do=undo]");
let running = null;
let renewing = null;
const isBusy = () => Boolean(running);

/** One request at a time, so that a second key press can never land on a case that is not on show yet. */
function exclusively(work, fallback) {
  running ??= work()
    .catch((error) => (error.status === 409 ? lose(error) : explain(error, fallback)))
    .finally(() => (running = null));
}

function rememberForUndo(decisionId) {
  sessionStorage.setItem("lastDecision", decisionId);
  undoButton.disabled = !decisionId;
}

/** Only the server's answer makes a verdict count as made. */
function finish(action, body, word) {
  if (!desk.shown) return;
  exclusively(async () => {
    const stream = desk.shown.querySelector("h1").textContent;
    rememberForUndo(""); // if the answer is lost, U must not take back the decision before this one
    const verdict = action === "decide" ? await sendVerdict(body) : void (await onCase(action, body));
    rememberForUndo(verdict?.decisionId ?? "");
    say([word, stream, verdict?.isClipLost && words.clipLost].filter(Boolean).join(" · "), verdict?.isClipLost);
    note.value = "";
    await (verdict ? showWhenReady(verdict.next) : showFrom("next").catch(() => show(null)));
  });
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

/** Whether the verdict may be given now. If not, it says why. */
function isInSight(verdict) {
  const obstacle = obstacleTo(verdict);
  const isBlocked = obstacle && obstacle !== "confirm";
  if (isBlocked) say(obstacle === "early" ? words.early : words.unseen, true);
  return !isBlocked;
}

async function allow(fields, word) {
  if (!isInSight("allow")) return;
  const { shown, strip } = desk;
  const essentials = strip.essentials("quiet_seconds" in fields);
  const unmet = essentials.find((frame) => !hasBeenMet(frame.finding));
  if (unmet) {
    strip.show(unmet);
    return say(words.moreToSee, true);
  }
  const sure = document.getElementById("unseen");
  const isBlind = obstacleTo("allow") === "confirm" || essentials.some((frame) => wasAbsent(frame.finding));
  if (isBlind && !(await ask(sure, sure))) return;
  if (desk.shown === shown) decide({ verdict: "allow", ...fields }, word);
}

const onShownCase = {
  allow: () => allow({}, words.allow),
  quiet: () => Number(quietSeconds) && allow({ quiet_seconds: Number(quietSeconds) }, words.quiet),
  sheet: () => openSheet(desk.strip).then(keepDraft),
  async violation() {
    if (!isInSight("violation")) return;
    const [shown, kept] = [desk.shown, watchedClip()];
    const ruling = await askViolation(shown, desk.strip);
    const clip = kept && (await kept);
    if (ruling && desk.shown === shown) decide({ verdict: "violation", clip, ...ruling }, words.violation);
  },
  live: () => toggleLive(desk.shown),
  skip: () => finish("skip", {}, words.skip),
  escalate: () => "withLeads" in desk.shown.dataset || handOver("escalate", document.getElementById("escalation")),
  restrict: () => "restricted" in desk.shown.dataset || handOver("restrict", document.getElementById("restriction")),
  showNew() {
    const { caseId, version } = desk.shown.dataset;
    exclusively(() => showFrom("next", `&case=${caseId}&seen=${version}`), words.unreachable);
  },
  mark: () => (desk.strip.toggleMark(), keepDraft()),
  type: () => note.focus(),
  previous: () => desk.strip.select(desk.strip.index - 1),
  next: () => desk.strip.select(desk.strip.index + 1),
  play() {
    const media = desk.shown.querySelector(".stage :is(audio, video)");
    if (media) media.paused ? media.play().catch(() => {}) : media.pause();
  },
  zoom: () => toggleZoom(),
  zoomIn: () => zoomBy(1.5),
  zoomOut: () => zoomBy(1 / 1.5),
  boxes: () => document.body.classList.toggle("without-boxes"),
  fold() {
    desk.strip.arrange({ isFolded: (desk.isFolded = !desk.isFolded) });
    desk.strip.scrollToSelected();
  },
};

const atAnyTime = {
  async undo() {
    if (!desk.shown) await running; // the empty queue's own polling must not swallow the key
    const decisionId = sessionStorage.getItem("lastDecision");
    if (!decisionId) return;
    exclusively(async () => {
      await showFrom(`take-back/${decisionId}`);
      rememberForUndo("");
      say(words.undo);
    });
  },
  resume: () => desk.isLost && (say(""), (note.value = ""), show(null), lookForWork()),
  checks: () => document.querySelector("[data-checks]")?.click(),
  help: () => ask(document.getElementById("help")),
  care: () => document.getElementById("care").togglePopover(),
};

function act(name) {
  if (name in atAnyTime) atAnyTime[name]();
  else if (desk.shown && !running) onShownCase[name]();
}

function lookForWork() {
  if (desk.shown || desk.isLost || desk.isAway) return;
  const wasWaiting = Boolean(document.querySelector("#desk > .empty:not([data-notice])"));
  exclusively(async () => {
    await showFrom("next");
    if (document.querySelector("#status.error")) say("");
    if (desk.shown && (wasWaiting || document.hidden)) call();
  }, words.unreachable);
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

for (const type of ["keydown", "pointerdown", "pointermove"]) addEventListener(type, comeBack, true);

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-do]");
  // The second click of a double click would land on the next case.
  if (button && event.detail < 2) act(button.dataset.do);
  // A button that kept the focus would answer to Space and Enter as well.
  if (event.detail) event.target.closest(".workbench main button")?.blur();
});

document.addEventListener("keydown", (event) => {
  if (event.target === note && ["Enter", "Escape"].includes(event.key) && !event.isComposing) return note.blur();
  const key = command(event);
  const isNative = [" ", "enter"].includes(key) && event.target.matches("button, a, summary, audio, video");
  if (!KEYS[key] || isNative || event.target.closest("dialog") || (event.target.closest("[popover]") && (key.length > 1 || key === " "))) return;
  if (document.querySelector("dialog[open]")) return;
  event.preventDefault();
  act(KEYS[key]);
});

document.addEventListener("sight", () => {
  if (current() === "visible" && document.getElementById("status").textContent === words.unseen) say("");
});
note.addEventListener("input", keepDraft);
document.getElementById("queue")?.addEventListener("change", async (event) => {
  if (desk.shown) await onCase("release").catch(() => {});
  desk.isLost = true; // so that nothing is claimed from the old queue meanwhile
  desk.shown = null;
  location.search = `queue=${event.target.value}`;
});
addEventListener("pagehide", () => desk.shown && onCase("release", {}, { keepalive: true }).catch(() => {}));
setInterval(() => desk.shown && (renewing = keepCurrent(isBusy)), renewMs);
setInterval(lookForWork, IDLE_POLL_MS);
setInterval(mindTheDesk, AWAY_POLL_MS);
rememberForUndo(sessionStorage.getItem("lastDecision") ?? "");
lookForWork();
