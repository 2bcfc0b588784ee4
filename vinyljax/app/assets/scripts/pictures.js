// Fetch what a canvas shows. Until the answer comes, the one before is drawn, stretched to fit.

import { changed, clamp, data, rows } from "./common.js";
import { get, getJson, server } from "./server.js";
import { side } from "./side.js";

export const SOUNDS = ["original", "repaired", "removed"];
const MOST_COLUMNS = 4096;
const SAMPLES_A_PIXEL = 3; // up to which every sample is fetched, and drawn as a line
const PIXELS_A_SHARE = 3;
const REDRAWS = 20; // of a long view, while the server surveys the side

// While long edits are being repaired, a picture is unfinished, and has to be asked for again.
async function fetchPicture(name, query) {
  const { bytes, headers } = await get(name, query);
  return { bytes, caveat: headers.get("caveat") };
}

async function fetchWaveform(frames, width) {
  const count = frames.stop - frames.start;
  const exact = count <= Math.min(SAMPLES_A_PIXEL * width, 2 * MOST_COLUMNS);
  const columns = exact ? count : Math.min(Math.round(width * devicePixelRatio), MOST_COLUMNS);
  const { bytes, caveat } = await fetchPicture("waveform", { ...frames, columns });
  const values = new Float32Array(bytes);
  // By sound and by channel: the highest samples, and the lowest with their sign turned.
  const waves = rows(values, 3).map((sound) =>
    rows(sound, data.channels).map((one) => rows(one, 2)),
  );
  return { waves, exact, caveat };
}

async function fetchSpectrogram(frames, width, sound) {
  const columns = Math.min(width, MOST_COLUMNS);
  const { bytes, caveat } = await fetchPicture("spectrogram", {
    ...frames,
    columns,
    sound: SOUNDS.indexOf(sound),
  });
  return { image: await createImageBitmap(new Blob([bytes])), caveat };
}

export class Picture {
  shown = null; // { span, marks, caveat, and either waves or image }
  #wanted = "";
  #next = null;
  busy = false;
  surveyed = 1; // how much of what is wanted the server has seen

  constructor(withMarks) {
    this.withMarks = withMarks;
  }

  // One request at a time: of those that pile up behind it, only the last is made.
  want(span, width, sound = null) {
    const start = clamp(Math.floor(span[0] * data.sampleRate), 0, data.frames - 1);
    const stop = clamp(Math.ceil(span[1] * data.sampleRate) + 1, start + 1, data.frames);
    this.surveyed =
      stop - start > data.mostRead ? Math.floor(REDRAWS * side.surveyed) / REDRAWS : 1;
    const key = [start, stop, width, sound, side.revision, this.surveyed, server.stopped].join();
    if (key === this.#wanted || !width) return;
    this.#wanted = key;
    this.#next = [{ start, stop }, width, sound];
    if (!this.busy) this.#fetch();
  }

  async #fetch() {
    this.busy = true;
    try {
      while (this.#next) {
        const [frames, width, sound] = this.#next;
        this.#next = null;
        const columns = Math.min(Math.ceil(width / PIXELS_A_SHARE), MOST_COLUMNS);
        const [marks, picture] = await Promise.all([
          this.withMarks && getJson("marks", { ...frames, columns }),
          (sound ? fetchSpectrogram : fetchWaveform)(frames, width, sound),
        ]);
        const span = [frames.start / data.sampleRate, frames.stop / data.sampleRate];
        this.shown = { span, marks, ...picture };
        if (picture.caveat === "unfinished") this.#next ??= [frames, width, sound];
        this.busy = this.#next !== null;
        changed();
      }
    } finally {
      this.busy = false;
    }
  }
}
