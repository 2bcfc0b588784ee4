// The album's sound: speed, curve, wow and clipping. It holds for every side, and is stored at once.

import { all, byId, clamp, element, views } from "./common.js";
import { choosePanel, fill } from "./fields.js";
import { chooseSound, player, position, readyAt } from "./player.js";
import { post } from "./server.js";
import { side } from "./side.js";
import { capitalised, tell, tellWhen } from "./status.js";

const [CURVE_WIDTH, CURVE_HEIGHT, CURVE_RANGE_DB] = [300, 100, 30]; // as in the picture's viewBox
const albumFields = byId("album").elements;
let lastChosen = [];
let lastNews = "";
let isMeasured = false;
let deciding = 0; // while an answer is awaited, the form is ahead of the state

function albumNews() {
  const note = lastChosen.map((name) => side.album.notes[name]).find(Boolean);
  lastNews = `This is the album's sound. ${note ? `${capitalised(note)}.` : "Press 2 to compare."}`;
  return lastNews;
}

// The side is measured only once its album's sound is wanted.
function measureWhenHeard() {
  if (player.sound !== "album" || isMeasured) return;
  isMeasured = true;
  post("album", {}, null);
}

export async function decideSound(choices) {
  tell("");
  deciding++;
  await post("album", choices, "the album's sound").finally(() => {
    deciding--;
    drawAlbum();
  });
  choosePanel("album");
  chooseSound("album");
  lastChosen = Object.keys(choices);
  await tellWhen(readyAt(position()), albumNews());
  drawAlbum();
}

// Only what was touched is sent, so nothing else becomes the user's decision.
function choiceOf({ name, type, value, checked }) {
  const { turnover, rolloff, played_at, rpm } = albumFields;
  if (type === "checkbox") return { [name]: checked };
  if (name === "turnover" || name === "rolloff")
    return { curve: `${Number(turnover.value)}/${-Math.abs(rolloff.value)}` };
  if (name === "speed") return { speed: Number(value) };
  if (name !== "played_at" && name !== "rpm") return { [name]: value };
  // One speed alone means that the record was played at its own.
  if (!value) return { played_at: null, rpm: null };
  return { played_at: Number(played_at.value || value), rpm: Number(rpm.value || value) };
}

// A value from the command line may be one that the menu lacks.
function pick(menu, value) {
  const isSame = (option) =>
    option.value === String(value ?? "") || Math.abs(option.value - value) < 1e-6;
  if (![...menu.options].some(isSame)) menu.append(element("option", { value }, value));
  menu.value = [...menu.options].find(isSame).value;
}

function drawAlbum() {
  if (deciding) return;
  // The news changes once the side is measured.
  if (lastNews && byId("status").textContent === lastNews) tell(albumNews());
  const { choices, curves } = side.album;
  for (const name of ["played_at", "rpm", "preamp", "curve"])
    pick(albumFields[name], choices[name]);
  for (const name of ["wow", "declip"]) albumFields[name].checked = choices[name];
  fill(albumFields.speed, choices.speed || "");
  for (const name of ["turnover", "rolloff"]) fill(albumFields[name], side.album[name]);
  for (const line of all("#curve polyline")) {
    const decibels = curves[line.dataset.curve];
    const points = decibels.map((gain, at) => [
      (at * CURVE_WIDTH) / (decibels.length - 1),
      (CURVE_HEIGHT / 2) * (1 - clamp(gain / CURVE_RANGE_DB, -1.1, 1.1)),
    ]);
    line.setAttribute("points", points.join(" "));
  }
}

export function focusAlbum() {
  choosePanel("album");
  albumFields.played_at.focus();
}

export function startAlbum() {
  byId("album").onchange = ({ target }) =>
    target.validity.badInput ? tell("That is not a number.", true) : decideSound(choiceOf(target));
  views.push(drawAlbum, measureWhenHeard);
}
