// Zoom and pan the frame on show. The image and its boxes move as one.
const MAX_SCALE = 8;
const CLOSE = 2.5;
const WHOLE = { scale: 1, x: 0, y: 0 };
let view = WHOLE;

const current = () => document.querySelector(".zoom");

/** How close the frame must be to fill the stage. A very long screenshot cannot be read before that. */
function scaleToFill(layer) {
  const { naturalWidth, naturalHeight } = layer.querySelector("img");
  const fit = naturalWidth / naturalHeight / (layer.offsetWidth / layer.offsetHeight);
  return Math.max(fit, 1 / fit) || 1;
}

function place(layer, { scale, x, y }) {
  const within = (offset, size) => Math.min(0, Math.max(offset, size * (1 - scale)));
  view = { scale, x: within(x, layer.offsetWidth), y: within(y, layer.offsetHeight) };
  layer.style.transform = `translate(${view.x}px, ${view.y}px) scale(${scale})`;
  layer.classList.toggle("is-close", scale > 1);
}

/** The next frame is shown as close, and at the same spot, as the one before. */
export const keepZoom = () => current() && place(current(), view);
export const resetZoom = () => (view = WHOLE);

/** Keeps the point under the pointer still; without one, the first flagged box or else the middle. */
export function zoomBy(factor, pointer) {
  const layer = current();
  if (!layer) return;
  const stage = layer.parentElement.getBoundingClientRect();
  const focus = layer.querySelector(".flagged rect")?.getBoundingClientRect();
  const target = focus?.width ? focus : stage;
  const x = (pointer?.clientX ?? target.x + target.width / 2) - stage.x;
  const y = (pointer?.clientY ?? target.y + target.height / 2) - stage.y;
  const [toX, toY] = pointer ? [x, y] : [stage.width / 2, stage.height / 2];
  const scale = Math.min(Math.max(MAX_SCALE, scaleToFill(layer)), Math.max(1, view.scale * factor));
  const ratio = scale / view.scale;
  place(layer, { scale, x: toX - (x - view.x) * ratio, y: toY - (y - view.y) * ratio });
}

export function toggleZoom(pointer) {
  if (current()) zoomBy(view.scale > 1 ? 0 : Math.max(CLOSE, scaleToFill(current()) / 2), pointer);
}

let dragged = 0;
document.addEventListener("pointerdown", () => (dragged = 0));
document.addEventListener("pointermove", (event) => {
  const layer = event.buttons && event.target.closest?.(".zoom");
  if (!layer) return;
  dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
  place(layer, { ...view, x: view.x + event.movementX, y: view.y + event.movementY });
});
document.addEventListener("click", (event) => event.target.closest(".zoom") && dragged < 5 && toggleZoom(event));
// On a page that scrolls, the wheel is for scrolling.
document.addEventListener("wheel", (event) => event.target.closest(".case .zoom") && zoomBy(0.998 ** event.deltaY, event));
