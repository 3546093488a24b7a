// Whether someone is at the page, and how they are called back to it.
import { isPlaying } from "../playback.js";

const TITLE = document.title;
const form = document.getElementById("calling");
const chosen = () => JSON.parse(localStorage.getItem("calling") ?? "{}");
let activeAt = Date.now();
let isCalling = false;

export function idleSeconds() {
  if (isPlaying()) activeAt = Date.now();
  return (Date.now() - activeAt) / 1000;
}

function chime() {
  const audio = new AudioContext();
  const tone = new OscillatorNode(audio, { frequency: 660 });
  const volume = new GainNode(audio, { gain: 0.15 });
  volume.gain.exponentialRampToValueAtTime(0.001, audio.currentTime + 0.5);
  tone.connect(volume).connect(audio.destination);
  tone.start();
  setTimeout(() => audio.close(), 600);
}

/** Once, until the moderator is back. It names no stream and shows no picture, since others may see the screen. */
export function call() {
  if (isCalling) return;
  isCalling = true;
  document.title = `● ${form.dataset.waiting} · ${TITLE}`;
  if (chosen().sound) chime();
  if (chosen().desktop && window.Notification?.permission === "granted" && !document.hasFocus()) {
    new Notification(form.dataset.waiting, { body: TITLE, tag: "case" }).onclick = () => window.focus();
  }
}

export function stopCalling() {
  isCalling = false;
  document.title = TITLE;
}

for (const type of ["keydown", "pointerdown", "pointermove", "wheel"]) {
  addEventListener(type, () => (activeAt = Date.now()), { capture: true, passive: true });
}

for (const name of ["sound", "desktop"]) form[name].checked = Boolean(chosen()[name]);
form.addEventListener("change", async ({ target }) => {
  if (target === form.sound && target.checked) chime();
  if (target === form.desktop && target.checked) {
    target.checked = (await window.Notification?.requestPermission()) === "granted";
    form.querySelector(".failed").hidden = target.checked;
  }
  localStorage.setItem("calling", JSON.stringify({ sound: form.sound.checked, desktop: form.desktop.checked }));
});
