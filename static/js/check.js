// A quality check: answer by key, and look through its findings without leaving the page.
import { command } from "./keys.js";
import { showFinding } from "./panel.js";

addEventListener("keydown", (event) => {
  for (const button of document.querySelectorAll("[data-key]")) if (button.dataset.key === command(event)) button.click();
});
addEventListener("click", (event) => {
  const tile = event.target.closest("[data-show]");
  if (tile) showFinding(tile.dataset.show);
});
