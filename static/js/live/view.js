// One stream's live picture. It asks for nothing while its tab is hidden, so nothing is pulled that nobody sees.
import { applyMute } from "../care.js";
import { json } from "../http.js";
import { ask } from "../review/dialogs.js";
import { canPlay, Player } from "./player.js";

const RENEW_MS = 3000;
const RENEW_IN_TROUBLE_MS = 1000;
const POLL_MS = 300;
const FROZEN_MS = { moving: 3000, still: 15_000 };
const REMARK_MS = 4000;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class LiveView {
  /** `userId` is whom the page shows. If the stream has passed to someone else, it says so instead. */
  constructor(host, streamId, userId) {
    this.element = document.importNode(document.getElementById("live").content.firstElementChild, true);
    this.video = this.element.querySelector("video");
    Object.assign(this, { streamId, userId, words: this.element.dataset, run: "", after: "", wantsStills: false, shownAt: 0 });
    this.element.querySelector("[data-flag-live]")?.addEventListener("click", () => this.flag());
    this.video.addEventListener("timeupdate", () => this.video.readyState >= HTMLMediaElement.HAVE_CURRENT_DATA && this.shown());
    host.append(this.element);
    applyMute();
    this.say(this.words.waiting);
    this.keepAsking();
  }

  get isOpen() {
    return this.element.isConnected;
  }

  close() {
    this.element.remove();
    this.video.removeAttribute("src");
    this.video.load();
  }

  say(message) {
    this.element.querySelector(".live-message").textContent = message;
  }

  remark(text) {
    this.element.querySelector(".live-remark").textContent = text;
  }

  shown() {
    if (!this.ticket) return;
    this.shownAt = Date.now();
    this.watched = { broadcast: this.broadcast, run: this.run, since: this.player?.since, until: this.player && this.video.currentTime };
    this.say("");
  }

  /** A picture that has stopped must not pass for the present. */
  get isFrozen() {
    return Date.now() - this.shownAt > FROZEN_MS[this.player ? "moving" : "still"];
  }

  async keepAsking() {
    let renewedAt = 0;
    while (this.isOpen) {
      const began = Date.now();
      if (document.hidden) {
        this.video.pause();
        this.run = "";
      } else {
        if (began - renewedAt > (this.isFrozen ? RENEW_IN_TROUBLE_MS : RENEW_MS)) (renewedAt = began), await this.renew();
        if (this.ticket) await this.poll().catch(() => (renewedAt = 0));
        if (this.isFrozen || !this.ticket) this.say(this.trouble || this.words.waiting);
      }
      await pause((this.isFrozen && this.ticket ? POLL_MS / 2 : POLL_MS) - (Date.now() - began));
    }
  }

  async renew() {
    const asking = json(`/streams/${this.streamId}/live/`, { user_id: this.userId, stills: this.wantsStills });
    const answer = await asking.catch((error) => ({ message: error.message || this.words.offline }));
    Object.assign(this, { ticket: answer.ticket, broadcast: answer.broadcast, trouble: answer.message });
    if (!this.ticket) this.video.pause(), (this.run = ""), (this.shownAt = 0);
  }

  async poll() {
    const query = new URLSearchParams({ run: this.run, after: this.after, ...(this.wantsStills && { stills: 1 }) });
    const request = { headers: { "X-Ticket": this.ticket }, signal: AbortSignal.timeout(5000) };
    const response = await fetch(`/live/fragments/?${query}`, request);
    if (response.status !== 200) throw new Error("refused");
    const [facts, data] = [JSON.parse(response.headers.get("X-Live")), await response.arrayBuffer()];
    if (!data.byteLength || !this.isOpen) return;
    const isNew = facts.run !== this.run;
    Object.assign(this, { run: facts.run, after: facts.after });
    if (facts.is_still) return this.showStill(data);
    if (!canPlay(facts.type)) return this.turnToStills();
    if (isNew) {
      this.player = new Player(this.video, facts.type);
      this.remark(this.words[facts.sound] ?? "");
    }
    await this.player.add(data).catch(() => this.startOver());
  }

  /** One fault may be the stream's. A second means that this browser cannot play it. */
  startOver() {
    this.run = "";
    if (this.hasFailed) this.turnToStills();
    this.hasFailed = true;
  }

  turnToStills() {
    Object.assign(this, { wantsStills: true, run: "" });
    return this.renew();
  }

  showStill(data) {
    if (this.player) this.video.removeAttribute("src"), this.video.load();
    else if (!this.video.poster) this.remark(this.words.stills);
    this.player = undefined;
    URL.revokeObjectURL(this.video.poster);
    this.video.poster = URL.createObjectURL(new Blob([data], { type: "image/jpeg" }));
    this.shown();
  }

  /** Has the server set the last seconds aside. Resolves with their token, "" if it could not, or undefined if none were seen. */
  async keep() {
    if (!this.watched) return undefined;
    return (await json(`/streams/${this.streamId}/live/keep/`, this.watched).catch(() => ({}))).clip ?? "";
  }

  async flag() {
    const [kept, dialog] = [this.keep(), document.getElementById("flag-live")];
    const form = await ask(dialog, dialog.querySelector("select"));
    if (!form) return;
    const answer = await json("/live/flag/", { clip: await kept, category: form.category.value }).catch(() => null);
    const before = this.element.querySelector(".live-remark").textContent;
    this.remark(answer ? answer.message || this.words.flagged : this.words.notFlagged);
    setTimeout(() => this.remark(before), REMARK_MS);
  }
}
