// Talking to the server, which holds the page's state.

import { byId, changed, views } from "./common.js";
import { capitalised } from "./status.js";

const [POLL_MILLISECONDS, RETRY_MILLISECONDS] = [400, 2000];

// `lost` says what the user did that the server never got.
export const server = { stopped: false, lost: new Set() };
let follower = null;
let poll = 0;

function pollIn(milliseconds) {
  clearTimeout(poll);
  if (milliseconds) poll = setTimeout(() => fetchState().catch(() => {}), milliseconds);
}

// The whole answer is read here, since the server may also stop in the middle of one.
async function request(path, options, change = null) {
  let answer;
  let bytes;
  try {
    answer = await fetch(path, options);
    bytes = await answer.arrayBuffer();
  } catch {}
  // A later run on the same port has another address, and forbids this one.
  if (!bytes || answer.status === 403) {
    server.stopped = true;
    if (change) server.lost.add(change);
    pollIn(RETRY_MILLISECONDS);
    changed();
    throw new Error(change ? `Not stored: ${change}.` : "");
  }
  if (!answer.ok) throw new Error(textOf({ bytes }));
  return { bytes, headers: answer.headers };
}

const textOf = ({ bytes }) => new TextDecoder().decode(bytes);
export const get = (name, query) => request(`${name}?${new URLSearchParams(query)}`);
export const getJson = async (name, query) => JSON.parse(textOf(await get(name, query)));

function adopt(state) {
  const before = { ...follower.state };
  Object.assign(follower.state, state);
  server.stopped = false;
  follower.notice(before);
  pollIn(follower.isWorking() && POLL_MILLISECONDS);
  changed();
  return before;
}

// Calls that bring the state go one at a time, so that an old state never follows a new one.
let latest = Promise.resolve();
function inTurn(call) {
  const turn = latest.then(call).then(adopt);
  latest = turn.catch(() => {});
  return turn;
}

export const fetchState = () => inTurn(() => getJson("state"));

// A body that depends on the state is a function, called when the calls before it are answered.
// `change` names it to the user if it is lost. The result is the state as it was before.
export const post = (name, body = {}, change = "your last edit") =>
  inTurn(async () => {
    const value = typeof body === "function" ? body() : body;
    const sent = value instanceof Blob ? value : new Blob([JSON.stringify(value)]);
    // Browsers let a small request outlive its page, unless it is read from the disk.
    const keepalive = sent.size < 30_000 && !(sent instanceof File);
    const options = { method: "POST", body: sent, keepalive };
    const state = JSON.parse(textOf(await request(name, options, change)));
    server.lost.delete(change);
    return state;
  });

function drawAlert() {
  const lost = server.lost.size ? ` Not stored: ${[...server.lost].join("; ")}.` : "";
  const stopped = `vinyljax has stopped.${lost} What you did before is kept: run the same command again.`;
  const text = server.stopped ? stopped : capitalised(follower.state.problem ?? lost.trim());
  if (byId("alert").textContent !== text) byId("alert").textContent = text;
}

// Keep `state` as the server has it. `notice` is told of each new one, and is given the one before.
export function followServer(state, isWorking, notice = () => {}) {
  follower = { state, isWorking, notice };
  addEventListener("focus", fetchState); // another tab may have made an edit
  views.push(drawAlert);
  return fetchState();
}
