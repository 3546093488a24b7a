// The finding on show: swap it for another, follow its evidence while it is copied, and retry a failed copy.
import { applyMute } from "./care.js";
import { api, fragment } from "./http.js";
import "./zoom.js";

const COPY_POLL_MS = 500;
let wanted = 0;

const fetchPanel = (id, earlier) => fragment(`/findings/${id}/panel/?earlier=${earlier ?? ""}`);

function replace(shown, panel) {
  shown.replaceWith(panel);
  applyMute();
}

export async function showFinding(id, earlier) {
  const request = ++wanted;
  const holder = document.querySelector(".finding").parentElement;
  const panel = await fetchPanel(id, earlier);
  await panel.querySelector("img.frame")?.decode().catch(() => {}); // so that no empty stage flashes between frames
  if (request === wanted) replace(holder.querySelector(".finding"), panel);
}

async function followCopy() {
  const shown = document.querySelector(".finding[data-copying]");
  const request = wanted;
  const panel = shown && (await fetchPanel(shown.dataset.findingId, shown.dataset.earlier).catch(() => null));
  if (panel && request === wanted && !panel.firstElementChild.isEqualNode(shown.firstElementChild)) replace(shown, panel);
  setTimeout(followCopy, COPY_POLL_MS);
}

document.addEventListener("click", async (event) => {
  if (!event.target.closest("[data-retry-copy]")) return;
  const { findingId, earlier } = event.target.closest(".finding").dataset;
  await api(`findings/${findingId}/retry-evidence/`, {});
  await showFinding(findingId, earlier);
});

followCopy();
