// Play fragments of MP4 as they come, and stay near the newest.
const FURTHEST_BEHIND = 1.3;
const CUSHION = 0.6;
const KEPT_SECONDS = 15;

const Source = window.MediaSource;
const once = (target, type) => new Promise((resolve) => target.addEventListener(type, resolve, { once: true }));

export const canPlay = (type) => Boolean(Source?.isTypeSupported(type));

export class Player {
  constructor(video, type) {
    const source = new Source();
    this.video = video;
    this.buffer = once(source, "sourceopen").then(() => source.addSourceBuffer(type));
    video.src = URL.createObjectURL(source);
    this.buffer.finally(() => URL.revokeObjectURL(video.src));
  }

  /** Throws if the browser cannot make sense of it. */
  async add(data) {
    const { video } = this;
    const buffer = await this.buffer;
    buffer.appendBuffer(data);
    await once(buffer, "updateend");
    if (video.error) throw video.error;
    const { buffered } = buffer;
    if (!buffered.length) return;
    const [start, end] = [buffered.start(buffered.length - 1), buffered.end(buffered.length - 1)];
    if (video.currentTime < start || end - video.currentTime > FURTHEST_BEHIND) video.currentTime = Math.max(start, end - CUSHION);
    this.since ??= video.currentTime;
    if (video.paused) video.play().catch(() => {});
    if (video.currentTime - buffered.start(0) > 2 * KEPT_SECONDS) {
      buffer.remove(0, video.currentTime - KEPT_SECONDS);
      await once(buffer, "updateend");
    }
  }
}
