// Volume and speed carry over from clip to clip, and a player never keeps the keys.
const KEPT = ["volume", "defaultPlaybackRate", "playbackRate"];

export function keepPlayback(media) {
  const { volume = 1, playbackRate = 1 } = JSON.parse(localStorage.getItem("playback") ?? "{}");
  for (const name of KEPT) media[name] = name === "volume" ? volume : playbackRate;
  for (const type of ["volumechange", "ratechange"]) {
    media.addEventListener(type, () => {
      localStorage.setItem("playback", JSON.stringify({ volume: media.volume, playbackRate: media.playbackRate }));
    });
  }
  // While one of its buttons has the focus, the browser tells the page of no key and no click.
  for (const type of ["play", "pause", "seeked", "volumechange", "ratechange"]) {
    media.addEventListener(type, () => media.matches(":hover") && media.blur());
  }
  media.addEventListener("focus", () => media.matches(":hover") && setTimeout(() => media.blur()));
  media.addEventListener("mouseleave", () => media.blur());
}

// A live picture never ends, so it is no sign that anyone is there.
export const isPlaying = () => [...document.querySelectorAll("audio, video:not([data-live])")].some((media) => !media.paused && !media.ended);
