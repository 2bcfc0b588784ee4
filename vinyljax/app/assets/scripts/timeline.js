// The whole side: waveform, regimes and clicks a second, with a passage to zoom in on.

import { byId, clamp, clock, data, largest, parseClock, rows, unpack, views } from "./common.js";
import {
  colour,
  drawRuler,
  drawShares,
  drawSpan,
  fillColumns,
  surface,
  write,
  writeKey,
} from "./drawing.js";

const REGIME_COUNT = 5;
const SCRATCH_ROOM = data.scratches.length ? 24 : 0;
// Each lane's top and height.
const LANES = {
  wave: [24, 114],
  regimes: [168 + SCRATCH_ROOM, 36],
  rates: [236 + SCRATCH_ROOM, 62],
};
const WHOLE = [0, data.seconds || 1];
export const timeline = { view: WHOLE, passage: null, cursor: null };

// One value for each of `count` columns of the view, from the bins that the column covers.
function columns(bins, count, combine) {
  const [from, to] = timeline.view.map((time) => (time / WHOLE[1]) * bins.length);
  const edge = (column) => Math.floor(from + ((to - from) * column) / count);
  return Array.from({ length: count }, (_, column) =>
    combine(bins.subarray(edge(column), Math.max(edge(column + 1), edge(column) + 1))),
  );
}
const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length;

function fillBars(pen, width, heights, fill, topOf) {
  fillColumns(pen, [0, width], heights.length, fill, (at) => [topOf(heights[at]), heights[at]]);
}

function drawPeaks(pen, width) {
  const [top, height] = LANES.wave;
  const fills = [colour("removed"), colour("wave")];
  timeline.peaks.forEach((peaks, index) => {
    const heights = columns(peaks, width, largest).map((peak) => Math.max(1, peak * height));
    fillBars(pen, width, heights, fills[index], (bar) => top + (height - bar) / 2);
  });
  const end = write(pen, "Waveform", 0, top - 12, colour("ink"));
  writeKey(
    pen,
    [
      ["after repair", fills[1]],
      ["taken out", fills[0]],
      ...(data.keep.length ? [["marked as music", colour("keep")]] : []),
    ],
    end,
    top - 12,
  );
}

function drawRegimes(pen, width) {
  const [top, height] = LANES.regimes;
  const shares = timeline.shares.map((bins) => columns(bins, Math.ceil(width / 3), mean));
  drawShares({ pen, top, height }, [0, width], shares);
  write(pen, "Regime", 0, top - 8, colour("ink"));
}

function drawRates(pen, width) {
  const [top, height] = LANES.rates;
  const rates = columns(timeline.rates, width, mean);
  // Logarithmic, or crackle would flatten every single click.
  const decades = Math.max(1, Math.ceil(Math.log10(largest(rates))));
  const heightOf = (rate) => (height * Math.log1p(rate)) / Math.log1p(10 ** decades);
  const marks = Array.from({ length: decades }, (_, decade) => 10 ** (decade + 1));
  const yOf = (rate) => Math.round(top + height - heightOf(rate));
  pen.fillStyle = colour("rule");
  for (const rate of [0, ...marks]) pen.fillRect(0, yOf(rate), width, 1);
  fillBars(pen, width, rates.map(heightOf), colour("rate"), (bar) => top + height - bar);
  for (const rate of marks)
    write(pen, rate.toLocaleString("en"), width - 2, yOf(rate) - 3, colour("ink"), "right");
  write(pen, "Clicks a second", 0, top - 8, colour("ink"));
  drawRuler({ pen, width, top: top + height }, timeline.view);
}

function drawScratches(pen, width, xOf) {
  const y = LANES.wave[0] + LANES.wave[1] + 4;
  let free = -1;
  for (const { start, end, rpm } of data.scratches) {
    const [left, right] = [xOf(start), xOf(end)];
    if (right < 0 || left > width) continue;
    pen.fillStyle = colour("ink");
    pen.fillRect(left, y, right - left, 1.5);
    for (const x of [left, right - 1.5]) pen.fillRect(x, y - 5, 1.5, 5);
    const text = `scratch, every turn at ${rpm} rpm`;
    const length = pen.measureText(text).width;
    const x = clamp((left + right - length) / 2, 0, width - length);
    if (x > free) free = write(pen, text, x, y + 16, colour("ink")) + 10;
  }
}

function drawTimeline() {
  const { pen, width } = surface(byId("timeline"));
  const [from, to] = timeline.view;
  const xOf = (time) => ((time - from) / (to - from)) * width;
  drawPeaks(pen, width);
  drawRegimes(pen, width);
  drawRates(pen, width);
  drawScratches(pen, width, xOf);
  const [top] = LANES.wave;
  const lanes = { pen, width, top, height: LANES.rates[0] + LANES.rates[1] - top };
  for (const span of data.keep) drawSpan(lanes, span.map(xOf), colour("keep"));
  if (timeline.passage) drawSpan(lanes, timeline.passage.map(xOf), colour("focus"));
  if (timeline.cursor !== null) {
    const [x, y] = [xOf(timeline.cursor), LANES.wave[0]];
    pen.fillStyle = colour("ink");
    pen.fill(new Path2D(`M${x} ${y} l-5 -7 h10 z`));
  }
  byId("zoom").disabled = !timeline.passage;
  byId("whole").hidden = timeline.view === WHOLE;
}

function choosePassage(passage) {
  timeline.passage = passage;
  [byId("from").value, byId("to").value] = passage?.map((time) => clock(time, 2)) ?? ["", ""];
  readPassage();
}

// The two fields are the one source of the passage, whether it was dragged or typed.
function readPassage() {
  const [start, end] = [byId("from"), byId("to")].map((field) => parseClock(field.value));
  const valid = start < end && start < data.seconds;
  timeline.passage = valid ? [start, Math.min(end, data.seconds)] : null;
  const help = `Give a start and a later end within ${clock(data.seconds, 2)}, such as 1:02.5`;
  byId("to").setCustomValidity(valid ? "" : help);
  drawTimeline();
}

export async function startTimeline() {
  const floats = async (packed) => new Float32Array(await unpack(packed));
  timeline.peaks = rows(await floats(data.peaks), 2);
  timeline.shares = rows(await floats(data.shares), REGIME_COUNT);
  timeline.rates = await floats(data.rates);
  views.push(drawTimeline);

  const canvas = byId("timeline");
  const timeAt = (event) => {
    const [from, to] = timeline.view;
    return from + (to - from) * clamp(event.offsetX / canvas.clientWidth, 0, 1);
  };
  canvas.onpointerdown = (down) => {
    const anchor = timeAt(down);
    canvas.setPointerCapture(down.pointerId);
    choosePassage(null);
    canvas.onpointermove = (move) => choosePassage([anchor, timeAt(move)].sort((a, b) => a - b));
  };
  canvas.onlostpointercapture = () => {
    canvas.onpointermove = null;
  };
  byId("from").oninput = byId("to").oninput = readPassage;
  byId("passage").onsubmit = (event) => {
    event.preventDefault();
    timeline.view = timeline.passage;
    choosePassage(null);
  };
  byId("whole").onclick = () => {
    timeline.view = WHOLE;
    drawTimeline();
  };
}
