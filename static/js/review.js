// The review page: hold one case, keep its lease, send the verdict, move on.
import { api, fragment } from "./http.js";
import { showFinding } from "./panel.js";

const IDLE_POLL_MS = 700;
const KEYS = { a: "allow", v: "violation" };

const desk = document.getElementById("desk");
const status = document.getElementById("status");
const form = document.getElementById("verdict");
const renewMs = Math.min((desk.dataset.leaseSeconds * 1000) / 3, 3000);
let shown = null;
let busy = false;

function report(error) {
  const fallback = error.status === 401 ? status.dataset.signedOut : status.dataset.offline;
  status.textContent = error.status === 401 ? fallback : error.message || fallback;
  status.className = "error";
}

function onCase(action, body = {}, options = {}) {
  return api(`cases/${shown.dataset.caseId}/${action}/`, { lease: shown.dataset.lease, ...body }, options);
}

function show(element) {
  const isSameCase = shown && shown.dataset.caseId === element?.dataset.caseId;
  shown = element?.dataset.caseId ? element : null;
  if (!element?.isEqualNode(desk.firstElementChild)) desk.replaceChildren(element ?? "");
  form.firstElementChild.disabled = !shown;
  if (shown && !isSameCase) form.category.value = shown.dataset.category || "other";
}

async function showNext() {
  show(await fragment("/review/next/", {}));
}

/** One thing at a time, so that a second key press can never land on a case that is not on show yet. */
async function exclusively(work) {
  if (busy) return;
  busy = true;
  try {
    await work();
  } catch (error) {
    if (error.status === 409) show(null);
    report(error);
  } finally {
    busy = false;
  }
}

async function finish(action, body) {
  await onCase(action, body);
  form.note.value = status.textContent = "";
  document.activeElement.blur();
  show(null);
  await showNext();
}

const decide = (ruling) => finish("decide", { version: Number(shown.dataset.version), note: form.note.value, ...ruling });
const actions = {
  allow: () => decide({ verdict: "allow" }),
  violation: () => decide({ verdict: "violation", category: form.category.value }),
  skip: () => finish("skip"),
  escalate: () => finish("escalate", { note: form.note.value }),
  refresh: showNext,
};

async function renew() {
  const renewing = shown;
  try {
    const { case: latest } = await onCase("renew");
    renewing.querySelector("[data-do=refresh]").hidden = latest.version <= renewing.dataset.version;
  } catch (error) {
    if (error.status === 409 && shown === renewing && !busy) {
      show(null);
      report(error);
    }
  }
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-do], [data-show]");
  if (!button || !shown) return;
  if (button.dataset.do) return exclusively(actions[button.dataset.do]);
  for (const tile of shown.querySelectorAll("[data-show]")) tile.ariaCurrent = tile === button;
  showFinding(button.dataset.show).catch(report);
});

document.addEventListener("keydown", (event) => {
  const action = actions[KEYS[event.key?.toLowerCase()]];
  const isTyping = event.target.matches("input, textarea, select");
  if (action && shown && !isTyping && !(event.repeat || event.ctrlKey || event.metaKey || event.altKey)) exclusively(action);
});

form.addEventListener("submit", (event) => event.preventDefault());
addEventListener("pagehide", () => shown && onCase("release", {}, { keepalive: true }).catch(() => {}));
setInterval(() => shown && renew(), renewMs);
setInterval(() => shown || exclusively(showNext), IDLE_POLL_MS);
exclusively(showNext);
