// Whether the selected finding is really on show. Every verdict asks here first.
//
//   loading  its panel, copy or picture is on its way
//   failing  one of those has failed, and is being tried again
//   absent   there is nothing to show, or nothing that this browser can
//   visible  it is there
const GUARD_MS = 300;

const sight = { state: "loading", since: 0 };
const met = new Map(); // each finding that has been on the stage, and whether it was visible or absent
let timer;

/** The state, or "early" for a moment after the stage has changed or the tab has come back. */
export function current() {
  const isEarly = document.hidden || performance.now() - sight.since < GUARD_MS;
  return isEarly && sight.state !== "loading" ? "early" : sight.state;
}

function announce() {
  const { findingId, earlier } = document.querySelector(".finding")?.dataset ?? {};
  if (["visible", "absent"].includes(current()) && !earlier) met.set(findingId, current());
  document.body.dataset.sight = current();
  document.dispatchEvent(new Event("sight"));
}

export function setSight(state) {
  if (state === sight.state && state === "failing") return;
  Object.assign(sight, { state, since: performance.now() });
  clearTimeout(timer);
  timer = setTimeout(announce, GUARD_MS + 5);
  announce();
}

export function hasBeenMet(findingId) {
  announce(); // the timer may not have fired yet
  return met.has(String(findingId));
}

export const wasAbsent = (findingId) => met.get(String(findingId)) === "absent";
export const forgetMet = () => met.clear();

/** Why this verdict cannot be given yet, or "confirm" if it must be confirmed, or null. */
export function obstacleTo(verdict) {
  const state = current();
  if (state === "early" || state === "loading") return state;
  // A live stream must not stay on air for want of a picture, and a violation is confirmed anyway.
  if (verdict !== "allow" || state === "visible") return null;
  return state === "absent" ? "confirm" : state;
}

document.addEventListener("visibilitychange", () => setSight(sight.state));
