// Drawing on a canvas. A `lane` is a pen with the box to draw in: { pen, width, top, height }.

import { all, clock } from "./common.js";

const SECOND_TICKS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600];
const TICKS = [-5, -4, -3, -2, -1].flatMap((power) =>
  [1, 2, 5].map((digit) => digit * 10 ** power),
);
const KILOHERTZ = [0.2, 1, 2, 5, 10, 15, 20, 30, 40, 60, 80];
const LEAST_BAR = 1.5; // so that a single click still shows on a whole side

export const colour = (name, node = document.body) =>
  getComputedStyle(node).getPropertyValue(`--${name}`);

// A cleared canvas that is drawn on in CSS pixels and is sharp on any screen.
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `12px ${getComputedStyle(canvas).fontFamily}`;
  return { pen, width, height };
}

// Returns where the text ends, so that a key can go on from there.
export function write(pen, text, x, y, fill = colour("muted"), align = "left") {
  Object.assign(pen, { fillStyle: fill, textAlign: align });
  pen.fillText(text, x, y);
  return x + pen.measureText(text).width;
}

// A spectrogram may be of any shade, so the text brings a ground of its own.
export function writeOnPicture(pen, text, x, y, align = "left") {
  const { width } = pen.measureText(text);
  pen.fillStyle = "#0a0a18d0";
  pen.fillRect(x - 4 - (align === "left" ? 0 : width), y - 12, width + 8, 16);
  write(pen, text, x, y, "#fff", align);
}

// The height of a frequency in the image goes with its square root.
export function drawSpectrum({ pen, top, height }, [left, right], image, sampleRate) {
  pen.drawImage(image, left, top, right - left, height);
  let free = top + height;
  for (const kHz of KILOHERTZ) {
    const y = top + height * (1 - Math.sqrt((2000 * kHz) / sampleRate));
    if (y < top + 10 || y > free - 8) continue;
    writeOnPicture(pen, kHz < 1 ? `${1000 * kHz} Hz` : `${kHz} kHz`, 8, y + 4);
    free = y - 9;
  }
}

export function writeKey(pen, entries, left, y) {
  let x = left;
  for (const [text, fill] of entries) {
    pen.fillStyle = fill;
    pen.fillRect(x + 14, y - 8, 8, 8);
    x = write(pen, text, x + 26, y);
  }
}

// Equal columns from `left` to `right`, on whole pixels. `barOf` gives one's top and height.
export function fillColumns(pen, [left, right], count, fill, barOf) {
  const edge = (at) =>
    Math.round((left + (at * (right - left)) / count) * devicePixelRatio) / devicePixelRatio;
  pen.fillStyle = fill;
  for (let at = 0; at < count; at++) {
    const [top, height] = barOf(at);
    if (height) pen.fillRect(edge(at), top, edge(at + 1) - edge(at), height);
  }
}

// Each column is a stack of the regimes' shares, with the worst at the bottom.
export function drawShares({ pen, top, height }, across, shares) {
  const [clean, ...damaged] = all("[data-regime]").map((item) => colour("regime", item));
  const filled = new Float32Array(shares[0].length);
  pen.globalAlpha = 0.4;
  fillColumns(pen, across, 1, clean, () => [top, height]);
  pen.globalAlpha = 1;
  for (let regime = damaged.length; regime > 0; regime--) {
    fillColumns(pen, across, filled.length, damaged[regime - 1], (at) => {
      const share = shares[regime][at];
      const bar = Math.min(share && Math.max(share * height, LEAST_BAR), height - filled[at]);
      filled[at] += bar;
      return [top + height - filled[at], bar];
    });
  }
}

// The times of the view, under a line at `top`.
export function drawRuler({ pen, width, top }, [from, to]) {
  const decimalsOf = (tick) => Math.max(0, Math.ceil(-Math.log10(tick) - 1e-9));
  const fits = (tick) => ((to - from) / tick) * (72 + 10 * decimalsOf(tick)) <= width;
  const step = [...TICKS, ...SECOND_TICKS].find(fits) ?? SECOND_TICKS.at(-1);
  for (let tick = Math.ceil(from / step); tick * step <= to; tick++) {
    const x = ((tick * step - from) / (to - from)) * width;
    const text = clock(tick * step, decimalsOf(step));
    const half = pen.measureText(text).width / 2;
    write(
      pen,
      text,
      Math.min(Math.max(x, half), width - half),
      top + 19,
      colour("muted"),
      "center",
    );
    pen.fillRect(Math.min(Math.round(x), width - 1), top, 1, 5);
  }
}

export function drawSpan({ pen, width, top, height }, span, fill, opacity = 0.18) {
  const [left, right] = span.map((x) => Math.min(Math.max(x, -2), width + 2));
  Object.assign(pen, { fillStyle: fill, globalAlpha: opacity });
  pen.fillRect(left, top, right - left, height);
  pen.globalAlpha = 1;
  for (const x of [left, right]) pen.fillRect(Math.round(x), top, 1, height);
}
