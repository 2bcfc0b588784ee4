// Start the listening page.

import { byId, changed, data, startViews, views } from "../../../report/assets/scripts/common.js";
import { startAlbum } from "./album.js";
import { startClicks } from "./clicks.js";
import { startEditing } from "./editing.js";
import { startEvents } from "./events.js";
import { startFields } from "./fields.js";
import { startKeys } from "./keys.js";
import { drawOverview, drawView, isViewShown } from "./lanes.js";
import { choosePanel, startPanels } from "./panels.js";
import { chooseSound } from "./player.js";
import { startPointer } from "./pointer.js";
import { post } from "./server.js";
import { followSide } from "./side.js";
import { startStatus, tell } from "./status.js";
import { startSteady } from "./steady.js";
import { startTracks } from "./tracks.js";
import { startTransport } from "./transport.js";
import { startVerdict } from "./verdict.js";
import { goTo } from "./view.js";

// The record's page links to a place in the album's sound.
function followLink() {
  const time = Number(location.hash.match(/^#album=([\d.]+)$/)?.[1]);
  if (Number.isNaN(time)) return;
  goTo(Math.min(time, data.seconds));
  chooseSound("album");
  choosePanel("album");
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
tell("Space plays, and 1 to 4 switch the sound. Drag to select. Press ? for all the keys.");
await followSide();
startPanels();
startClicks();
startSteady();
startAlbum();
startVerdict();
followLink();
views.push(drawView, drawOverview, whenDrawn);
startViews();
new ResizeObserver(changed).observe(byId("view"));
