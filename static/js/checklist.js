// Tick the first steps as they are done, in another tab or by a vendor's callback.
import { page } from "./http.js";

const REFRESH_MS = 2000;

async function refresh() {
  const fresh = document.hidden ? null : (await page(location.pathname).catch(() => null))?.querySelector(".checklist");
  const shown = document.querySelector(".checklist");
  if (fresh && !fresh.isEqualNode(shown)) shown.replaceWith(fresh);
  setTimeout(refresh, REFRESH_MS);
}

setTimeout(refresh, REFRESH_MS);
