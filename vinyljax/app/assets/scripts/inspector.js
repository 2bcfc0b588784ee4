// The worst and the least certain events: see one closely, and hear it.

import {
  all,
  byId,
  changed,
  clamp,
  clock,
  data,
  duration,
  element,
  largest,
  press,
  recall,
  remember,
  rows,
  unpack,
  views,
} from "./common.js";
import { colour, drawSpectrum, surface, write, writeKey, writeOnPicture } from "./drawing.js";
import { Mixer } from "./mixer.js";
import { timeline } from "./timeline.js";

const PLAYBACK_GAIN = 0.8; // for all three sounds, so that their levels can be compared
const inspector = { example: null, sound: "original", frame: 0 };
const player = { mixer: null, sources: null, startedAt: 0 };
const groupOf = (group) => data.examples.filter((example) => example.group === group);

async function loadSounds(example) {
  const samples = new Int16Array(await unpack(example.sound));
  for (let at = 1; at < samples.length; at++) samples[at] += samples[at - 1];
  const scaled = Float32Array.from(samples, (value) => value * example.scale * PLAYBACK_GAIN);
  const [original, removed] = rows(scaled, 2);
  const decode = async (packed) => createImageBitmap(new Blob([await unpack(packed)]));
  const images = await Promise.all(example.pictures.map(decode));
  example.images = { original: images[0], removed: images[1], repaired: images[2] };
  return { original, removed, repaired: original.map((value, at) => value - removed[at]) };
}

export function stop() {
  if (player.sources) player.mixer.silence(player.sources);
  player.sources = null;
}

async function showExample(example) {
  stop();
  inspector.example = example;
  timeline.cursor = example.start;
  example.loading ??= loadSounds(example);
  example.sounds = await example.loading;
  changed();
}

export function stepExample(step) {
  const { length } = data.examples;
  showExample(data.examples[(data.examples.indexOf(inspector.example) + step + length) % length]);
}

// In mid-play, another sound takes over where this one is; the same sound starts again.
export async function playSound(sound) {
  const { loading, sampleRate } = inspector.example;
  const { original, repaired } = await loading;
  if (sound === inspector.sound) stop();
  inspector.sound = sound;
  player.mixer ??= new Mixer(sampleRate, sound);
  player.mixer.choose(sound);
  if (!player.sources) {
    player.startedAt = player.mixer.context.currentTime;
    const sources = player.mixer.schedule([[original], [repaired]], 0, [true, true]);
    sources[0].onended = () => player.sources === sources && stop();
    player.sources = sources;
  }
  drawInspector();
}

function drawList() {
  const { group } = inspector.example;
  press("group", group);
  remember("events", group);
  for (const example of data.examples) {
    const button = example.row.firstChild;
    example.row.hidden = example.group !== group;
    button.ariaCurrent = example === inspector.example;
  }
}

function drawCloseUp() {
  const { start, end, clipStart, sampleRate, sounds } = inspector.example;
  const { pen, width, height } = surface(byId("waveform"));
  const reach = Math.max(0.003, end - start);
  const indexOf = (time) =>
    clamp(Math.round((time - clipStart) * sampleRate), 0, sounds.original.length);
  const [first, last] = [indexOf(start - reach), indexOf(end + reach)];
  const xOf = (index) => ((index - first) / Math.max(last - first - 1, 1)) * width;
  const traces = [sounds.original, sounds.repaired].map((sound) => sound.subarray(first, last));
  const peak = Math.max(1e-9, ...traces.map((trace) => largest(trace.map(Math.abs))));
  const [top, middle] = [22, (height + 22) / 2];

  pen.fillStyle = colour("well");
  pen.fillRect(xOf(indexOf(start)), top, xOf(indexOf(end)) - xOf(indexOf(start)), height);
  pen.fillStyle = colour("rule");
  pen.fillRect(0, middle, width, 1);
  const strokes = [colour("removed"), colour("ink")];
  traces.forEach((trace, index) => {
    Object.assign(pen, {
      strokeStyle: strokes[index],
      lineWidth: 1.2 + 0.4 * index,
      lineJoin: "round",
    });
    pen.beginPath();
    for (const [at, value] of trace.entries()) {
      pen.lineTo(xOf(first + at), middle - (value / peak) * (middle - top - 3));
    }
    pen.stroke();
  });
  writeKey(
    pen,
    [
      ["original", strokes[0]],
      ["repaired", strokes[1]],
    ],
    -14,
    13,
  );
  write(pen, `${duration((last - first) / sampleRate)} shown`, width, 13, colour("muted"), "right");
}

function drawSpectrogram() {
  const { example, sound } = inspector;
  if (!example.sounds) return;
  const { pen, width, height } = surface(byId("spectrogram"));
  const seconds = example.sounds[sound].length / example.sampleRate;
  drawSpectrum({ pen, top: 0, height }, [0, width], example.images[sound], example.sampleRate);
  writeOnPicture(pen, `${sound}, ${Number(seconds.toPrecision(2))} s`, width - 8, 18, "right");
  Object.assign(pen, { shadowColor: "#000", shadowBlur: 3 });
  const x = ((example.start - example.clipStart) / seconds) * width;
  pen.fill(new Path2D(`M${x} 8 l-5 -8 h10 z`));

  press("sound", sound);
  for (const button of all("[data-sound]")) {
    button.classList.toggle("playing", button.dataset.sound === sound && player.sources !== null);
  }
  cancelAnimationFrame(inspector.frame);
  if (player.sources) {
    const played = player.mixer.context.currentTime - player.startedAt;
    pen.fillRect((played / seconds) * width, 0, 1.5, height);
    inspector.frame = requestAnimationFrame(drawSpectrogram);
  }
}

function drawInspector() {
  const { example } = inspector;
  if (!example.sounds) return;
  byId("example-title").textContent = `${example.kind} at ${clock(example.start, 3)}`;
  byId("example-facts").textContent =
    `${duration(example.end - example.start)} · ${example.channel}`;
  drawList();
  drawCloseUp();
  drawSpectrogram();
}

export async function startInspector() {
  for (const example of data.examples) {
    const sure = `${Math.round(100 * example.confidence)}% sure`;
    const cells = [clock(example.start, 2), example.kind, sure].map((text) =>
      element("span", {}, text),
    );
    example.row = element(
      "li",
      {},
      element("button", { onclick: () => showExample(example) }, ...cells),
    );
    byId("examples").append(example.row);
  }
  for (const button of all("[data-group]")) {
    const [first] = groupOf(button.dataset.group);
    Object.assign(button, { disabled: !first, onclick: () => showExample(first) });
  }
  for (const button of all("[data-sound]")) {
    button.onclick = () => (button.matches(".playing") ? stop() : playSound(button.dataset.sound));
  }
  views.push(drawInspector);
  await showExample(groupOf(recall("events"))[0] ?? data.examples[0]);
}
