// The tracks that `album` will write: their strip above the picture, and the editing of their cuts.

import { all, byId, changed, clamp, clock, data, element, views } from "./common.js";
import { tellLastEdit } from "./editing.js";
import { play, player, position } from "./player.js";
import { post } from "./server.js";
import { side } from "./side.js";
import { tell } from "./status.js";
import { focusTime, goTo, inView, isSeen, lengthOf, showAround, view } from "./view.js";

const RUN_UP_SECONDS = 4;
const AROUND_CUT_SECONDS = 24;
const SHORTEST_TRACK_SECONDS = 0.2;
const GRIP_PIXELS = 14; // two edges that are closer than this are dragged as one
let pulled = null; // while edges are dragged: the first of them, and their times
const naming = new Set(); // the fields whose titles are on their way to the server
let visited = null; // the cut that was last played across

// Each track's start and end, in order.
export function trackEdges() {
  const edges = (side.tracks ?? []).flatMap(({ start, end }) => [start, end]);
  if (pulled) edges.splice(pulled.edge, pulled.times.length, ...pulled.times);
  return edges;
}

const stripScale = () => byId("tracks").clientWidth / lengthOf(view.span);

// The edge that is nearest, with its neighbour across the gap if they cannot be told apart.
function gripAt(time) {
  const edges = trackEdges();
  const distances = edges.map((edge) => Math.abs(edge - time));
  const nearest = distances.indexOf(Math.min(...distances));
  const end = nearest % 2 ? nearest : nearest - 1;
  const isPair = (edges[end + 1] - edges[end]) * stripScale() < GRIP_PIXELS;
  const edge = isPair ? end : nearest;
  return { edge, times: edges.slice(edge, edge + 1 + isPair), shift: time - edges[nearest] };
}

// As far as the neighbours allow. An edge that is pushed against the next track joins it.
function shifted({ edge, times }, shift) {
  const edges = side.tracks.flatMap(({ start, end }) => [start, end]);
  const next = edge + times.length;
  const low = (edges[edge - 1] ?? 0) + (edge % 2) * SHORTEST_TRACK_SECONDS;
  const high = (edges[next] ?? data.seconds) - (next % 2) * SHORTEST_TRACK_SECONDS;
  const most = clamp(shift, low - times[0] - 1e-9, high - times.at(-1) + 1e-9);
  return { edge, times: times.map((time) => clamp(time + most, low, high)) };
}

async function recut(name, body, change) {
  await post(name, body, change);
  await tellLastEdit();
}

function playAcross(time) {
  visited = time;
  goTo(Math.max(time - RUN_UP_SECONDS, 0));
  showAround(time, AROUND_CUT_SECONDS);
  if (!player.playing) play();
  tell(`Playing across the cut at ${clock(time, 1)}.`);
}

export function visitCut(direction) {
  const edges = trackEdges();
  const cuts = edges.filter((_, index) => index % 2 === 0 || index === edges.length - 1);
  const now = position();
  const from = visited !== null && Math.abs(now - visited) < 2 * RUN_UP_SECONDS ? visited : now;
  const cut =
    direction > 0 ? cuts.find((time) => time > from) : cuts.findLast((time) => time < from);
  if (cut === undefined) tell(`There is no cut ${direction > 0 ? "after" : "before"} this.`);
  else playAcross(cut);
}

// A chosen event is selected only to be heard, and a selection out of view is forgotten.
function spanToCut() {
  const isMeant = view.selection && !view.event && isSeen(view.selection);
  return isMeant ? view.selection : Array(2).fill(position());
}

const nearestOf = (items, distanceOf) =>
  items.toSorted((one, other) => distanceOf(one) - distanceOf(other))[0];

// The one that holds most of the span, or else the nearest.
const trackAt = ([from, to]) =>
  nearestOf(side.tracks ?? [], ({ start, end }) => Math.max(start, from) - Math.min(end, to));

export function addCut() {
  const [start, end] = spanToCut();
  return recut("cut", { start, end });
}

export function removeCut() {
  const tracks = side.tracks ?? [];
  const gaps = tracks.slice(1).map(({ start }, index) => [tracks[index].end, start]);
  const time = inView(position()) ? position() : focusTime();
  const gap = nearestOf(gaps.filter(isSeen), ([from, to]) => Math.max(from - time, time - to));
  if (!gap) return tell("No cut between two tracks is in view. Press [ or ] to go to one.", true);
  return recut("join", { time: gap[1] });
}

export function pullCutHere() {
  if (!side.tracks?.length) return;
  const grip = gripAt(position());
  if (!grip.times.some(inView)) return tell("The nearest cut is not in view.", true);
  return recut("move", shifted(grip, grip.shift));
}

