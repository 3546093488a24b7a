// The finding on show: swap it for another, follow its evidence while it is copied, and retry a failed copy.
import { api, fragment } from "./http.js";

const COPY_POLL_MS = 500;
let wanted = 0;

export async function showFinding(id) {
  const request = ++wanted;
  const shown = document.querySelector(".finding");
  const panel = await fragment(`/findings/${id}/panel/`);
  if (request === wanted) shown.replaceWith(panel);
}

async function followCopy() {
  const shown = document.querySelector(".finding[data-copying]");
  const panel = shown && (await fragment(`/findings/${shown.dataset.findingId}/panel/`).catch(() => null));
  if (panel && !panel.firstElementChild.isEqualNode(shown.firstElementChild)) shown.replaceWith(panel);
  setTimeout(followCopy, COPY_POLL_MS);
}

document.addEventListener("click", async (event) => {
  if (!event.target.closest("[data-retry-copy]")) return;
  const id = event.target.closest(".finding").dataset.findingId;
  await api(`findings/${id}/retry-evidence/`, {});
  await showFinding(id);
});

followCopy();
