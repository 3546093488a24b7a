// Play fragments of MP4 as they come, and stay near the newest.
const FURTHEST_BEHIND = 1.3;
const CUSHION = 0.6;
const KEPT_SECONDS = 15;
const HELD_BACK = 0.7; // the most that the server keeps of a stream that stalls, to send with what comes next
export const FROZEN_MS = 3000;

const Source = window.MediaSource ?? window.ManagedMediaSource; // an iPhone has only the second
const once = (target, type) => new Promise((resolve) => target.addEventListener(type, resolve, { once: true }));

export const canPlay = (type) => Boolean(Source?.isTypeSupported(type));

export class Player {
  constructor(video, type, run) {
    const source = new Source();
    this.video = video;
    this.run = run;
    this.oldUntil = -1;
    this.hasPicture = type.startsWith("video/");
    video.disableRemotePlayback = true; // or a ManagedMediaSource never opens
    this.buffer = once(source, "sourceopen").then(() => source.addSourceBuffer(type));
    const address = (video.src = URL.createObjectURL(source));
    this.buffer.finally(() => URL.revokeObjectURL(address));
  }

  /** When a stream goes on after a stall, the first thing that plays is from before it. */
  get playsOld() {
    return this.video.currentTime <= this.oldUntil;
  }

  /** Throws if the browser cannot make sense of it. */
  async add(data) {
    const { video } = this;
    const buffer = await this.buffer;
    if (Date.now() - this.addedAt > FROZEN_MS) this.oldUntil = this.end + HELD_BACK;
    buffer.appendBuffer(data);
    await once(buffer, "updateend");
    if (video.error) throw video.error;
    const { buffered } = buffer;
    if (!buffered.length) return;
    const [start, end] = [buffered.start(buffered.length - 1), buffered.end(buffered.length - 1)];
    Object.assign(this, { end, addedAt: Date.now() });
    if (video.currentTime < start || end - video.currentTime > FURTHEST_BEHIND) video.currentTime = Math.max(start, end - CUSHION);
    this.since ??= video.currentTime;
    if (video.paused) this.play();
    if (video.currentTime - buffered.start(0) > 2 * KEPT_SECONDS) {
      buffer.remove(0, video.currentTime - KEPT_SECONDS);
      await once(buffer, "updateend");
    }
  }

  /** A browser that allows no sound without a tap still plays the picture. */
  play() {
    this.video.play().catch((error) => {
      if (error.name === "NotAllowedError") this.video.muted = true;
    });
  }
}
