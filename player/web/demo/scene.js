// A playing texture on a swinging card, in a scene that knows nothing else of dytex.

import { open } from "./dytex.js";

const VERTEX = `#version 300 es
uniform float angle;
out vec2 uv;
void main() {
  uv = vec2(gl_VertexID & 1, gl_VertexID >> 1);
  vec2 corner = vec2(1.6, -1.6) * (uv - 0.5);
  gl_Position = vec4(corner.x * cos(angle), corner.y, 0, 1.0 + 0.3 * corner.x * sin(angle));
}`;
const FRAGMENT = `#version 300 es
precision mediump float;
uniform sampler2D picture;
in vec2 uv;
out vec4 colour;
void main() { colour = texture(picture, uv); }`;

function fail(error) {
  const status = document.getElementById("status");
  Object.assign(status, { textContent: error.message, className: "failed" });
  return new Promise(() => {}); // The scene goes no further.
}

const gl =
  document.querySelector("canvas").getContext("webgl2") ??
  (await fail(new Error("This browser has no WebGL2.")));
const program = gl.createProgram();
for (const [type, source] of [
  [gl.VERTEX_SHADER, VERTEX],
  [gl.FRAGMENT_SHADER, FRAGMENT],
]) {
  const shader = gl.createShader(type);
  gl.shaderSource(shader, source);
  gl.compileShader(shader);
  gl.attachShader(program, shader);
}
gl.linkProgram(program);
gl.useProgram(program);
gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_T, gl.CLAMP_TO_EDGE);
gl.enable(gl.BLEND);
gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
gl.clearColor(0.1, 0.2, 0.4, 1);

// All that dytex needs is here.
const reduced = matchMedia("(prefers-reduced-motion: reduce)");
const player = (await open("fire.dytex").catch(fail)).play({ seed: 3, paused: reduced.matches });
reduced.addEventListener("change", () => (reduced.matches ? player.pause() : player.play()));
player.addEventListener("error", fail);
player.addEventListener("frame", () => {
  gl.pixelStorei(gl.UNPACK_PREMULTIPLY_ALPHA_WEBGL, true);
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, player.canvas);
});

requestAnimationFrame(function draw(now) {
  const angle = reduced.matches ? 0.4 : 0.8 * Math.sin(now / 2000);
  gl.uniform1f(gl.getUniformLocation(program, "angle"), angle);
  gl.clear(gl.COLOR_BUFFER_BIT);
  gl.drawArrays(gl.TRIANGLE_STRIP, 0, 4);
  requestAnimationFrame(draw);
});
