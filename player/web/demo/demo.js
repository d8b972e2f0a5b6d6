import "./dytex.js";

const EXAMPLES = ["fire.dytex", "water.dytex"];
const MODES = {
  auto: "The mode that the encoder chose for this file.",
  noise: "Random motion with the clip's statistics. Every frame is new.",
  guided: "Recorded stretches of the clip, joined where they look alike.",
  replay: "The clip as the file holds it, over and over.",
  free: "The model with nothing to drive it. It soon comes to rest, and stays still.",
};
const video = document.querySelector("dytex-video");
const [files, picker, status, settings, toggle] = [
  "files",
  "picker",
  "status",
  "settings",
  "toggle",
].map((id) => document.getElementById(id));
let title = "";

function say(text, isFailure = false) {
  status.textContent = text;
  status.classList.toggle("failed", isFailure);
}

function load(name, file = null) {
  title = name;
  Object.assign(video, file ? { srcObject: file } : { srcObject: null, src: name });
  say(`Opening ${name}…`);
  for (const button of files.children) button.ariaPressed = String(!file && button.value === name);
}

function loadFile(file) {
  if (file) load(file.name, file);
}

function applySettings() {
  for (const input of settings.querySelectorAll("[name]")) {
    video[input.name] = input.value;
    if (input.nextElementSibling) input.nextElementSibling.value = input.value;
  }
  document.getElementById("meaning").textContent = MODES[video.mode];
}

for (const name of EXAMPLES) {
  const button = Object.assign(document.createElement("button"), {
    textContent: name,
    value: name,
  });
  button.addEventListener("click", () => load(name));
  files.append(button);
}
picker.addEventListener("change", () => {
  loadFile(picker.files[0]);
  picker.value = "";
});
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  loadFile(event.dataTransfer.files[0]);
});
settings.addEventListener("input", applySettings);
// After Back, a browser may put the controls as they were, and tells nobody.
addEventListener("pageshow", () => setTimeout(applySettings));
toggle.addEventListener("click", () => {
  // A pause or another file may interrupt that, and the element reports its own errors.
  if (video.paused) video.play().catch(() => {});
  else video.pause();
});
for (const type of ["play", "pause", "emptied", "error"]) {
  video.addEventListener(type, () => {
    toggle.textContent = video.paused ? "Play" : "Pause";
    toggle.disabled = Boolean(video.error);
  });
}
video.addEventListener("loadeddata", () => {
  const { width, height, fps, model, mode, backend } = video.texture;
  document.getElementById("stage").classList.toggle("clear", video.texture.hasAlpha);
  const rate = Number(fps.toFixed(2));
  say(
    `${title}: ${width}×${height}, ${rate} frames/s, ${model}, ${mode} by default, on ${backend}`,
  );
});
video.addEventListener("error", (event) => say(event.message, true));

applySettings();
load(EXAMPLES[0]);
