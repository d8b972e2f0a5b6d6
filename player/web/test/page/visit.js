// What a browser without a driver does. It posts what it finds to its own server.

import { open } from "/dytex.js";
import { furthest, refusal } from "./conform.js";

const COMPACT = "/c/valid/compact.dytex";
const once = (target, type) =>
  new Promise((resolve) => target.addEventListener(type, resolve, { once: true }));
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const apart = (a, b) => a.reduce((most, value, i) => Math.max(most, Math.abs(value - b[i])), 0);

function shown(attributes) {
  const video = Object.assign(
    document.createElement("dytex-video"),
    { autoplay: true },
    attributes,
  );
  document.body.replaceChildren(video);
  video.onerror = ({ message }) => reportError(new Error(message));
  return video;
}

/** Returns the seconds until a fallback first goes back, and its width. */
async function lap(attributes, changes = {}) {
  const video = shown({ src: "/missing", fallback: "/clip.mp4", autoplay: false, ...attributes });
  await once(video, "loadeddata");
  Object.assign(video, changes);
  const start = performance.now();
  await video.play();
  for (let last = 0; video.currentTime > last - 0.1 && !video.ended; await sleep(20))
    last = video.currentTime;
  const seconds = (performance.now() - start) / 1000;
  video.pause();
  return { seconds, width: video.videoWidth };
}

/** Returns how far an element's picture is from the frame of its time. */
async function element() {
  const video = shown({ src: COMPACT });
  while (video.currentTime < 0.5) await once(video, "timeupdate");
  video.pause();
  const expected = await video.texture.frame(Math.round(video.currentTime * video.texture.fps));
  const context = Object.assign(document.createElement("canvas"), {
    width: 64,
    height: 48,
  }).getContext("2d");
  context.drawImage(video.shadowRoot.firstChild, 0, 0);
  return apart(context.getImageData(0, 0, 64, 48).data, expected.data);
}

/** Returns how far a player's canvas, uploaded to WebGL, is from its frame. */
async function uploaded(backend) {
  const texture = await open(COMPACT, { backend });
  const player = texture.play({ paused: true });
  await once(player, "frame");
  const gl = document.createElement("canvas").getContext("webgl2");
  const picture = gl.createTexture();
  gl.bindTexture(gl.TEXTURE_2D, picture);
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, player.canvas);
  gl.bindFramebuffer(gl.FRAMEBUFFER, gl.createFramebuffer());
  gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, picture, 0);
  const pixels = new Uint8Array(4 * 64 * 48);
  gl.readPixels(0, 0, 64, 48, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
  const { data } = await texture.frame(0);
  texture.close();
  return apart(pixels, data);
}

const report = (found) => fetch("/report", { method: "POST", body: JSON.stringify(found) });
addEventListener("error", ({ message }) => report({ failure: message }));
try {
  const { valid, refused } = await (await fetch("/files.json")).json();
  const found = { valid: {}, refused: {}, uploaded: {}, element: await element() };
  for (const [name, cases] of valid) found.valid[name] = await furthest(name, cases);
  for (const name of refused) [found.refused[name]] = await refusal(name);
  for (const backend of Object.keys(found.valid.compact))
    found.uploaded[backend] = await uploaded(backend);
  found.laps = [
    await lap({}),
    await lap({ mode: "replay", loop: true }),
    await lap({ mode: "replay" }, { loop: true }),
    await lap({}, { mode: "replay" }),
  ];
  report(found);
} catch (error) {
  report({ failure: `${error}\n${error.stack}` });
}
