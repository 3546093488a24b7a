// A quality check: answer by key, and look through its findings without leaving the page.
import { command } from "./keys.js";
import { showFinding } from "./panel.js";
import { hasBeenMet, obstacleTo, wasAbsent } from "./sight.js";

const form = document.getElementById("answer");
const status = document.getElementById("status");
const worst = document.querySelector(".finding")?.dataset.findingId;

form.addEventListener("submit", (event) => {
  let obstacle = event.submitter.name === "verdict" && obstacleTo(event.submitter.value);
  if (event.submitter.value === "allow" && !obstacle && !hasBeenMet(worst)) {
    showFinding(worst);
    obstacle = "loading";
  }
  if (event.submitter.value === "allow" && wasAbsent(worst)) obstacle ||= "confirm";
  if (!obstacle || (obstacle === "confirm" && confirm(status.dataset.confirm))) return;
  event.preventDefault();
  status.textContent = obstacle === "confirm" ? "" : status.dataset.unseen;
});
addEventListener("keydown", (event) => {
  const button = [...document.querySelectorAll("[data-key]")].find((each) => each.dataset.key === command(event));
  if (button) event.preventDefault();
  button?.click();
});
addEventListener("click", (event) => {
  const tile = event.target.closest("[data-show]");
  if (tile) showFinding(tile.dataset.show);
});
