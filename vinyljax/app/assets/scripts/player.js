// Play from any point. The sound comes in tiles, and only a few are held at once.

import { changed, clamp, data, rows } from "./common.js";
import { Mixer } from "./mixer.js";
import { get } from "./server.js";
import { onAlbumSound, onRevision, side } from "./side.js";

const TILE = 1 << 16;
const TILES_HELD = 24;
const AHEAD_SECONDS = 2;
const LEAD_SECONDS = 0.03; // time for the browser to take a piece up before it is due
const HANDOVER_SECONDS = 0.08;

// `resting` is the position while nothing plays. `loop` is a span in seconds, or null.
export const player = { playing: false, sound: "repaired", resting: 0, loop: null };

// Made now, since opening the sound device can take longer than a listener would wait.
const mixer = new Mixer(data.sampleRate, player.sound);

// What one of the server's routes plays. Its frames are its own, and its times are the transfer's.
class Tape {
  #tiles = new Map();

  constructor(route, sounds, speed) {
    Object.assign(this, { route, sounds, speed, frames: Math.floor(data.frames / speed) });
  }

  frameAt = (time) => clamp(Math.round((time * data.sampleRate) / this.speed), 0, this.frames);
  timeOf = (frame) => (frame * this.speed) / data.sampleRate;
  readyAt = (time) => this.tileAt(Math.min(this.frameAt(time), this.frames - 1));

  tileAt(frame) {
    const tiles = this.#tiles;
    const start = frame - (frame % TILE);
    if (!tiles.has(start)) {
      const asked = get(this.route, { start, stop: Math.min(start + TILE, this.frames) });
      const split = ({ bytes }) => {
        const samples = new Float32Array(bytes);
        mixer.makeRoomFor(samples);
        const sounds = rows(samples, this.sounds).map((one) => rows(one, data.channels));
        return [sounds[0], sounds.at(-1)];
      };
      tiles.set(start, asked.then(split));
      asked.catch(() => tiles.delete(start));
      if (tiles.size > TILES_HELD) tiles.delete(tiles.keys().next().value);
    }
    return tiles.get(start);
  }
}

const tapes = {};
const tapeNow = () => (player.sound === "album" ? tapes.album : tapes.pair);
let pieces = []; // { tape, from, to, when, sources }: frames, and the time on the mixer's clock
let feeding = 0; // the number of the one `feed` that may go on

const endOf = (piece) => piece.when + (piece.to - piece.from) / data.sampleRate;
const onSample = (time) => Math.ceil(time * mixer.context.sampleRate) / mixer.context.sampleRate;
const sourcesNow = () => pieces.flatMap((piece) => piece.sources);

function timeHeard(time) {
  const piece = pieces.findLast((one) => one.when <= time) ?? pieces[0];
  if (!piece) return player.resting;
  const frame = piece.from + Math.round((time - piece.when) * data.sampleRate);
  return piece.tape.timeOf(clamp(frame, piece.from, piece.to));
}

export function position() {
  if (!player.playing) return player.resting;
  const { currentTime, outputLatency = 0 } = mixer.context;
  return timeHeard(currentTime - outputLatency);
}

// Keep the mixer supplied from `player.resting` on. To join what plays, it must sound at `due`.
async function feed(due, fadesIn) {
  const [mine, tape] = [++feeding, tapeNow()];
  const [low, high] = player.loop?.map(tape.frameAt) ?? [0, tape.frames];
  let [from, when, isFirst] = [tape.frameAt(player.resting), due, true];
  while (mine === feeding) {
    const now = mixer.context.currentTime;
    pieces = pieces.filter((piece, at) => endOf(piece) > now - 1 || at === pieces.length - 1);
    const jumps = player.loop && (from >= high || from < low);
    if (when > now + (from >= high && !jumps ? 0 : AHEAD_SECONDS)) {
      await new Promise((resume) => setTimeout(resume, 50));
      continue;
    }
    if (jumps) from = low;
    if (from >= high) return pause(data.seconds);
    const offset = from % TILE;
    const to = Math.min(from - offset + TILE, high);
    // The first piece may be short, and must not run out before the second has come.
    const short = when <= now && to < high && to - from < TILE / 4;
    const [pair] = await Promise.all([tape.tileAt(from), short && tape.tileAt(to)]);
    if (mine !== feeding) return;
    const late = when <= mixer.context.currentTime;
    if (late) when = onSample(mixer.context.currentTime + LEAD_SECONDS);
    const part = pair.map((one) => one.map((all) => all.subarray(offset, offset + to - from)));
    const sources = mixer.schedule(part, when, [
      late || jumps || (isFirst && fadesIn),
      to === high,
    ]);
    pieces.push({ tape, from, to, when, sources });
    [from, when, isFirst] = [to, endOf(pieces.at(-1)), false];
  }
}

function pauseFor(error) {
  pause();
  throw error;
}

// Go on without a break, but with the sound and the loop as they are now.
async function carryOn() {
  if (!player.playing) return mixer.choose(player.sound);
  const soon = () => onSample(mixer.context.currentTime + HANDOVER_SECONDS);
  const [mine, tape] = [++feeding, tapeNow()];
  await tape.readyAt(timeHeard(soon())).catch(pauseFor);
  await tape.readyAt(timeHeard(soon() + 3 * HANDOVER_SECONDS)).catch(pauseFor);
  if (mine !== feeding) return;
  const due = soon();
  // The pair joins itself sample for sample. The album's sound has to be faded across.
  const fades = [tape, ...pieces.map((piece) => piece.tape)].some((one) => one.sounds === 1);
  player.resting = timeHeard(due);
  mixer.stopAt(sourcesNow(), due, fades);
  mixer.choose(player.sound, due);
  pieces = pieces.filter((piece) => piece.when < due).map((piece) => ({ ...piece, sources: [] }));
  await feed(due, fades).catch(pauseFor);
}

export function pause(at = position()) {
  feeding++;
  mixer.silence(sourcesNow());
  mixer.choose(player.sound);
  pieces = [];
  Object.assign(player, { playing: false, resting: clamp(at, 0, data.seconds) });
  changed();
}

export function play(at = player.resting) {
  pause(at < data.seconds ? at : 0);
  player.playing = true;
  feed(0, true).catch(pauseFor);
  changed();
}

export const seek = (time) => (player.playing && time < data.seconds ? play : pause)(time);

export function chooseSound(sound) {
  const before = tapeNow();
  player.sound = sound;
  const isOnTape = tapeNow() === before && pieces.at(-1)?.tape === before;
  if (isOnTape) mixer.choose(sound);
  else carryOn();
  changed();
}

export function setLoop(span) {
  player.loop = span;
  carryOn();
  changed();
}

// Have the sound at this time ready, so that it plays at once.
export const readyAt = (time) => tapeNow().readyAt(time);

function renewAlbumTape() {
  tapes.album = new Tape("album-sound", 1, side.album.speed);
}

onRevision.push(() => {
  tapes.pair = new Tape("sound", 2, 1);
  renewAlbumTape();
  carryOn();
});
onAlbumSound.push(() => {
  renewAlbumTape();
  if (player.sound === "album") carryOn();
});
