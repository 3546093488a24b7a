// The live picture on a stream's page and on the wall: a button, or L, turns it on and off.
import { command } from "../keys.js";
import { LiveView } from "./view.js";

const views = new WeakMap();

function toggle(button) {
  const place = button.closest(".screen") ?? document.querySelector(".live-place");
  const isOpen = views.get(place)?.isOpen;
  if (isOpen) views.get(place).close();
  else views.set(place, new LiveView(place, button.dataset.toggleLive, button.dataset.userId));
  if (!button.closest(".screen")) button.ariaPressed = !isOpen; // the wall redraws its buttons
}

addEventListener("click", (event) => {
  const button = event.target.closest("[data-toggle-live]");
  if (button) toggle(button);
});

addEventListener("keydown", (event) => {
  if (command(event) !== "l" || event.target.closest("dialog, [popover]")) return;
  const around = document.querySelector(".wall") ? document.querySelector(".screen:hover") ?? event.target.closest(".screen") : document;
  around?.querySelector("[data-toggle-live]")?.click();
});

// A lead's decision keeps what they were watching when they opened its form.
const direct = document.getElementById("direct");
direct?.addEventListener("toggle", async (event) => {
  const view = event.newState === "open" && views.get(document.querySelector(".live-place"));
  if (view) direct.elements.clip.value = (await view.keep()) ?? "";
});
