// A spectrogram as a small canvas, to be stretched over a larger one.

import { clamp, element } from "./common.js";

const SPECTRUM_SIZE = 256;
const SPECTRUM_COLUMNS = 700;
const SPECTRUM_RANGE_DB = 80;
const SHADES = [
  [10, 10, 24],
  [59, 22, 100],
  [150, 44, 110],
  [232, 100, 60],
  [252, 236, 170],
];

// In place, radix 2, by decimation in time.
function fourier(real, imaginary) {
  const size = real.length;
  for (let at = 1, mirror = 0; at < size; at++) {
    let bit = size >> 1;
    for (; mirror & bit; bit >>= 1) mirror ^= bit;
    mirror ^= bit;
    if (at < mirror) [real[at], real[mirror]] = [real[mirror], real[at]];
  }
  for (let half = 1; half < size; half *= 2) {
    for (let step = 0; step < half; step++) {
      const cos = Math.cos((Math.PI * step) / half);
      const sin = -Math.sin((Math.PI * step) / half);
      for (let even = step, odd = step + half; odd < size; even += 2 * half, odd += 2 * half) {
        const re = real[odd] * cos - imaginary[odd] * sin;
        const im = real[odd] * sin + imaginary[odd] * cos;
        real[odd] = real[even] - re;
        imaginary[odd] = imaginary[even] - im;
        real[even] += re;
        imaginary[even] += im;
      }
    }
  }
}

function shade(level) {
  const position = Math.min(level / 255, 0.9999) * (SHADES.length - 1);
  const [low, high] = SHADES.slice(Math.floor(position));
  return [...low.map((value, at) => value + (high[at] - value) * (position % 1)), 255];
}

const PALETTE = new Uint32Array(
  new Uint8ClampedArray(Array.from({ length: 256 }, (_, level) => shade(level)).flat()).buffer,
);

// `levels` run from 0 to 255, column after column, each from its lowest frequency up.
export function paintLevels(levels, width) {
  const height = levels.length / width;
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let column = 0, at = 0; column < width; column++) {
    for (let row = height - 1; row >= 0; row--)
      pixels[row * width + column] = PALETTE[levels[at++]];
  }
  const canvas = element("canvas", { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// `peak` sets the colour scale, so that the three sounds of one event can be compared.
export function spectrogram(samples, peak) {
  const bins = SPECTRUM_SIZE / 2;
  const levels = new Uint8Array(SPECTRUM_COLUMNS * bins);
  const hann = (at) => Math.sin((Math.PI * at) / SPECTRUM_SIZE) ** 2;
  const taper = Float32Array.from({ length: SPECTRUM_SIZE }, (_, at) => hann(at));
  const brightest = (peak * SPECTRUM_SIZE) / 16;
  for (let column = 0; column < SPECTRUM_COLUMNS; column++) {
    const first = Math.round(((column + 0.5) * samples.length) / SPECTRUM_COLUMNS) - bins;
    const real = taper.map((weight, at) => weight * (samples[first + at] ?? 0));
    const imaginary = new Float32Array(SPECTRUM_SIZE);
    fourier(real, imaginary);
    for (let bin = 0; bin < bins; bin++) {
      const decibels = 10 * Math.log10((real[bin] ** 2 + imaginary[bin] ** 2) / brightest ** 2);
      levels[column * bins + bin] = 255 * clamp(1 + decibels / SPECTRUM_RANGE_DB, 0, 1);
    }
  }
  return paintLevels(levels, SPECTRUM_COLUMNS);
}
