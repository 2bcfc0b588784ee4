// The mouse and fingers on the two canvases.

import { byId, changed, clamp, data } from "./common.js";
import { chooseNeighbour } from "./events.js";
import { UNDER_PICTURE } from "./lanes.js";
import { goTo, lengthOf, select, show, showAround, view, zoom } from "./view.js";

const DRAG_PIXELS = 4;
const WHEEL_PIXELS = 250; // of scrolling that double the view
const LINE_PIXELS = 30;

const shareAt = (canvas, clientX) =>
  clamp((clientX - canvas.getBoundingClientRect().left) / canvas.clientWidth, 0, 1);

function bindView(canvas) {
  const timeAt = (clientX) => view.span[0] + lengthOf(view.span) * shareAt(canvas, clientX);
  const fingers = new Map();
  let drag = null;

  function pinch(before, after) {
    const anchor = timeAt((before[0] + before[1]) / 2);
    const apart = ([one, other]) => Math.max(Math.abs(one - other), 20);
    const length = (lengthOf(view.span) * apart(before)) / apart(after);
    show(anchor - length * shareAt(canvas, (after[0] + after[1]) / 2), length);
  }

  canvas.onpointerdown = ({ button, pointerId, clientX }) => {
    if (button) return;
    canvas.setPointerCapture(pointerId);
    fingers.set(pointerId, clientX);
    drag = fingers.size === 1 ? { x: clientX, time: timeAt(clientX), moved: false } : null;
  };
  canvas.onpointermove = ({ pointerId, clientX }) => {
    if (!fingers.has(pointerId)) return;
    const before = [...fingers.values()];
    fingers.set(pointerId, clientX);
    if (fingers.size === 2) pinch(before, [...fingers.values()]);
    if (!drag || (!drag.moved && Math.abs(clientX - drag.x) < DRAG_PIXELS)) return;
    drag.moved = true;
    const span = [drag.time, timeAt(clientX)].sort((a, b) => a - b);
    Object.assign(view, { selection: lengthOf(span) ? span : null, event: null });
    changed();
  };
  canvas.onpointerup = ({ offsetY }) => {
    if (!drag) return;
    if (drag.moved) select(view.selection);
    else if (offsetY > canvas.clientHeight - UNDER_PICTURE) chooseNeighbour(0, drag.time);
    else goTo(drag.time);
  };
  canvas.onlostpointercapture = ({ pointerId }) => {
    fingers.delete(pointerId);
    drag = null;
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    const [x, y] = [event.deltaX, event.deltaY].map((d) => d * (event.deltaMode ? LINE_PIXELS : 1));
    const length = lengthOf(view.span);
    if (event.shiftKey || Math.abs(x) > Math.abs(y)) {
      show(view.span[0] + ((x || y) / canvas.clientWidth) * length, length);
    } else zoom(2 ** (y / WHEEL_PIXELS), timeAt(event.clientX));
  };
}

function bindOverview(canvas) {
  const timeAt = (event) => data.seconds * shareAt(canvas, event.clientX);
  canvas.onpointerdown = (down) => {
    canvas.setPointerCapture(down.pointerId);
    goTo(timeAt(down));
    canvas.onpointermove = (move) => showAround(timeAt(move), lengthOf(view.span));
  };
  canvas.onlostpointercapture = () => {
    canvas.onpointermove = null;
  };
}

export function startPointer() {
  bindView(byId("view"));
  bindOverview(byId("overview"));
}
