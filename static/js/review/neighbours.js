// Beside a portrait frame there is room for the frames before and after it.
import { worst } from "./strip.js";

export function showNeighbours(shown, strip) {
  const holder = shown.querySelector(".neighbours");
  const { ratio } = shown.querySelector(".stage").dataset;
  holder.hidden = !ratio;
  holder.style.setProperty("--ratio", ratio / 1000);
  [strip.index - 1, strip.index + 1].forEach((index, side) => {
    const button = holder.children[side];
    const frame = ratio && strip.tiles[index] && worst(strip.tiles[index]);
    const address = frame?.image ? `/evidence/${frame.image}/` : "";
    button.hidden = !address;
    if (button.querySelector("img")?.getAttribute("src") === address) return;
    button.firstElementChild.replaceChildren(...(address ? [Object.assign(new Image(), { src: address, alt: "" })] : []));
  });
}
