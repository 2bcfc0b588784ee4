// Start the listening page.

import { byId, changed, startViews, views } from "../../../report/assets/scripts/common.js";
import { startEditing } from "./editing.js";
import { startEvents } from "./events.js";
import { startFields } from "./fields.js";
import { startKeys } from "./keys.js";
import { drawOverview, drawView, isViewShown } from "./lanes.js";
import { startPointer } from "./pointer.js";
import { post } from "./server.js";
import { followSide, side } from "./side.js";
import { startStatus, tell } from "./status.js";
import { startSteady } from "./steady.js";
import { startTracks } from "./tracks.js";
import { startTransport } from "./transport.js";

// Advice that is followed goes, but keeps its room, or the boxes below would move under the mouse.
function drawVerdict() {
  const partsOf = (verdict) => verdict.match(/^([^.]*)\.? ?(.*)$/s).slice(1);
  const [heading, text] = byId("verdict").children;
  [heading.textContent, text.firstChild.textContent] = partsOf(side.verdict);
  text.dataset.whole = partsOf(side.wholeVerdict)[1];
}

// Once the first picture is up, the server may turn to slower work.
function whenDrawn() {
  if (!isViewShown() || document.body.matches(".ready")) return;
  document.body.classList.add("ready");
  post("prepare", {}, null);
}

startStatus();
startFields();
startTransport();
startEditing();
startEvents();
startTracks();
startPointer();
startKeys();
tell("Space plays, and 1, 2 and 3 switch the sound. Drag to select. Press ? for all the keys.");
await followSide();
startSteady();
views.push(drawVerdict, drawView, drawOverview, whenDrawn);
startViews();
new ResizeObserver(changed).observe(byId("view"));
