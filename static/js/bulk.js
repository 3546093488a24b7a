// The verdict buttons above the list of cases work once a case is ticked.
document.addEventListener("change", (event) => {
  const ticks = [...document.querySelectorAll("[name=case]")];
  if (event.target.matches("[data-tick-all]")) for (const tick of ticks) tick.checked = event.target.checked;
  for (const button of document.querySelectorAll("#bulk [name=verdict]")) {
    button.disabled = !ticks.some((tick) => tick.checked);
  }
});

document.getElementById("bulk")?.addEventListener("submit", (event) => {
  const isBlind = event.submitter.value === "allow" && document.querySelector("[name=case][data-unseen]:checked");
  if (isBlind && !confirm(event.target.dataset.confirm)) event.preventDefault();
});
