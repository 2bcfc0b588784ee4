// Where the listener is: the stretch in view, the selection, and the event that is chosen.

import { changed, clamp, data } from "./common.js";
import { player, position, seek, setLoop } from "./player.js";

const LEAST_FRAMES = 16;
const SHORTEST_LOOP_SECONDS = 0.25;
const AROUND_SECONDS = 0.75; // a shorter span is heard with this much before and after it
const STEPS_A_VIEW = 25;

// `span` and `selection` are in seconds.
export const view = { span: [0, data.seconds], picture: "waveform", selection: null, event: null };

export const lengthOf = ([from, to]) => to - from;
const middleOf = ([from, to]) => (from + to) / 2;
export const inView = (time) => view.span[0] <= time && time <= view.span[1];

export function show(from, length) {
  const fitting = Math.min(Math.max(length, LEAST_FRAMES / data.sampleRate), data.seconds);
  const start = clamp(from, 0, data.seconds - fitting);
  view.span = [start, start + fitting];
  changed();
}

export const showAround = (time, length) => show(time - length / 2, length);

export const isSeen = ([start, end]) => start <= view.span[1] && view.span[0] <= end;

export function reveal(span) {
  if (!isSeen(span)) showAround(span[0], lengthOf(view.span));
}

// What the keys act from: the selection or the cursor, whichever is in view.
export function focusTime() {
  const times = [view.selection && middleOf(view.selection), position()];
  return times.find((time) => time !== null && inView(time)) ?? middleOf(view.span);
}

export function zoom(factor, anchor = focusTime()) {
  const length = Math.max(lengthOf(view.span) * factor, LEAST_FRAMES / data.sampleRate);
  show(anchor - ((anchor - view.span[0]) * length) / lengthOf(view.span), length);
}

export function zoomToSelection() {
  if (view.selection) showAround(middleOf(view.selection), 1.25 * lengthOf(view.selection));
}

function audible(span) {
  if (lengthOf(span) >= SHORTEST_LOOP_SECONDS) return span;
  return [Math.max(span[0] - AROUND_SECONDS, 0), Math.min(span[1] + AROUND_SECONDS, data.seconds)];
}

export const toggleLoop = () => setLoop(player.loop ? null : audible(view.selection ?? view.span));

// The cursor goes to where the selection is best heard from, and a loop follows it.
export function select(span, event = null) {
  Object.assign(view, { selection: span, event });
  if (span && player.loop) player.loop = audible(span);
  if (span) seek(audible(span)[0]);
  changed();
}

export function goTo(time) {
  Object.assign(view, { selection: null, event: null });
  if (player.loop && (time < player.loop[0] || time > player.loop[1])) player.loop = null;
  seek(time);
  if (!inView(time)) showAround(time, lengthOf(view.span));
}

export function chooseEvent(event) {
  select([event.start, event.end], event);
  showAround(middleOf(view.selection), Math.max(0.02, 5 * lengthOf(view.selection)));
}

const stepOf = (direction) =>
  direction * Math.max(lengthOf(view.span) / STEPS_A_VIEW, 1 / data.sampleRate);

export function stepCursor(direction) {
  const close = lengthOf(view.span) < 2;
  if (player.playing && close) seek(position() + direction);
  else goTo(clamp(focusTime() + stepOf(direction), 0, data.seconds));
}

let growing = { span: null, fixed: 0, moving: 0 };
export function extendSelection(direction) {
  if (!view.selection || view.selection !== growing.span) {
    const [fixed, moving] = view.selection ?? [focusTime(), focusTime()];
    growing = { fixed, moving };
  }
  growing.moving = clamp(growing.moving + stepOf(direction), 0, data.seconds);
  const span = [growing.fixed, growing.moving].sort((a, b) => a - b);
  growing.span = lengthOf(span) * data.sampleRate >= 0.5 ? span : null;
  if (growing.span) select(growing.span);
  else goTo(growing.fixed);
  if (!inView(growing.moving)) showAround(growing.moving, lengthOf(view.span));
}
