// Talking to the server, and the state that it holds: the edits, and how far a save is.

import { byId, changed, covers, data } from "../../../report/assets/scripts/common.js";

const POLL_MILLISECONDS = 400;

export const side = { revision: 0, keep: [], edits: [], saving: null, surveyed: 0, verdict: "" };
export const onRevision = []; // called when the sound may have changed
let poll = 0;
let awaitingSave = false;
let tellings = 0;

// The server rounds a mark to whole frames.
export function isKept(start, end) {
  const slack = Math.min(0.51 / data.sampleRate, (end - start) / 2);
  return covers(side.keep, start + slack, end - slack);
}

export function tell(text, problem = false) {
  tellings++;
  byId("status").textContent = text.replace(/^the /, "The ");
  byId("status").classList.toggle("problem", problem);
}

// For news that has to wait for the sound: it is dropped if anything else is told meanwhile.
export async function tellWhen(ready, text, problem = false) {
  const mine = ++tellings;
  await ready;
  if (mine === tellings) tell(text, problem);
}

async function request(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("vinyljax has stopped. Your edits are kept: run the same command again.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const get = (name, query) => request(`${name}?${new URLSearchParams(query)}`);
export const getJson = async (name, query) => (await get(name, query)).json();
export const getBytes = async (name, query) => (await get(name, query)).arrayBuffer();

// Calls that bring the state go one at a time, so that an old state never follows a new one.
let latest = Promise.resolve();
function inTurn(call) {
  const turn = latest.then(call).then(adopt);
  latest = turn.catch(() => {});
  return turn;
}

export const fetchState = () => inTurn(() => getJson("state"));

// A body that depends on the state is a function, called when the calls before it are answered.
// The result is the state as it was before.
export const post = (name, body = {}) =>
  inTurn(async () => {
    const text = JSON.stringify(typeof body === "function" ? body() : body);
    const state = await (await request(name, { method: "POST", body: text })).json();
    awaitingSave ||= name === "save";
    return state;
  });

function tellSaved() {
  const doubts = side.warnings.map((warning) => `; but ${warning}`).join("");
  tell(`Saved in ${data.folder}${doubts}`, doubts !== "");
}

function adopt(state) {
  const before = { ...side };
  Object.assign(side, state);
  const saveEnded = awaitingSave && side.saving === null;
  awaitingSave = side.saving !== null;
  if (side.problem && (saveEnded || side.problem !== before.problem)) tell(side.problem, true);
  else if (saveEnded) tellSaved();
  if (side.revision !== before.revision) for (const call of onRevision) call();
  clearTimeout(poll);
  const working = side.saving !== null || ((side.surveyed < 1 || !side.tracks) && !side.problem);
  if (working) poll = setTimeout(fetchState, POLL_MILLISECONDS);
  changed();
  return before;
}
