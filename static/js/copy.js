// A button marked data-copy copies the field before it.
document.addEventListener("click", async (event) => {
  const button = event.target.closest("[data-copy]");
  if (!button) return;
  const field = button.previousElementSibling;
  field.select();
  try {
    await navigator.clipboard.writeText(field.value);
  } catch {
    // The clipboard API exists only on HTTPS and localhost.
    if (!document.execCommand("copy")) return;
  }
  button.textContent = button.dataset.copied;
});
