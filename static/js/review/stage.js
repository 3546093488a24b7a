// The frames of a case or of a quality check: put them up, look through them, and know whether they have been seen.
import { json } from "../http.js";
import { showFinding, watch } from "../panel.js";
import { current, hasBeenMet, obstacleTo, wasAbsent } from "../sight.js";
import { toggleZoom, zoomBy } from "../zoom.js";
import { ask } from "./dialogs.js";
import { showNeighbours } from "./neighbours.js";
import { openSheet, refreshSheet } from "./sheet.js";
import { say, unsay, words } from "./status.js";
import { Strip } from "./strip.js";

export const stage = { content: null, strip: null, isFolded: true };

/** Repeats what the filmstrip says of the frame on show, since a phone has no room for the strip. */
function describeFrame(content, strip) {
  const position = content.querySelector(".position");
  position.textContent = strip.frame.earlier ? position.dataset.earlier : strip.position;
  const button = content.querySelector("[data-do=mark]");
  if (!button) return;
  button.disabled = Boolean(strip.frame.earlier);
  button.ariaPressed = strip.isMarked(strip.index);
  content.querySelector(".stage-mark").hidden = !strip.isMarked(strip.index);
}

/** Call for frames that have just been put on the page. `marked` has the ids of findings. */
export function putUp(content, marked = []) {
  const groups = JSON.parse(content.querySelector("script").textContent);
  const present = new Set(groups.flat().map((frame) => frame.finding));
  stage.content = content;
  stage.strip = new Strip(content.querySelector(".strip"), groups, {
    selected: content.querySelector(".finding").dataset.findingId,
    marked: new Set(marked.filter((id) => present.has(id))),
    isFolded: stage.isFolded,
    onSelect: (frame) => showFinding(frame.finding, frame.earlier),
    onDraw: (strip) => describeFrame(content, strip),
  });
  watch(content.querySelector(".finding"));
}

/** Fills in the pictures that have been copied since. */
export async function refreshFrames() {
  const { content, strip } = stage;
  if (!strip.isCopying) return;
  const { tiles } = await json(content.dataset.tiles);
  if (tiles.length && JSON.stringify(tiles) !== JSON.stringify(strip.groups)) strip.arrange({ groups: tiles });
  showNeighbours(content, strip);
  refreshSheet();
}

/** Whether the verdict may be given now. If not, it says why. */
export function isInSight(verdict) {
  const obstacle = obstacleTo(verdict);
  const isBlocked = obstacle && obstacle !== "confirm";
  if (isBlocked) say(obstacle === "early" ? words.early : words.unseen, true);
  return !isBlocked;
}

/** Whether all these frames have been on show. If not, it shows the first that has not. */
function haveBeenMet(frames) {
  const unmet = frames.find((frame) => !hasBeenMet(frame.finding));
  if (!unmet) return true;
  stage.strip.show(unmet);
  say(words.moreToSee, true);
  return false;
}

/** A violation closes viewers' additions too, so it must have shown the newest. Any more would hold up a cut. */
export function mayRuleViolation() {
  const additions = stage.strip.findings.filter((frame) => frame.isAddition).sort((a, b) => a.finding - b.finding);
  return isInSight("violation") && haveBeenMet(additions.slice(-1));
}

/** Whether enough has been seen to allow it all. If not, it shows what is missing, or asks if there is nothing to show. */
export async function mayAllow({ isQuiet = false } = {}) {
  if (!isInSight("allow")) return false;
  const essentials = stage.strip.essentials(isQuiet);
  if (!haveBeenMet(essentials)) return false;
  const sure = document.getElementById("unseen");
  const isBlind = obstacleTo("allow") === "confirm" || essentials.some((frame) => wasAbsent(frame.finding));
  return !isBlind || Boolean(await ask(sure, sure));
}

/** The commands that only look. */
export const looking = {
  sheet: () => openSheet(stage.strip),
  previous: () => stage.strip.select(stage.strip.index - 1),
  next: () => stage.strip.select(stage.strip.index + 1),
  play() {
    const media = stage.content.querySelector(".stage :is(audio, video)");
    if (media) media.paused ? media.play().catch(() => {}) : media.pause();
  },
  zoom: () => toggleZoom(),
  zoomIn: () => zoomBy(1.5),
  zoomOut: () => zoomBy(1 / 1.5),
  boxes: () => document.body.classList.toggle("without-boxes"),
  fold() {
    stage.strip.arrange({ isFolded: (stage.isFolded = !stage.isFolded) });
    stage.strip.scrollToSelected();
  },
};

document.addEventListener("panelshown", () => stage.content?.isConnected && showNeighbours(stage.content, stage.strip));
document.addEventListener("sight", () => current() === "visible" && unsay(words.unseen));
