// Draw the stretch in view, and the strip of the whole side above it.

import { byId, clamp, clock, data, duration, largest } from "./common.js";
import {
  colour,
  drawRuler,
  drawShares,
  drawSpan,
  drawSpectrum,
  fillColumns,
  surface,
  write,
} from "./drawing.js";
import { Picture, SOUNDS } from "./pictures.js";
import { player } from "./player.js";
import { isKept, side } from "./side.js";
import { trackEdges } from "./tracks.js";
import { lengthOf, view } from "./view.js";

// Heights, from the bottom up.
const [RULER, REGIMES, EVENTS, GAP] = [24, 30, 40, 6];
export const UNDER_PICTURE = RULER + REGIMES + EVENTS + 2 * GAP;
const MOST_SHADED = 120; // events in view, beyond which their shading would hide the sound
const AFAR_SECONDS = 3;
const EVENT_RANGE_DB = 70;
const CAVEATS = {
  unfinished: "Drawing your edits…",
  untried: "Drawn with the saved settings. Zoom in, or save, to see the new ones.",
};

const [closeUp, wholeSide] = [new Picture(true), new Picture(false)];
const scaleOf =
  ([from, to], width) =>
  (time) =>
    ((time - from) / (to - from)) * width;
// The picture keeps to the transfer's own times, which the album's sound does not.
const soundDrawn = () => (player.sound === "album" ? "repaired" : player.sound);
const peakOf = (sound) => Math.max(...sound.flat().map(largest));

function drawWave({ pen, top, height }, across, [highs, lows], exact, peak, fill) {
  const yOf = (value) => top + (height / 2) * (1 - clamp(value / peak, -1, 1));
  if (!exact) {
    // Each bar reaches the one before, or a steep wave would fall apart between two columns.
    const barOf = (at) => {
      const before = Math.max(at - 1, 0);
      const high = yOf(Math.max(highs[at], -lows[before]));
      return [high, Math.max(yOf(Math.min(-lows[at], highs[before])) - high, 1)];
    };
    return fillColumns(pen, across, highs.length, fill, barOf);
  }
  const step = lengthOf(across) / highs.length;
  Object.assign(pen, { strokeStyle: fill, fillStyle: fill, lineWidth: 1.4, lineJoin: "round" });
  const [line, dots] = [new Path2D(), new Path2D()];
  for (const [at, value] of highs.entries()) {
    const [x, y] = [across[0] + at * step, yOf(value)];
    line.lineTo(x, y);
    if (step < 8) continue;
    dots.moveTo(x, y);
    dots.arc(x, y, 2.6, 0, 2 * Math.PI);
  }
  pen.stroke(line);
  pen.fill(dots);
}

// Each sound's layers, from the back: which sound, its colour and its opacity.
const LAYERS = {
  original: [
    ["original", "removed", 1],
    ["repaired", "wave", 1],
  ],
  repaired: [
    ["original", "removed", 0.6],
    ["repaired", "wave", 1],
  ],
  removed: [
    ["repaired", "wave", 0.15],
    ["removed", "removed", 1],
  ],
};

function channelLane(lane, channel) {
  const height = lane.height / data.channels;
  return { ...lane, top: lane.top + channel * height, height };
}

function drawWaves(lane, across, { waves, exact }) {
  // From afar, a loud pop may leave the picture, so that the music is still seen.
  const [before, after, removed] = waves.map(peakOf);
  const afar = lengthOf(view.span) > AFAR_SECONDS && !view.event;
  const highest = afar ? Math.min(before, 2 * after || before) : Math.max(before, removed);
  const peak = 1.05 * Math.max(highest, after, 1e-5);
  for (let channel = 0; channel < data.channels; channel++) {
    const own = channelLane(lane, channel);
    lane.pen.fillStyle = colour("rule");
    lane.pen.fillRect(0, Math.round(own.top + own.height / 2), lane.width, 1);
    const inset = { ...own, top: own.top + 4, height: own.height - 8 };
    for (const [sound, fill, opacity] of LAYERS[soundDrawn()]) {
      lane.pen.globalAlpha = opacity;
      drawWave(inset, across, waves[SOUNDS.indexOf(sound)][channel], exact, peak, colour(fill));
    }
    lane.pen.globalAlpha = 1;
    const name = data.channels === 2 ? ["Left", "Right"][channel] : `Channel ${channel}`;
    if (data.channels > 1) label(own, name);
  }
  const top = `scale up to ${Math.round(20 * Math.log10(peak))} dB`.replace("-", "−");
  label(lane, `${duration(lengthOf(view.span))} · ${top}`, "right");
}

function label({ pen, width, top }, text, align = "left") {
  const length = pen.measureText(text).width;
  const x = align === "left" ? 4 : width - length - 14;
  Object.assign(pen, { fillStyle: colour("card"), globalAlpha: 0.85 });
  pen.fill(roundBox(x, top + 4, length + 10, 18));
  pen.globalAlpha = 1;
  write(pen, text, x + 5, top + 17);
}

function roundBox(...box) {
  const path = new Path2D();
  path.roundRect(...box, 4);
  return path;
}

// A size under 0 is that of an event added by hand.
const eventColour = ([start, end, , size], fills) =>
  isKept(start, end) ? fills[0] : fills[size < 0 ? 1 : 2];
const eventFills = () => ["keep", "focus", "removed"].map((name) => colour(name));

function shadeEvents(lane, xOf, events) {
  const fills = eventFills();
  lane.pen.globalAlpha = 0.12;
  for (const event of events) {
    const [start, end, channel] = event;
    const { top, height } = channel < 0 ? lane : channelLane(lane, channel);
    lane.pen.fillStyle = eventColour(event, fills);
    lane.pen.fillRect(xOf(start), top, xOf(end) - xOf(start), height);
  }
  lane.pen.globalAlpha = 1;
}

