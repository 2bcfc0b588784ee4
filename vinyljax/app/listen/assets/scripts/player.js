// Play from any point. The sound comes in tiles, and only a few are held at once.

import { changed, clamp, data, rows } from "../../../report/assets/scripts/common.js";
import { Mixer } from "../../../report/assets/scripts/mixer.js";
import { get } from "./server.js";
import { onRevision } from "./side.js";

const TILE = 1 << 16;
const TILES_HELD = 24;
const AHEAD_SECONDS = 2;
const LEAD_SECONDS = 0.03; // time for the browser to take a piece up before it is due
const HANDOVER_SECONDS = 0.08;

// `resting` is the position while nothing plays. `loop` is a span in seconds, or null.
export const player = { playing: false, sound: "repaired", resting: 0, loop: null };

const tiles = new Map();
// Made now, since opening the sound device can take longer than a listener would wait.
const mixer = new Mixer(data.sampleRate, player.sound);
let pieces = []; // { from, to, when, sources }: frames, and the time on the mixer's clock
let feeding = 0; // the number of the one `feed` that may go on

const frameAt = (time) => clamp(Math.round(time * data.sampleRate), 0, data.frames);
const endOf = (piece) => piece.when + (piece.to - piece.from) / data.sampleRate;
const onSample = (time) => Math.ceil(time * mixer.context.sampleRate) / mixer.context.sampleRate;

function tileAt(frame) {
  const start = frame - (frame % TILE);
  if (!tiles.has(start)) {
    const asked = get("sound", { start, stop: Math.min(start + TILE, data.frames) });
    const split = ({ bytes }) =>
      rows(new Float32Array(bytes), 2).map((one) => rows(one, data.channels));
    tiles.set(start, asked.then(split));
    asked.catch(() => tiles.delete(start));
    if (tiles.size > TILES_HELD) tiles.delete(tiles.keys().next().value);
  }
  return tiles.get(start);
}

function frameHeard(time) {
  const piece = pieces.findLast((one) => one.when <= time) ?? pieces[0];
  if (!piece) return frameAt(player.resting);
  return clamp(
    piece.from + Math.round((time - piece.when) * data.sampleRate),
    piece.from,
    piece.to,
  );
}

export function position() {
  if (!player.playing) return player.resting;
  const { currentTime, outputLatency = 0 } = mixer.context;
  return frameHeard(currentTime - outputLatency) / data.sampleRate;
}

// Keep the mixer supplied from frame `first` on. `due` is when it must sound, to join what plays.
async function feed(first, due) {
  const mine = ++feeding;
  const [low, high] = player.loop?.map(frameAt) ?? [0, data.frames];
  let [from, when] = [first, due];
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
    const [pair] = await Promise.all([tileAt(from), short && tileAt(to)]);
    if (mine !== feeding) return;
    const late = when <= mixer.context.currentTime;
    if (late) when = onSample(mixer.context.currentTime + LEAD_SECONDS);
    const part = pair.map((one) => one.map((all) => all.subarray(offset, offset + to - from)));
    const sources = mixer.schedule(part, when, [late || jumps, to === high]);
    pieces.push({ from, to, when, sources });
    [from, when] = [to, endOf(pieces.at(-1))];
  }
}

function startFeeding(first, due) {
  feed(first, due).catch((error) => {
    pause();
    throw error;
  });
}

// Go on without a break, but with the sound and the loop as they are now.
async function carryOn() {
  const soon = () => onSample(mixer.context.currentTime + HANDOVER_SECONDS);
  if (!player.playing) return;
  const mine = feeding;
  await tileAt(Math.min(frameHeard(soon()), data.frames - 1));
  await tileAt(Math.min(frameHeard(soon() + HANDOVER_SECONDS), data.frames - 1));
  if (mine !== feeding) return;
  const due = soon();
  const frame = frameHeard(due);
  for (const source of pieces.flatMap((piece) => piece.sources)) source.stop(due);
  pieces = pieces.filter((piece) => piece.when < due);
  player.resting = frame / data.sampleRate;
  startFeeding(frame, due);
}

export function pause(at = position()) {
  feeding++;
  mixer.silence(pieces.flatMap((piece) => piece.sources));
  pieces = [];
  Object.assign(player, { playing: false, resting: clamp(at, 0, data.seconds) });
  changed();
}

export function play(at = player.resting) {
  pause(at < data.seconds ? at : 0);
  player.playing = true;
  startFeeding(frameAt(player.resting), 0);
  changed();
}

export const seek = (time) => (player.playing && time < data.seconds ? play : pause)(time);

export function chooseSound(sound) {
  player.sound = sound;
  mixer.choose(sound);
  changed();
}

export function setLoop(span) {
  player.loop = span;
  carryOn();
  changed();
}

// Have the sound at this time ready, so that it plays at once.
export const readyAt = (time) => tileAt(Math.min(frameAt(time), data.frames - 1));

onRevision.push(() => {
  tiles.clear();
  carryOn();
});
