// Start the report, and bind its keys.

import { data, keyOf, startViews } from "./common.js";
import { playSound, startInspector, stepExample, stop } from "./inspector.js";
import { startTimeline } from "./timeline.js";

const keys = {};
await startTimeline();
if (data.examples.length) {
  await startInspector();
  Object.assign(keys, {
    1: () => playSound("original"),
    2: () => playSound("repaired"),
    3: () => playSound("removed"),
    escape: stop,
    j: () => stepExample(1),
    k: () => stepExample(-1),
  });
}

addEventListener("keydown", (event) => {
  const elsewhere = event.target.matches("input") || event.ctrlKey || event.metaKey || event.altKey;
  if (!elsewhere && !event.repeat) keys[keyOf(event).toLowerCase()]?.();
});
startViews();
document.body.classList.add("ready");
