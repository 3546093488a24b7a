// Ask for a violation's category and action, and for a second key before a cut or ban.
import { command } from "../keys.js";
import { ask } from "./dialogs.js";

const dialog = document.getElementById("violation");
const form = dialog.querySelector("form");
const sure = document.getElementById("sure");
const obstacle = form.querySelector(".obstacle");
let obstacles = [];

function warnOfObstacle() {
  const relevant = { warn: ["warn"], cut: ["stop", "over"], ban: ["stop"] }[form.deed.value] ?? [];
  obstacle.textContent = obstacle.dataset[relevant.find((name) => obstacles.includes(name))] ?? "";
}

form.addEventListener("change", warnOfObstacle);
dialog.addEventListener(
  "keydown",
  (event) => {
    const lengths = form.ban_seconds;
    if (command(event) === "b" && form.deed.value === "ban") lengths.selectedIndex = (lengths.selectedIndex + 1) % lengths.length;
  },
  { capture: true }, // before the key selects the ban, so that the first press leaves the length alone
);

/** Resolves with the fields of the decision, or with null if the moderator backs out. */
export async function askViolation(shown, markedCategory) {
  form.category.value = markedCategory || shown.dataset.category || "other";
  form.deed.value = shown.dataset.action;
  form.ban_seconds.value = shown.dataset.banSeconds;
  obstacles = shown.dataset.obstacles.split(" ");
  warnOfObstacle();
  if (!(await ask(dialog, form.querySelector(":checked")))) return null;

  const action = form.deed.value;
  const length = action === "ban" ? form.ban_seconds.selectedOptions[0] : null;
  if (action === "cut" || action === "ban") {
    const word = form.querySelector("[name=deed]:checked").labels[0].lastChild.textContent;
    sure.querySelector("h2").textContent = [word, length?.text, shown.querySelector("h1").textContent].filter(Boolean).join(" · ");
    sure.querySelector(".obstacle").textContent = obstacle.textContent;
    // The dialog itself takes the focus, so that a second Enter confirms nothing.
    if (!(await ask(sure, sure))) return null;
  }
  return { category: form.category.value, action, ban_seconds: length && Number(length.value) };
}