// Each event stands as high as it is loud.
function drawEvents(lane, xOf, { events, count }) {
  const { pen, width, top, height } = lane;
  const fills = eventFills();
  pen.fillStyle = colour("rule");
  pen.fillRect(0, top + height - 1, width, 1);
  pen.globalAlpha = events.length > MOST_SHADED ? 0.55 : 0.85;
  for (const event of events) {
    const [start, end, , size] = event;
    const level = size < 0 ? 1 : 1 + (20 * Math.log10(size)) / EVENT_RANGE_DB;
    const bar = height * clamp(level, 0.1, 1);
    pen.fillStyle = eventColour(event, fills);
    pen.fillRect(xOf(start), top + height - bar, Math.max(xOf(end) - xOf(start), 1), bar);
  }
  pen.globalAlpha = 1;
  label({ ...lane, top: top - 4 }, `${count.toLocaleString("en")} event${count === 1 ? "" : "s"}`);
}

function shadeOutsideTracks(lane, xOf) {
  if (!side.tracks) return;
  const edges = [-data.seconds, ...trackEdges(), 2 * data.seconds].map(xOf);
  for (let at = 0; at < edges.length; at += 2)
    drawSpan(lane, edges.slice(at, at + 2), colour("muted"));
  for (const { start, end } of side.tracks.filter((track) => track.is_dropped))
    drawSpan(lane, [start, end].map(xOf), colour("muted"));
}

// Drawing would hold up the sound, and a click in mid-play moves only the cursor.
const drawnFrom = new Map();
function isDrawn(canvas, picture, ...state) {
  const look = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio, colour("ink")];
  const key = JSON.stringify([look, view.span, side.keep, side.tracks, trackEdges(), state]);
  const before = drawnFrom.get(canvas);
  drawnFrom.set(canvas, { key, shown: picture.shown });
  return before?.key === key && before.shown === picture.shown;
}

export const isViewShown = () => closeUp.shown !== null;

export function drawView() {
  const canvas = byId("view");
  closeUp.want(view.span, canvas.clientWidth, view.picture === "spectrogram" ? soundDrawn() : null);
  const [from, to] = view.span.map((time) => clock(time, 4));
  canvas.ariaLabel = `The ${view.picture} from ${from} to ${to}`;
  canvas.ariaBusy = closeUp.busy;
  if (isDrawn(canvas, closeUp, view, player.loop, player.sound)) return;

  const { pen, width, height } = surface(canvas);
  const xOf = scaleOf(view.span, width);
  const laneOf = (top, high) => ({ pen, width, top, height: high });
  const sound = laneOf(0, height - UNDER_PICTURE);
  const events = laneOf(sound.height + GAP, EVENTS);
  const regimes = laneOf(events.top + EVENTS + GAP, REGIMES);
  if (closeUp.shown) {
    const { span, marks, image } = closeUp.shown;
    const across = span.map(xOf);
    if (!image && marks.count <= MOST_SHADED) shadeEvents(sound, xOf, marks.events);
    if (image) {
      drawSpectrum(sound, across, image, data.sampleRate);
      label(sound, duration(lengthOf(view.span)), "right");
    } else drawWaves(sound, across, closeUp.shown);
    const sketch = `This is a sketch. ${Math.round(100 * closeUp.surveyed)}% of the side has been read.`;
    const caveat = CAVEATS[closeUp.shown.caveat] ?? (closeUp.surveyed < 1 && sketch);
    if (caveat) label(laneOf(sound.height - 26, 0), caveat, "right");
    drawEvents(events, xOf, marks);
    drawShares(regimes, across, marks.shares);
  }
  drawRuler(laneOf(height - RULER, RULER), view.span);

  shadeOutsideTracks(sound, xOf);
  const lanes = laneOf(0, events.top + EVENTS);
  for (const span of side.keep) drawSpan(lanes, span.map(xOf), colour("keep"));
  const tint = view.event ? 0 : 0.14; // an event has its own
  if (view.selection) drawSpan(lanes, view.selection.map(xOf), colour("focus"), tint);
  if (player.loop) drawSpan(laneOf(0, 3), player.loop.map(xOf), colour("focus"), 1);
}

export function drawOverview() {
  const canvas = byId("overview");
  wholeSide.want([0, data.seconds], canvas.clientWidth);
  if (isDrawn(canvas, wholeSide)) return;
  const { pen, width, height } = surface(canvas);
  const lane = { pen, width, top: 0, height };
  const xOf = scaleOf([0, data.seconds], width);
  pen.fillStyle = colour("well");
  pen.fillRect(0, 0, width, height);
  if (wholeSide.shown) {
    const { waves, exact } = wholeSide.shown;
    const peak = Math.max(1.3 * peakOf(waves[1]), 1e-5);
    for (const [sound, fill] of ["removed", "rate"].entries()) {
      for (const wave of waves[sound]) drawWave(lane, [0, width], wave, exact, peak, colour(fill));
    }
  }
  shadeOutsideTracks(lane, xOf);
  for (const span of side.keep) drawSpan(lane, span.map(xOf), colour("keep"));
  const [left, right] = view.span.map(xOf);
  Object.assign(pen, { fillStyle: colour("well"), globalAlpha: 0.5 });
  pen.fillRect(0, 0, left, height);
  pen.fillRect(right, 0, width - right, height);
  Object.assign(pen, { strokeStyle: colour("ink"), lineWidth: 1.5, globalAlpha: 1 });
  const x = Math.min(left + 1, width - 4);
  if (right - left < width - 1)
    pen.stroke(roundBox(x, 1, Math.max(right - left - 2, 3), height - 2));
}
