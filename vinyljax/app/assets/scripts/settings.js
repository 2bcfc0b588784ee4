// The settings of the repair, and the verdict that advises them.
// They are heard at once, and Save applies them to the whole side.

import { decideSound } from "./album.js";
import { all, byId, clock, element, press, views } from "./common.js";
import { choosePanel, fill } from "./fields.js";
import { position, readyAt } from "./player.js";
import { post } from "./server.js";
import { side } from "./side.js";
import { capitalised, tell, tellWhen } from "./status.js";
import { lengthOf, view } from "./view.js";

const CHECK_REMOVED = "Press 3 to hear what is removed. There should be no tune in it.";
let isSliding = false; // until the server has answered

async function tryClicks(choice) {
  tell("Repairing this passage…");
  await post("clicks", () => ({ ...side.clicks, ...choice }), "the click setting").finally(() => {
    isSliding = false;
    drawClicks();
  });
  await tellWhen(readyAt(position()), CHECK_REMOVED);
}

function drawClicks() {
  press("sensitivity", side.clicks.sensitivity);
  if (!isSliding) byId("strength").value = side.clicks.strength;
  byId("strength-shown").value = isSliding ? byId("strength").value : side.clicks.strength;
}

function startClicks() {
  for (const button of all("[data-sensitivity]"))
    button.onclick = () => tryClicks({ sensitivity: button.dataset.sensitivity });
  byId("strength").oninput = () => {
    isSliding = true;
    drawClicks();
  };
  byId("strength").onchange = ({ target }) => tryClicks({ strength: target.valueAsNumber });
  views.push(drawClicks);
}

const SHORTEST_LEARNT_SECONDS = 0.25;
const STAGES = ["hum", "rumble", "hiss", "highcut", "mono"];
const AMOUNTS = { hiss: "hiss_db", highcut: "highcut_hz" };
const fields = byId("steady").elements;
let asking = 0; // while an answer is awaited, the form is ahead of the state
let filledFrom = "";
let refused = false;
let learnt = null; // the span that the hiss is learnt from

function chosen() {
  const numberOf = (name, stage) =>
    fields[stage].checked && fields[name].value ? Number(fields[name].value) : null;
  const orAsShown = (name, stage) => numberOf(name, stage) ?? Number(fields[name].placeholder);
  const hiss = fields.hiss.checked ? orAsShown("hiss_db", "hiss") : 0;
  return {
    hum: fields.hum.checked,
    hum_hz: numberOf("hum_hz", "hum"),
    rumble: fields.rumble.checked,
    rumble_hz: numberOf("rumble_hz", "rumble"),
    hiss,
    noise: hiss ? learnt : null,
    mono: fields.mono.checked,
    highcut: fields.highcut.checked ? orAsShown("highcut_hz", "highcut") : null,
  };
}

async function tryOut(cleanup = chosen()) {
  tell("Measuring the noise…");
  asking++;
  try {
    await post("cleanup", cleanup, "the noise setting");
  } catch (error) {
    refused = true;
    throw error;
  } finally {
    asking--;
    filledFrom = ""; // what was refused goes back
    drawSteady();
  }
  const notes = side.notes.map((note) => capitalised(note)).join(". ");
  const news = notes
    ? `${notes}.`
    : STAGES.some((stage) => side.cleanup[stage])
      ? CHECK_REMOVED
      : "Steady noise is left alone.";
  await tellWhen(readyAt(position()), news, notes !== "");
}

function tryTreatment(treatment) {
  choosePanel("repair");
  return tryOut({ ...chosen(), ...treatment });
}

function toggleLearning() {
  const span = view.selection?.map((time) => Number(time.toFixed(2)));
  if (!learnt && !(span && lengthOf(span) >= SHORTEST_LEARNT_SECONDS - 1e-9))
    return tell(`First select at least ${SHORTEST_LEARNT_SECONDS} s that holds only hiss.`, true);
  learnt = learnt ? null : span;
  fields.hiss.checked = true;
  return tryOut();
}

function drawSteady() {
  const { cleanup } = side;
  byId("flags").textContent = side.flags;
  // A box that is ticked with no number gets the one that the verdict advises.
  for (const { treatment, value } of side.advice)
    if (AMOUNTS[treatment]) fields[AMOUNTS[treatment]].placeholder = value;
  if (asking || filledFrom === JSON.stringify(cleanup)) return;
  filledFrom = JSON.stringify(cleanup);
  for (const stage of STAGES) fields[stage].checked = cleanup[stage];
  // A stage that is off keeps its number, to be switched on again.
  if (cleanup.hum) fill(fields.hum_hz, cleanup.hum_hz);
  if (cleanup.rumble) fill(fields.rumble_hz, cleanup.rumble_hz);
  if (cleanup.hiss) fill(fields.hiss_db, cleanup.hiss);
  if (cleanup.highcut) fill(fields.highcut_hz, cleanup.highcut);
  if (cleanup.hiss || refused) learnt = cleanup.noise;
  refused = false;
  const span = learnt?.map((time) => clock(time, 1)).join("–");
  fields.learn.textContent = span ? `${span} ×` : "Learn here";
  fields.learn.ariaPressed = Boolean(span);
}

export function focusSteady() {
  choosePanel("repair");
  fields.hum.focus();
}

function startSteady() {
  byId("steady").onchange = ({ target }) => {
    if (target.validity.badInput) return tell("That is not a number.", true);
    if (target.type === "number") {
      const isNone = target === fields.hiss_db && target.valueAsNumber === 0; // 0 dB is no change
      fields[target.name.split("_")[0]].checked = !isNone;
      if (isNone) target.value = "";
    }
    return tryOut();
  };
  fields.learn.onclick = toggleLearning;
  views.push(drawSteady);
}

let adviceShown = "";

const isAlbums = (treatment) => treatment in side.album.choices;
const isFollowed = ({ treatment }) =>
  Boolean((isAlbums(treatment) ? side.album.choices : side.cleanup)[treatment]);

function adviceRow({ treatment, value, reason }) {
  const onclick = () => (isAlbums(treatment) ? decideSound : tryTreatment)({ [treatment]: value });
  return element("li", {}, element("span", {}, `${reason}.`), element("button", { onclick }));
}

// Advice that is followed keeps its place, or the boxes below would move under the mouse.
function drawVerdict() {
  const [heading, findings, rows] = byId("verdict").children;
  [, heading.textContent, findings.textContent] = side.findings.match(/^([^.]*)\.? ?(.*)/);
  if (adviceShown !== JSON.stringify(side.advice))
    rows.replaceChildren(...side.advice.map(adviceRow));
  adviceShown = JSON.stringify(side.advice);
  for (const [index, advice] of side.advice.entries()) {
    const disabled = isFollowed(advice);
    Object.assign(rows.children[index].lastChild, {
      disabled,
      textContent: disabled ? "On" : "Try",
    });
  }
}

export function startSettings() {
  startClicks();
  startSteady();
  views.push(drawVerdict);
}
