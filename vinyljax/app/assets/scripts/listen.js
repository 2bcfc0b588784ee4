// Start the listening page.

import { startAlbum } from "./album.js";
import { byId, changed, data, startViews, views } from "./common.js";
import { startEditing } from "./editing.js";
import { startEvents } from "./events.js";
import { choosePanel, startFields, startPanels } from "./fields.js";
import { startKeys } from "./keys.js";
import { drawOverview, drawView, isViewShown } from "./lanes.js";
import { chooseSound } from "./player.js";
import { startPointer } from "./pointer.js";
import { post } from "./server.js";
import { startSettings } from "./settings.js";
import { followSide } from "./side.js";
import { startStatus, tell } from "./status.js";
import { startTracks } from "./tracks.js";
import { startTransport } from "./transport.js";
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
startSettings();
startAlbum();
followLink();
views.push(drawView, drawOverview, whenDrawn);
startViews();
new ResizeObserver(changed).observe(byId("view"));
