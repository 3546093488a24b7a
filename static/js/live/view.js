// One stream's live picture. It asks for nothing while its tab is hidden, so nothing is pulled that nobody sees.
import { applyMute } from "../care.js";
import { json } from "../http.js";
import { ask } from "../review/dialogs.js";
import { canPlay, FROZEN_MS, Player } from "./player.js";

const RENEW_MS = 3000;
const RENEW_IN_TROUBLE_MS = 1000;
const POLL_MS = 300;
const REMARK_MS = 4000;
const PICTURE_OUTRANKS_SOUND_MS = 10_000;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class LiveView {
  /** `userId` is whom the page shows. If the stream has passed to someone else, it says so instead. */
  constructor(host, streamId, userId) {
    this.element = document.importNode(document.getElementById("live").content.firstElementChild, true);
    this.video = this.element.querySelector("video");
    Object.assign(this, { streamId, userId, words: this.element.dataset, run: "", after: "", facts: {}, wantsStills: false });
    Object.assign(this, { playedAt: 0, polledAt: 0, pictureWatchedAt: 0 });
    this.element.querySelector("[data-flag-live]")?.addEventListener("click", () => this.flag());
    this.video.addEventListener("timeupdate", () => this.video.readyState >= HTMLMediaElement.HAVE_CURRENT_DATA && this.played());
    this.element.addEventListener("click", () => (applyMute(), this.player?.play()));
    host.append(this.element);
    applyMute();
    this.draw();
    this.keepAsking();
  }

  get isOpen() {
    return this.element.isConnected;
  }

  close() {
    this.element.remove();
    this.dropPlayer();
    this.dropStill();
  }

  played() {
    if (!this.player || this.player.playsOld || this.video.paused || this.video.error) return;
    Object.assign(this, { playedAt: Date.now(), hasFailed: false });
    this.draw();
  }

  get showsStills() {
    return this.facts.picture === "stills" || (this.wantsStills && this.facts.picture === "moving");
  }

  get isPlaying() {
    return Date.now() - this.playedAt < FROZEN_MS;
  }

  /** What has stopped must not pass for the present, whether the source, our server or the player has stopped. */
  get isCurrent() {
    const { picture, is_flowing: isFlowing } = this.facts;
    if (!this.ticket || !isFlowing || Date.now() - this.polledAt > FROZEN_MS) return false;
    if (this.showsStills) return Boolean(this.still);
    if (picture === "moving") return this.isPlaying && this.player.hasPicture;
    return this.isPlaying || picture !== "awaited";
  }

  get label() {
    const { words, facts } = this;
    return facts.behind ? words.behind.replace("{count}", facts.behind) : words.liveLabel;
  }

  /** Why there is no picture, although the stream flows. */
  get notice() {
    const { words } = this;
    return { awaited: words.waiting, none: words.noPicture, unplayable: words.unplayablePicture }[this.facts.picture] ?? "";
  }

  /** Why nothing is heard. */
  get soundRemark() {
    const { words, facts } = this;
    if (this.wantsStills) return this.showsStills ? words.stills : words.cannotPlay;
    if (facts.sound !== "playing") return facts.sound === "unplayable" ? words.unplayable : words.noSound;
    if (!this.video.muted) return "";
    return document.documentElement.hasAttribute("data-mute") ? words.muted : words.blocked;
  }

  draw() {
    const { words, isCurrent } = this;
    const write = (selector, text) => {
      const part = this.element.querySelector(selector);
      if (part.textContent !== text) part.textContent = text;
      return part;
    };
    const remarks = [this.showsStills && !this.wantsStills && words.keyFrames, this.soundRemark];
    const isConfirmed = isCurrent && this.facts.is_live;
    write(".live-message", isCurrent ? "" : this.trouble || words.waiting);
    write(".live-notice", this.notice);
    write(".live-remark", this.answer || remarks.filter(Boolean).join(" "));
    write(".status", isConfirmed ? this.label : words.unconfirmed).classList.toggle("live", Boolean(isConfirmed && !this.facts.behind));
    if (isConfirmed) this.noteWatched();
  }

  /** Only what is known to be live is evidence: the rest may be an earlier user's. */
  noteWatched() {
    const { broadcast, player } = this;
    const played = this.isPlaying && this.video.currentTime > 0 && { broadcast, run: player.run, since: player.since, until: this.video.currentTime };
    if (this.showsStills || this.facts.picture === "moving") {
      this.watched = this.showsStills ? { broadcast, run: this.facts.run } : played || this.watched;
      this.pictureWatchedAt = Date.now();
    } else if (played && Date.now() - this.pictureWatchedAt > PICTURE_OUTRANKS_SOUND_MS) {
      this.watched = played; // not at once, or turning the camera off would wipe what it has just shown
    }
  }

  async keepAsking() {
    let renewedAt = 0;
    const drawing = setInterval(() => this.draw(), 1000); // also while a request hangs
    while (this.isOpen) {
      const began = Date.now();
      if (document.hidden) {
        this.stop();
      } else {
        if (began - renewedAt > (this.isCurrent ? RENEW_MS : RENEW_IN_TROUBLE_MS)) (renewedAt = began), await this.renew();
        if (this.ticket) await this.poll().catch(() => (renewedAt = 0));
      }
      this.draw();
      const awaitsPicture = this.ticket && (!this.isCurrent || this.facts.picture === "awaited");
      await pause((awaitsPicture ? POLL_MS / 2 : POLL_MS) - (Date.now() - began));
    }
    clearInterval(drawing);
  }

  stop() {
    this.video.pause();
    Object.assign(this, { run: "", playedAt: 0, still: "", facts: {} });
  }

  async renew() {
    const asking = json(`/streams/${this.streamId}/live/`, { user_id: this.userId, stills: this.wantsStills });
    const answer = await asking.catch((error) => ({ message: error.message || this.words.offline }));
    Object.assign(this, { ticket: answer.ticket, broadcast: answer.broadcast, trouble: answer.message });
    if (!this.ticket) this.stop();
  }

  async fetchNews(query) {
    const request = { headers: { "X-Ticket": this.ticket }, signal: AbortSignal.timeout(5000) };
    const response = await fetch(`/live/fragments/?${new URLSearchParams(query)}`, request);
    if (response.status !== 200) throw new Error("refused");
    return [JSON.parse(response.headers.get("X-Live")), await response.arrayBuffer()];
  }

  async poll() {
    const askedAt = Date.now(); // an answer is as old as its request, however long it takes to arrive
    if (askedAt - this.polledAt > FROZEN_MS) this.run = ""; // go to the newest key frame: what was missed may be too much for the link
    const query = this.wantsStills ? { run: this.facts.run, after: this.still, stills: 1 } : { run: this.run, after: this.after, with_sound: 1 };
    const [facts, data] = await this.fetchNews(query);
    if (!this.isOpen) return;
    // What a pull first found may be old, and is not made live by what follows it in another run.
    if (facts.run !== this.facts.run && !this.facts.is_live) this.stop();
    Object.assign(this, { facts, polledAt: askedAt });
    if (!this.showsStills) this.dropStill();
    if (facts.is_still) return this.showsStills && data.byteLength && this.showStill(facts, data);
    if (data.byteLength) await this.play(facts, data);
    if (this.showsStills && facts.still && facts.still !== this.still) this.showStill(...(await this.fetchNews({ stills: 1 })));
  }

  async play(facts, data) {
    if (!canPlay(facts.type)) return this.turnToStills();
    const isNewRun = facts.run !== this.run;
    Object.assign(this, { run: facts.run, after: facts.after });
    if (this.spoiledKey) {
      if (facts.key !== this.spoiledKey) Object.assign(this, { spoiledKey: "", run: "" });
      return;
    }
    if (isNewRun) this.player = new Player(this.video, facts.type, facts.run);
    await this.player.add(data).catch(() => this.startOver(facts.key));
  }

  /** Wait for a key frame after the damage. If nothing plays from there either, this browser cannot play the stream. */
  startOver(spoiledKey) {
    if (this.hasFailed) return this.turnToStills();
    Object.assign(this, { spoiledKey, hasFailed: true, playedAt: 0 });
  }

  turnToStills() {
    this.wantsStills = true;
    this.dropPlayer();
    return this.renew();
  }

  dropPlayer() {
    Object.assign(this, { player: undefined, run: "", playedAt: 0 });
    this.video.removeAttribute("src");
    this.video.load();
  }

  /** A video element shows its poster for as long as it plays no picture, so a still can have sound. */
  showStill(facts, data) {
    if (!facts.is_still || !data.byteLength) return;
    if (this.player?.hasPicture) this.dropPlayer();
    URL.revokeObjectURL(this.video.poster);
    this.video.poster = URL.createObjectURL(new Blob([data], { type: "image/jpeg" }));
    this.still = facts.after;
  }

  dropStill() {
    if (!this.video.poster) return;
    URL.revokeObjectURL(this.video.poster);
    this.video.removeAttribute("poster");
    this.still = "";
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
    this.answer = answer ? answer.message || this.words.flagged : this.words.notFlagged;
    this.draw();
    setTimeout(() => (this.answer = ""), REMARK_MS);
  }
}
