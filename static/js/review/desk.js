// The case on show: put it up, keep its lease, and keep it current.
import { api, fragment, json, piece } from "../http.js";
import { prepare, showFinding, watch } from "../panel.js";
import { forgetMet, setSight } from "../sight.js";
import { resetZoom } from "../zoom.js";
import { loadDraft, saveDraft } from "./drafts.js";
import { carryLive } from "./live.js";
import { showNeighbours } from "./neighbours.js";
import { refreshSheet } from "./sheet.js";
import { Strip } from "./strip.js";

const element = document.getElementById("desk");
const status = document.getElementById("status");
const queueQuery = `queue=${element.dataset.queue}`;
const skeleton = element.firstElementChild;
const preloaded = new Map();
const PICTURE_WAIT_MS = 1000;
const ALREADY_DONE = { escalate: "withLeads", restrict: "restricted" };

export const note = document.getElementById("note");
export const renewMs = Math.min((element.dataset.leaseSeconds * 1000) / 3, 1500);
export const { awaySeconds, quietSeconds } = element.dataset;
// `isLost` and `isAway` keep the next case from coming by itself.
export const desk = { shown: null, strip: null, isLost: false, isAway: false, isFolded: true };

export function say(text, isError = false) {
  status.textContent = status.title = text;
  status.className = isError ? "error" : "";
}

export const words = status.dataset;

export function explain(error, fallback = words.offline) {
  if (!("status" in error)) throw error;
  say(error.status === 401 ? words.signedOut : error.message || fallback, true);
}

export function onCase(action, body = {}, options = {}) {
  const { caseId, lease } = desk.shown.dataset;
  return api(`cases/${caseId}/${action}/`, { lease, ...body }, options);
}

export function keepDraft() {
  if (desk.shown) saveDraft(desk.shown.dataset.caseId, note.value, [...desk.strip.marked]);
}

export function show(content) {
  content ??= skeleton;
  if (content.dataset.caseId !== desk.shown?.dataset.caseId) resetZoom(), forgetMet();
  carryLive(content);
  if (content.dataset.caseId || !content.isEqualNode(element.firstElementChild)) element.replaceChildren(content);
  desk.shown = content.dataset.caseId ? content : null;
  desk.isLost = desk.isAway = false;
  for (const button of document.querySelectorAll("#verdict button")) {
    button.disabled = !desk.shown || ALREADY_DONE[button.dataset.do] in content.dataset;
  }
  if (!desk.shown) return setSight("loading");
  const draft = loadDraft(content.dataset.caseId);
  const groups = JSON.parse(content.querySelector("script").textContent);
  const present = new Set(groups.flat().map((frame) => frame.finding));
  note.value = draft.note;
  desk.strip = new Strip(content.querySelector(".strip"), groups, {
    selected: content.querySelector(".finding").dataset.findingId,
    marked: new Set(draft.marked.filter((id) => present.has(id))),
    isFolded: desk.isFolded,
    onSelect: (frame) => showFinding(frame.finding, frame.earlier),
  });
  watch(content.querySelector(".finding"));
  setTimeout(preload, 50); // after this frame has been painted
}

/** A case comes up together with its picture. If that is slow it comes up without, and takes no verdict yet. */
export async function showWhenReady(content) {
  if (content) await prepare(content, PICTURE_WAIT_MS);
  show(content);
}

export const showFrom = async (path, query = "") => showWhenReady(await fragment(`/review/${path}/?${queueQuery}${query}`, {}));

/** One request gives the verdict and brings the next case. */
export async function sendVerdict(ruling) {
  const { caseId, lease } = desk.shown.dataset;
  const { content, headers } = await piece(`/review/cases/${caseId}/decide/?${queueQuery}`, { lease, ...ruling });
  return { decisionId: headers.get("X-Decision"), isClipLost: headers.has("X-Clip") || ruling.clip === "", next: content };
}

/** Nothing else comes up until the moderator asks, so that keys meant for this case cannot decide another. */
export function lose(error) {
  showNotice("lost").querySelector("[data-reason]").textContent = error.message;
  desk.isLost = true;
  say(error.message, true);
}

export function showNotice(id) {
  document.querySelector("dialog[open]")?.close();
  show(document.importNode(document.getElementById(id).content.firstElementChild, true));
  return element.firstElementChild;
}

export const upcoming = () => json(`/review/upcoming/?${queueQuery}`);

async function preload() {
  const { images } = await upcoming().catch(() => ({ images: [...preloaded.keys()] }));
  for (const url of preloaded.keys()) if (!images.includes(url)) preloaded.delete(url);
  for (const url of images) if (!preloaded.has(url)) preloaded.set(url, Object.assign(new Image(), { src: url }));
  preloaded.get(images[0])?.decode().catch(() => {});
}

export async function keepCurrent(isBusy) {
  const { shown, strip } = desk;
  try {
    const { case: latest } = await onCase("renew");
    const button = shown.querySelector("[data-do=showNew]");
    button.hidden = latest.version <= shown.dataset.version;
    button.firstElementChild.textContent = button.dataset.pattern.replace("{count}", Math.max(1, latest.finding_count - shown.dataset.count));
    if (strip.isCopying) {
      const { tiles } = await json(`/review/tiles/${shown.dataset.caseId}/${shown.dataset.version}/`);
      if (JSON.stringify(tiles) !== JSON.stringify(strip.groups)) strip.arrange({ groups: tiles });
      showNeighbours(shown, strip);
      refreshSheet();
    }
    preload();
  } catch (error) {
    // While a verdict is on its way, a refusal is most likely that verdict's own doing.
    if ([404, 409].includes(error.status) && desk.shown === shown && !isBusy()) lose(error);
  }
}

document.addEventListener("panelshown", () => desk.shown && showNeighbours(desk.shown, desk.strip));
