// Every key, in one table, from which both the bindings and the list under `?` are made.

import { focusAlbum } from "./album.js";
import { byId, data, element, keyOf } from "./common.js";
import { redo, repairSelection, save, toggleMark, typeTimes, undo } from "./editing.js";
import { chooseNeighbour, stepEvent, switchOrder } from "./events.js";
import { SOUNDS } from "./pictures.js";
import { chooseSound } from "./player.js";
import { focusSteady } from "./settings.js";
import {
  addCut,
  dropTrack,
  pullCutHere,
  removeCut,
  trimTrack,
  typeTitle,
  visitCut,
} from "./tracks.js";
import { choosePicture, togglePlay } from "./transport.js";
import {
  extendSelection,
  goTo,
  select,
  show,
  stepCursor,
  toggleLoop,
  view,
  zoom,
  zoomToSelection,
} from "./view.js";

const otherPicture = () => choosePicture(view.picture === "waveform" ? "spectrogram" : "waveform");

// A dialog that closes gives the focus back, and Space would then press that button again.
function listKeys() {
  document.activeElement.blur();
  byId("keys").showModal();
}

// Each row has its keys, what they do, and the action, which is told which of the keys it was.
const KEYS = {
  Hear: [
    [["Space"], "Play or pause", togglePlay],
    [["1", "2", "3"], "Original, repaired or removed", (which) => chooseSound(SOUNDS[which])],
    [["4"], "The album's sound, as it will be written", () => chooseSound("album")],
    [["A"], "Choose the album's speed and curve", focusAlbum],
    [["L"], "Loop the selection, or else the view", toggleLoop],
    [["←", "→"], "Move the cursor", (which) => stepCursor(2 * which - 1)],
    [["Home", "End"], "Go to the start or the end", (which) => goTo(which * data.seconds)],
    [["G"], "Type a time, or a passage", typeTimes],
  ],
  See: [
    [["+", "−"], "Zoom in or out", (which) => zoom(which ? 2 : 0.5)],
    [["Z"], "Zoom to the selection", zoomToSelection],
    [["0"], "Show the whole side", () => show(0, data.seconds)],
    [["V"], "Waveform or spectrogram", otherPicture],
    [["?"], "List the keys", listKeys],
  ],
  Select: [
    [["J", "K"], "Next or previous event in the list", (which) => stepEvent(1 - 2 * which)],
    [["O"], "List the worst or the least certain events", switchOrder],
    [[",", "."], "Previous or next event in time", (which) => chooseNeighbour(2 * which - 1)],
    [["Shift ←", "Shift →"], "Select from the cursor", (which) => extendSelection(2 * which - 1)],
    [["Esc"], "Clear the selection", () => select(null)],
  ],
  Mend: [
    [["M"], "Mark as music, or take the mark away", toggleMark],
    [["R"], "Repair the click in the selection", () => repairSelection(false)],
    [["Shift R"], "Rebuild the whole selection", () => repairSelection(true)],
    [["N"], "Try other settings of the repair", focusSteady],
    [["U", "Ctrl Z"], "Undo", undo],
    [["Shift U", "Ctrl Y"], "Redo", redo],
    [["S", "Ctrl S"], "Save the map, the audio and the cuts", save],
  ],
  Tracks: [
    [["[", "]"], "Play across the previous or next cut", (which) => visitCut(2 * which - 1)],
    [["C"], "Cut at the cursor, or cut out the selection", addCut],
    [["Shift C"], "Move the nearest cut to the cursor", pullCutHere],
    [["X"], "Remove the nearest cut in view", removeCut],
    [["B", "E"], "Trim the track to the selection's start or end", trimTrack],
    [["D"], "Drop the track, or take it back in", dropTrack],
    [["T"], "Type the track's title", typeTitle],
  ],
};
const NAMES = { " ": "Space", ArrowLeft: "←", ArrowRight: "→", Escape: "Esc", "-": "−", "=": "+" };
const REPEATING = /[←→+−JK,.]$/;

function nameOf(event) {
  const { shiftKey, ctrlKey, metaKey } = event;
  const key = keyOf(event);
  const name = NAMES[key] ?? (key.length === 1 ? key.toUpperCase() : key);
  if (ctrlKey || metaKey) return shiftKey && name === "Z" ? "Ctrl Y" : `Ctrl ${name}`;
  // On some keyboards a digit or a sign needs Shift.
  return shiftKey && /^[A-Z←→]$/.test(name) ? `Shift ${name}` : name;
}

// A menu or a slider keeps the focus after use, and must not keep the player's keys with it.
function isFieldsKey(target, name) {
  if (target.matches("select, [type=range]")) return /^(←|→|Home|End|Esc)$/.test(name);
  return target.matches("input:not([type=checkbox])");
}

function onKey(event) {
  const name = nameOf(event);
  const { target } = event;
  if (event.altKey || byId("keys").open) return;
  if (name !== "Ctrl S" && isFieldsKey(target, name)) return;
  if (name === "Space" && target.matches("button, [type=checkbox]")) return;
  const [keys, , act] =
    Object.values(KEYS)
      .flat()
      .find(([names]) => names.includes(name)) ?? [];
  if (!act) return;
  event.preventDefault();
  if (!event.repeat || REPEATING.test(name)) act(keys.indexOf(name));
}

export function startKeys() {
  for (const [title, entries] of Object.entries(KEYS)) {
    const lines = entries.flatMap(([keys, text]) => [
      element("dt", {}, ...keys.map((key) => element("kbd", {}, key))),
      element("dd", {}, text),
    ]);
    byId("key-groups").append(
      element("section", {}, element("h3", {}, title), element("dl", {}, ...lines)),
    );
  }
  byId("help").onclick = listKeys;
  byId("keys").onclose = () => document.activeElement.closest("dialog *")?.blur();
  addEventListener("keydown", onKey);
  // After a control is clicked, Space should play and not press it again.
  addEventListener("click", ({ detail, target }) => {
    if (detail) target.closest("button, [type=checkbox]")?.blur();
  });
}
