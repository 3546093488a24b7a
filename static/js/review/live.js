// The live picture beside the case on show. It closes with its case.
import { LiveView } from "../live/view.js";

let view, caseId, kept;

export function toggleLive(shown) {
  if (view?.isOpen) {
    kept = view.keep();
    view.close();
  } else {
    view = new LiveView(shown, shown.dataset.streamId, shown.dataset.host);
    caseId = shown.dataset.caseId;
  }
  shown.querySelector("[data-do=live]").ariaPressed = view.isOpen;
}

/** Call before the desk changes. If the same case comes up again, as for new findings, the picture moves with it. */
export function carryLive(next) {
  if (next.dataset.caseId !== caseId) {
    view?.close();
    view = kept = undefined;
  } else if (view?.isOpen) {
    next.append(view.element);
    next.querySelector("[data-do=live]").ariaPressed = true;
  }
}

/** Whether any picture of this case's stream has been watched. A cut then goes for that broadcast. */
export const hasWatched = () => Boolean(view?.watched);

/** The token of the last seconds that were watched of this case, if any were. */
export const watchedClip = () => (view?.isOpen ? view.keep() : kept);
