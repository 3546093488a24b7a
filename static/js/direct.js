// A lead's form for a warning, cut or ban follows the reason's suggestion, unless the strikes already ask for more.
const form = document.getElementById("direct");
const { reason, action, ban_seconds: length } = form.elements;
const actions = [...action].map((choice) => choice.value);
const proposed = { action: actions.indexOf(action.value), seconds: action.value === "ban" ? Number(length.value) : 0 };

reason.addEventListener("change", () => {
  const suggested = reason.selectedOptions[0].dataset;
  form.querySelector(".guidance").textContent = suggested.guidance ?? "";
  action.value = actions[Math.max(proposed.action, actions.indexOf(suggested.action))];
  const seconds = Math.max(proposed.seconds, Number(suggested.banSeconds ?? 0));
  if (seconds) length.value = seconds;
});
