// The selection's fields, and what can be done to it: mark, repair, undo and save.

import { byId, clock, data, duration, parseClock, views } from "./common.js";
import { isTypingIn } from "./fields.js";
import { readyAt } from "./player.js";
import { fetchState, post, server } from "./server.js";
import { isKept, side, startSaving } from "./side.js";
import { isRefused, tell, tellWhen } from "./status.js";
import { chooseEvent, goTo, lengthOf, reveal, select, view, zoomToSelection } from "./view.js";

const DONE = {
  spare: "Marked as music",
  mark: "Kept as it is",
  unmark: "No longer marked as music",
  repair: "Repaired",
};
const RECUT = {
  cut: "Cut",
  join: "Cut removed",
  move: "The cut is now",
  title: "Track named",
  drop: "Track dropped",
  restore: "Track taken back in",
};
const SELECT_FIRST = "Select first: drag across the picture, or hold Shift and press ← or →.";
let written = null; // the selection that the fields show
let repairing = false;

const isMarked = () => view.selection !== null && isKept(...view.selection);
const told = ({ action, start, end }) =>
  action in DONE
    ? `${DONE[action]}: ${duration(end - start)} at ${clock(start, 3)}`
    : `${RECUT[action]} at ${clock(start, 2)}`;

// No edit is made out of sight.
export function tellLastEdit() {
  const made = side.edits.at(-1);
  if (made.action !== "title") reveal([made.start, made.end]);
  return tellWhen(readyAt(made.start), told(made));
}

export async function toggleMark() {
  const { selection, event } = view;
  if (!selection) return askForSelection();
  const [start, end] = event?.flaw ?? selection;
  await post("edit", () => ({ action: isKept(...selection) ? "unmark" : "spare", start, end }));
  await tellLastEdit();
}

// The spot that is repaired becomes the selection, so that it is seen and heard.
export async function repairSelection(asDrawn) {
  const { selection, event } = view;
  if (!selection) return askForSelection();
  const last = side.edits.at(-1);
  const isDone = last?.action === "repair" && last.start === event?.start && last.end === event.end;
  if (repairing || (isDone && !asDrawn)) return;
  tell("Repairing…");
  repairing = true;
  const [start, end] = selection;
  await post("edit", { action: "repair", start, end, as_drawn: asDrawn }).finally(() => {
    repairing = false;
  });
  if (view.selection === selection) chooseEvent(side.edits.at(-1));
  await tellLastEdit();
}

// An edit that is undone or redone out of sight is brought into view.
async function retrace(name) {
  const { edits: before } = await post(name);
  if (side.edits.length === before.length) return tell(`There is nothing to ${name}.`);
  const step = (name === "undo" ? before : side.edits).at(-1);
  reveal([step.start, step.end]);
  tell(`${name === "undo" ? "Undone" : "Redone"}. ${told(step)}`);
}

export const undo = () => retrace("undo");
export const redo = () => retrace("redo");

export async function save() {
  if (isTypingIn("body")) document.activeElement.blur();
  await fetchState(); // an edit may still be on its way, and may be refused
  if (side.saving !== null || isRefused()) return;
  if (!side.unsaved) return tell("Everything is saved.");
  tell("Saving. You can go on listening.");
  await startSaving();
}

export function typeTimes() {
  select(null);
  written = undefined; // so the fields are emptied, whatever they hold
  byId("from").focus();
}

const typedTimes = () => ["from", "to"].map((id) => byId(id).value.trim());

function askForSelection() {
  const [from, to] = typedTimes();
  const [start, end] = [from, to].map(parseClock);
  if (!from && !to) return tell(SELECT_FIRST, true);
  if (start >= end)
    return tell(`The end, ${clock(end, 2)}, must come after ${clock(start, 2)}.`, true);
  tell(`Give both times within ${clock(data.seconds, 2)}, such as 1:02.5`, true);
}

// Times that make no passage select nothing. With only a start, Enter goes there.
function readFields(event) {
  event.preventDefault();
  const [from, to] = typedTimes();
  const [start, end] = [from, to].map(parseClock);
  const isPassage = start < end && start < data.seconds;
  if (!fieldsShow(view.selection)) {
    // What is selected counts as written, so the fields are not rewritten in mid-typing.
    written = isPassage ? [start, Math.min(end, data.seconds)] : null;
    select(written);
  }
  if (event.type !== "submit") return from && to && !view.selection && askForSelection();
  if (isRefused()) tell("");
  if (view.selection) zoomToSelection();
  else if (start <= data.seconds && !to) goTo(start);
  else return askForSelection();
  document.activeElement.blur();
}

const textsOf = (span) =>
  span?.map((time) => clock(time, lengthOf(span) < 0.1 ? 5 : 3)) ?? ["", ""];
const fieldsShow = (span) => textsOf(span).join() === [byId("from").value, byId("to").value].join();

function drawEditing() {
  if (view.selection !== written) {
    written = view.selection;
    [byId("from").value, byId("to").value] = textsOf(written);
  }
  byId("mark").ariaPressed = isMarked();
  byId("mark").firstChild.textContent = isMarked() ? "Marked as music" : "Mark as music";
  for (const id of ["mark", "repair", "rebuild"])
    byId(id).ariaDisabled = !view.selection && !isTypingIn("#passage");
  byId("undo").disabled = !side.canUndo;
  byId("redo").disabled = !side.canRedo;

  const count = side.unsaved + isTypingIn("#tracks, aside");
  const unsaved = count ? `${count} unsaved edit${count === 1 ? "" : "s"}` : "";
  const saving = side.saving !== null;
  const progress = saving ? `Saving ${Math.floor(100 * side.saving)}%` : unsaved || "Saved";
  byId("saved").textContent = server.stopped ? (saving ? "Not saved" : "Stopped") : progress;
  // Not `disabled`: a click on it leaves a field, and must still count while that is sent.
  byId("save").ariaDisabled = saving || !unsaved || server.stopped;
}

export function startEditing() {
  byId("passage").onsubmit = byId("passage").onchange = readFields;
  // The second click of a double click is ignored.
  byId("mark").onclick = ({ detail }) => detail > 1 || toggleMark();
  byId("repair").onclick = ({ detail, shiftKey }) => detail > 1 || repairSelection(shiftKey);
  byId("rebuild").onclick = ({ detail }) => detail > 1 || repairSelection(true);
  byId("undo").onclick = undo;
  byId("redo").onclick = redo;
  byId("save").onclick = save;
  views.push(drawEditing);
}
