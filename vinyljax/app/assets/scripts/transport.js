// The controls above the picture, and the cursor that moves over it.

import { all, byId, changed, clock, data, press, views } from "./common.js";
import { chooseSound, pause, play, player, position } from "./player.js";
import { inView, lengthOf, show, toggleLoop, view, zoom } from "./view.js";

const SHORTEST_FOLLOWED_SECONDS = 1;
let frame = 0;
let wasInView = false;

export const togglePlay = () => (player.playing ? pause() : play());

export function choosePicture(picture) {
  view.picture = picture;
  changed();
}

function drawCursor() {
  const time = position();
  byId("clock").textContent = clock(time, 2);
  const spans = [[0, data.seconds], view.span];
  for (const [index, cursor] of all(".cursor").entries()) {
    cursor.style.left = `${(100 * (time - spans[index][0])) / lengthOf(spans[index])}%`;
  }
  wasInView = inView(time);
  cancelAnimationFrame(frame);
  if (player.playing) frame = requestAnimationFrame(follow);
}

// The page turns when the cursor runs off it, but not once the listener has looked away.
function follow() {
  const [time, length] = [position(), lengthOf(view.span)];
  const turns = wasInView && time > view.span[1] && length >= SHORTEST_FOLLOWED_SECONDS;
  if (turns && !(player.loop && lengthOf(player.loop) <= 2 * length)) show(time, length);
  else drawCursor();
}

function drawTransport() {
  byId("play").classList.toggle("playing", player.playing);
  byId("play").ariaLabel = player.playing ? "Pause" : "Play";
  byId("loop").ariaPressed = player.loop !== null;
  press("sound", player.sound);
  press("picture", view.picture);
  drawCursor();
}

export function startTransport() {
  byId("play").onclick = togglePlay;
  byId("loop").onclick = toggleLoop;
  byId("zoom-in").onclick = () => zoom(1 / 3);
  byId("zoom-out").onclick = () => zoom(3);
  byId("whole").onclick = () => show(0, data.seconds);
  for (const button of all("[data-sound]"))
    button.onclick = () => chooseSound(button.dataset.sound);
  for (const button of all("[data-picture]")) {
    button.onclick = () => choosePicture(button.dataset.picture);
  }
  views.push(drawTransport);
}