// `which` is 0 for the track's start, and 1 for its end.
export function trimTrack(which) {
  const span = spanToCut();
  const track = trackAt(span);
  if (!track) return;
  const edge = 2 * side.tracks.indexOf(track) + which;
  const time = trackEdges()[edge];
  return recut("move", shifted({ edge, times: [time] }, span[which] - time));
}

export function dropTrack() {
  const track = trackAt(spanToCut());
  if (!track || !isSeen([track.start, track.end]))
    return tell("No track at the cursor is in view.", true);
  return recut("drop", { index: side.tracks.indexOf(track) });
}

export function typeTitle() {
  const track = side.tracks?.find(({ end }) => end > position()) ?? side.tracks?.at(-1);
  if (!track) return;
  if (!inView(position())) showAround(position(), lengthOf(view.span));
  if (!(track.start < position() && position() < track.end)) {
    showAround(track.start, Math.max(lengthOf(view.span), AROUND_CUT_SECONDS));
  }
  drawTracks();
  const title = byId("tracks").children[side.tracks.indexOf(track)].querySelector("input");
  title.focus();
  title.select();
}

function trackBlock(index) {
  const title = element("input", {
    maxLength: 300,
    autocomplete: "off",
    onchange: async () => {
      if (title.value === side.tracks[index].title && !naming.has(title)) return;
      naming.add(title);
      const named = recut("title", { index, title: title.value }, `the title “${title.value}”`);
      await named.finally(() => naming.delete(title));
    },
  });
  const grip = (name) => element("i", { className: name, title: "Click to hear, or drag" });
  return element("li", {}, grip("start"), element("b", {}), title, grip("end"));
}

function drawTracks() {
  const [strip, tracks, edges] = [byId("tracks"), side.tracks ?? [], trackEdges()];
  strip.dataset.empty = side.tracks ? "No tracks. Press C to add one." : "Looking for the tracks…";
  while (strip.children.length < tracks.length) strip.append(trackBlock(strip.children.length));
  while (strip.children.length > tracks.length) strip.lastChild.remove();
  const shareOf = (time) => clamp((time - view.span[0]) / lengthOf(view.span), 0, 1);
  for (const [index, block] of [...strip.children].entries()) {
    const span = edges.slice(2 * index, 2 * index + 2);
    const [left, right] = span.map(shareOf);
    block.style = `--left: ${100 * left}%; --width: ${100 * (right - left)}%`;
    const [start, number, title, end] = block.children;
    const before = tracks.slice(0, index).filter((track) => !track.is_dropped);
    number.textContent = tracks[index].is_dropped ? "–" : side.firstNumber + before.length;
    block.classList.toggle("dropped", tracks[index].is_dropped);
    title.placeholder = tracks[index].is_dropped ? "Dropped" : "Title";
    title.ariaLabel = `The title of track ${number.textContent}`;
    const isInUse = title === document.activeElement; // hidden, it would lose the keys to the page
    [start.hidden, end.hidden] = span.map((time) => isInUse || !inView(time));
    block.hidden = left === right && !isInUse;
    if (!isInUse && !naming.has(title)) title.value = tracks[index].title;
  }
  byId("drop").ariaPressed = Boolean(trackAt(spanToCut())?.is_dropped);
  for (const button of all("#cutting button")) button.disabled = !side.tracks;
}

function bindGrips(strip) {
  strip.onpointerdown = (down) => {
    if (down.button || !down.target.matches("i")) return;
    const index = [...strip.children].indexOf(down.target.parentNode);
    const time = trackEdges()[2 * index + down.target.matches(".end")];
    const grip = gripAt(time);
    strip.setPointerCapture(down.pointerId);
    strip.onpointermove = ({ clientX }) => {
      if (!pulled && Math.abs(clientX - down.clientX) < 3) return;
      pulled = shifted(grip, (clientX - down.clientX) / stripScale());
      changed();
    };
    strip.onlostpointercapture = async () => {
      strip.onpointermove = strip.onlostpointercapture = null;
      if (!pulled) return playAcross(time);
      await recut("move", pulled).finally(() => {
        pulled = null;
        changed();
      });
    };
  };
}

export function startTracks() {
  bindGrips(byId("tracks"));
  byId("cut-before").onclick = () => visitCut(-1);
  byId("cut-after").onclick = () => visitCut(1);
  byId("cut").onclick = ({ detail }) => detail > 1 || addCut();
  byId("join").onclick = ({ detail }) => detail > 1 || removeCut();
  byId("drop").onclick = ({ detail }) => detail > 1 || dropTrack();
  byId("trim-start").onclick = () => trimTrack(0);
  byId("trim-end").onclick = () => trimTrack(1);
  byId("tracks").addEventListener("focusin", changed);
  views.push(drawTracks);
}
