// Blur, greyscale and mute: change them, save them, and lift them while R is held.
import { csrfToken } from "./http.js";
import { command, keyName } from "./keys.js";

const root = document.documentElement;
const form = document.getElementById("care");

/** Call for media that has just been put on the page. */
export function applyMute() {
  const isMuted = root.hasAttribute("data-mute") && !root.classList.contains("revealed");
  for (const media of document.querySelectorAll("audio, video")) media.muted = isMuted;
}

function reveal(isRevealed) {
  if (root.classList.contains("revealed") === isRevealed) return;
  root.classList.toggle("revealed", isRevealed);
  applyMute();
}

addEventListener("keydown", (event) => command(event) === "r" && reveal(true));
addEventListener("keyup", (event) => keyName(event) === "r" && reveal(false));
addEventListener("pointerdown", (event) => event.target.closest?.("[data-reveal]") && reveal(true));
for (const name of ["blur", "pointerup", "pointercancel"]) addEventListener(name, () => reveal(false));

form?.addEventListener("input", () => {
  root.dataset.blur = form.elements.blur.value;
  root.toggleAttribute("data-greyscale", form.elements.greyscale.checked);
  root.toggleAttribute("data-mute", form.elements.mute.checked);
  applyMute();
});

let saving = Promise.resolve();
form?.addEventListener("change", () => {
  saving = saving.then(async () => {
    const request = { method: "POST", body: new FormData(form), headers: { "X-CSRFToken": csrfToken() }, keepalive: true };
    const response = await fetch(form.action, request).catch(() => null);
    form.querySelector(".failed").hidden = response?.status === 204;
  });
});
