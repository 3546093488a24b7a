// The filmstrip. A case can hold thousands of frames, so only the tiles in view are drawn.
const SPARE_TILES = 3;
const template = document.getElementById("tile").content.firstElementChild;

const identity = (frame) => `${frame.finding}/${frame.earlier ?? ""}`;
// Long ids often differ only at the end.
const shorten = (id) => (id.length > 15 ? `${id.slice(0, 6)}…${id.slice(-7)}` : id);
export const worst = (frames) => frames.reduce((best, frame) => (frame.rank > best.rank ? frame : best));

export class Strip {
  /** `groups` are lists of near-identical frames. `onSelect` is given the frame to show, and `onDraw` the strip. */
  constructor(element, groups, { selected, marked, isFolded, onSelect, onDraw }) {
    Object.assign(this, { element, groups, selected: `${selected}/`, marked, isFolded, onSelect, onDraw });
    this.step = parseFloat(getComputedStyle(element).getPropertyValue("--tile-step"));
    element.addEventListener("scroll", () => this.draw(), { passive: true });
    element.addEventListener("click", (event) => {
      const tile = event.target.closest(".tile");
      if (tile) this.select(Number(tile.dataset.index));
    });
    this.arrange();
    this.scrollToSelected();
  }

  get isCopying() {
    return this.groups.some((frames) => frames.some((frame) => frame.copying));
  }

  get findings() {
    return this.groups.flat().filter((frame) => !frame.earlier);
  }

  /** What an allow must have shown: the worst of all, a block and a complaint of each person and category, and viewers' additions.
   *  Keeping quiet hides more of the same, so it must have shown each category and each new word too. */
  essentials(isQuiet) {
    const telling = this.findings.filter((frame) => isQuiet || frame.suggestion === "block" || frame.isReported);
    const kinds = new Map();
    for (const frame of telling) {
      const kind = JSON.stringify([frame.user, frame.category, frame.isReported, frame.isAddition && frame.finding]);
      kinds.set(kind, worst([kinds.get(kind) ?? frame, frame]));
    }
    return [worst(this.findings), ...kinds.values(), ...telling.filter((frame) => isQuiet && frame.hasNewWords)];
  }

  markedOf(user) {
    return this.findings.filter((frame) => frame.user === user && this.marked.has(frame.finding));
  }

  /** Who is on the worst of the marked frames, else on the frame on show. */
  get suspect() {
    const marked = this.findings.filter((frame) => this.marked.has(frame.finding));
    const shown = worst(this.tiles[this.index]).finding;
    return (marked.length ? worst(marked) : this.findings.find((frame) => frame.finding === shown))?.user;
  }

  /** The one on show. */
  get frame() {
    return this.tiles[this.index].find((frame) => identity(frame) === this.selected) ?? worst(this.tiles[this.index]);
  }

  /** Which of the findings the selected tile holds, as in "3 / 5", or "1–2 / 5" if two are folded into it. */
  get position() {
    const before = this.tiles.slice(0, this.index).flat().filter((frame) => !frame.earlier).length;
    const [first, last] = [before + 1, before + this.tiles[this.index].length];
    return `${first === last ? first : `${first}–${last}`} / ${this.findings.length}`;
  }

  show(frame) {
    this.select(this.tiles.findIndex((frames) => frames.some((each) => identity(each) === identity(frame))), frame);
  }

  showWorstOf(user) {
    this.show(worst(this.findings.filter((frame) => frame.user === user)));
  }

  arrange(changes = {}) {
    Object.assign(this, changes);
    this.showsSeveral = new Set(this.findings.map((frame) => frame.user)).size > 1;
    const byTime = (one, other) => one[0].order - other[0].order;
    this.tiles = this.isFolded ? this.groups : this.groups.flat().map((frame) => [frame]).sort(byTime);
    this.index = Math.max(0, this.tiles.findIndex((frames) => frames.some((frame) => identity(frame) === this.selected)));
    this.element.firstElementChild.style.height = `${this.tiles.length * this.step}px`;
    this.element.firstElementChild.replaceChildren();
    this.draw();
  }

  draw() {
    const holder = this.element.firstElementChild;
    const first = Math.max(0, Math.floor(this.element.scrollTop / this.step) - SPARE_TILES);
    const last = Math.min(this.tiles.length, first + Math.ceil(innerHeight / this.step) + 2 * SPARE_TILES);
    const drawn = new Map([...holder.children].map((tile) => [Number(tile.dataset.index), tile]));
    for (const [index, tile] of drawn) if (index < first || index >= last) tile.remove();
    for (let index = first; index < last; index++) {
      const tile = drawn.get(index) ?? holder.appendChild(this.makeTile(this.tiles[index]));
      tile.dataset.index = index;
      tile.style.top = `${index * this.step}px`;
      tile.ariaCurrent = index === this.index;
      tile.querySelector(".marked").hidden = !this.isMarked(index);
    }
    this.onDraw(this);
  }

  makeTile(frames) {
    const frame = worst(frames);
    const tile = document.importNode(template, true);
    const [thumbnail, badge] = [tile.querySelector(".thumbnail"), tile.querySelector(".caption .badge")];
    tile.classList.toggle("earlier", Boolean(frame.earlier));
    const picture = frame.image && Object.assign(new Image(), { loading: "lazy", src: `/evidence/${frame.image}/small/`, alt: "" });
    thumbnail.append(picture || thumbnail.dataset[frame.kind]);
    badge.textContent = badge.dataset[frame.isReported ? "reported" : (frame.suggestion ?? "earlier")];
    badge.classList.add(frame.suggestion ?? "pass");
    tile.querySelector(".who").textContent = this.showsSeveral && !frame.earlier ? shorten(frame.user || "?") : "";
    tile.querySelector(".when").textContent = frames[0].time ?? "";
    tile.querySelector(".count").textContent = frames.length > 1 ? `×${frames.length}` : "";
    return tile;
  }

  findingsAt(index) {
    return this.tiles[index].filter((frame) => !frame.earlier).map((frame) => frame.finding);
  }

  isMarked(index) {
    return this.findingsAt(index).some((id) => this.marked.has(id));
  }

  select(index, wanted) {
    if (!this.tiles[index]) return;
    const frame = wanted ?? worst(this.tiles[index]);
    this.index = index;
    this.selected = identity(frame);
    this.scrollToSelected();
    this.onSelect(frame);
  }

  scrollToSelected() {
    const top = this.index * this.step;
    const { scrollTop, clientHeight } = this.element;
    this.element.scrollTop = Math.min(top, Math.max(scrollTop, top + this.step - clientHeight));
    this.draw();
  }

  toggleMark() {
    const wasMarked = this.isMarked(this.index);
    for (const id of this.findingsAt(this.index)) this.marked[wasMarked ? "delete" : "add"](id);
    this.draw();
  }
}
