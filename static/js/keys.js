const TEXT_FIELDS = "textarea, select, [contenteditable], input:not([type=radio], [type=checkbox], [type=range])";

/** The key as a lower-case name, whatever the keyboard's layout or input method. */
export function keyName(event) {
  const key = (event.key ?? "").normalize("NFKC");
  const physical = event.code?.match(/^(?:Key|Digit)(.)$/)?.[1];
  const isLatin = /^[ -~]+$/.test(key) && key !== "Process";
  return (isLatin || !physical ? key : physical).toLowerCase();
}

// A menu that keeps the focus after a click must not keep the keys too. Space and Enter still open it.
const isLent = (event) => event.target.matches?.("select[data-lends-keys]") && /^(\S|arrow.*)$/u.test(keyName(event));

export const isTyping = (event) => event.isComposing || (event.target.matches?.(TEXT_FIELDS) && !isLent(event));

/** The key's name if it may act, which it never does from a text field, with a modifier, or from key repeat. */
export function command(event) {
  const isInert = event.repeat || event.ctrlKey || event.metaKey || event.altKey || isTyping(event);
  return isInert ? null : keyName(event);
}
