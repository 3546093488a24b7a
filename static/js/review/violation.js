// Ask for a violation's person, category and action, and for a second key before a cut or ban.
import { command } from "../keys.js";
import { ask } from "./dialogs.js";
import { hasWatched } from "./live.js";
import { worst } from "./strip.js";

const dialog = document.getElementById("violation");
const form = dialog.querySelector("form");
const sure = document.getElementById("sure");
const obstacle = form.querySelector(".obstacle");
const people = form.querySelector(".people div");
const reasons = [...(form.reason?.options ?? [])];
const HARSHNESS = ["none", "warn", "cut", "ban"];
let strip;

const person = () => people.querySelector(":checked");
const isStopping = () => ["cut", "ban"].includes(form.deed.value);
const sparesHost = () => "guest" in person().dataset && !form.stop_host.checked;

function warnOfObstacle() {
  const obstacles = person().dataset.obstacles.split(" ").filter((name) => name !== "over" || !hasWatched() || "guest" in person().dataset);
  if (sparesHost() && obstacles.includes("warn")) obstacles.push("alone");
  const relevant = { warn: ["warn"], cut: ["alone", "stop", "over"], ban: ["alone", "stop", "left"] }[form.deed.value] ?? [];
  obstacle.textContent = obstacle.dataset[relevant.find((name) => obstacles.includes(name))] ?? "";
}

/** Each person has a category and a next strike of their own. */
function propose() {
  const { value, dataset } = person();
  const marked = strip.markedOf(value);
  form.category.value = (marked.length ? worst(marked).category : dataset.category) || "other";
  form.deed.value = dataset.action;
  form.ban_seconds.value = dataset.banSeconds;
  form.stop_host.checked = false;
  form.everywhere.checked = Boolean(value);
  form.classList.toggle("unknown", !value);
  if (form.reason) form.reason.value = "";
  person().parentElement.scrollIntoView({ block: "nearest" });
}

/** A reason brings its category, and its action unless the person's next strike is harsher. */
function followReason() {
  const [reason, strike] = [form.reason.selectedOptions[0].dataset, person().dataset];
  if (!form.reason.value) return;
  form.category.value = reason.category;
  form.deed.value = HARSHNESS[Math.max(HARSHNESS.indexOf(reason.action), HARSHNESS.indexOf(strike.action))];
  form.ban_seconds.value = Math.max(reason.banSeconds, strike.action === "ban" ? strike.banSeconds : 0) || strike.banSeconds;
}

/** The chosen reason's guidance, or else the keys of those that fit the category. */
function guide() {
  if (!form.reason) return;
  const fitting = reasons.filter((option) => option.dataset.category === form.category.value);
  if (!fitting.includes(form.reason.selectedOptions[0])) form.reason.value = "";
  const { guidance } = form.reason.selectedOptions[0].dataset;
  form.querySelector(".guidance").textContent = guidance ?? fitting.map((option) => option.text).join("  ");
}

form.addEventListener("change", (event) => {
  if (event.target.name === "reason") {
    followReason();
    form.querySelector("[name=category]:checked").focus(); // a menu would keep the keys
  }
  if (event.target.name === "person") {
    propose();
    strip.showWorstOf(person().value);
  }
  guide();
  warnOfObstacle();
});
dialog.addEventListener(
  "keydown",
  (event) => {
    const lengths = form.ban_seconds;
    if (command(event) === "b" && form.deed.value === "ban") lengths.selectedIndex = (lengths.selectedIndex + 1) % lengths.length;
    if (command(event) === "p") (person().parentElement.nextElementSibling ?? people.firstElementChild).click();
    const reason = reasons.find((option) => option.dataset.shortcut && option.dataset.shortcut === command(event));
    if (reason) {
      event.preventDefault();
      form.reason.value = reason.selected ? "" : reason.value;
      form.reason.dispatchEvent(new Event("change", { bubbles: true }));
    }
    if (command(event) === "a" && !(person().value && form.deed.value === "ban")) event.stopImmediatePropagation();
    if (command(event) === "h" && !("guest" in person().dataset && isStopping())) event.stopImmediatePropagation();
  },
  { capture: true }, // before the key selects the ban, so that the first press leaves the length alone
);

/** Resolves with the fields of the decision, or with null if the moderator backs out. */
export async function askViolation(shown, filmstrip) {
  strip = filmstrip;
  people.replaceChildren(shown.querySelector("template.people").content.cloneNode(true));
  const choices = [...people.querySelectorAll("input")];
  (choices.find((input) => input.value === strip.suspect) ?? choices[0]).checked = true;
  form.classList.toggle("several", choices.length > 1);
  form.classList.toggle("nameless", choices.length === 1 && !choices[0].value);
  propose();
  guide();
  warnOfObstacle();
  if (!(await ask(dialog, form.querySelector("[name=category]:checked")))) return null;

  const action = form.deed.value;
  const length = action === "ban" ? form.ban_seconds.selectedOptions[0] : null;
  const isEverywhere = Boolean(length && person().value && form.everywhere.checked);
  if (isStopping()) {
    const word = form.querySelector("[name=deed]:checked").labels[0].lastChild.textContent;
    const who = person().value && person().parentElement.querySelector(".who").textContent.trim();
    const stream = !sparesHost() && shown.querySelector("h1").textContent;
    const scope = isEverywhere && form.everywhere.labels[0].lastChild.textContent.trim();
    sure.querySelector("h2").textContent = [word, length?.text, stream, who, scope].filter(Boolean).join(" · ");
    sure.querySelector(".obstacle").textContent = obstacle.textContent;
    // The dialog itself takes the focus, so that a second Enter confirms nothing.
    if (!(await ask(sure, sure))) return null;
  }
  return {
    user_id: choices.length > 1 ? person().value : null,
    violating: strip.markedOf(person().value).map((frame) => frame.finding),
    category: form.category.value,
    action,
    ban_seconds: length && Number(length.value),
    spare_host: sparesHost(),
    scope: isEverywhere ? "broadcaster" : "stream",
    reason: form.reason?.value,
  };
}
