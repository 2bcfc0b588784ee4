// The record's own page: its sides and tracks, its tags, cover and list, and the writing of it.

import { all, byId, changed, clock, data, element, startViews, views } from "./common.js";
import { fill, isTypingIn, startFields } from "./fields.js";
import { fetchState, followServer, post, server } from "./server.js";
import { capitalised, isRefused, startStatus, tell } from "./status.js";

const LIST_PAUSE_MILLISECONDS = 600; // of typing, after which the list is read
const record = { usual: { artist: "", album: "", date: "" }, entries: [], list: "", folder: "" };
const tagFields = byId("tags").elements;
const drawnAs = new Map();
let sending = 0; // while an answer is awaited, the fields are ahead of the state
let listPause = 0;

async function send(name, body, change) {
  sending++;
  changed();
  await post(name, body, change).finally(() => {
    sending--;
    changed();
  });
}

function upload(name, blob, limit, change) {
  if (blob.size <= limit) return send(name, blob, change);
  return tell(`${capitalised(change)} is over the limit of ${limit >> 20} MB.`, true);
}

const sendCover = (file) => upload("cover", file, data.cover, "the cover");
function sendList(blob = new Blob([byId("list").value])) {
  clearTimeout(listPause);
  return upload("list", blob, data.list, "the track list");
}

// Made anew only when `from` changes, so that the focus and a text selection stay.
function redraw(id, from, children) {
  if (drawnAs.get(id) === JSON.stringify(from)) return;
  drawnAs.set(id, JSON.stringify(from));
  byId(id).replaceChildren(...children());
}

const cell = (className, ...children) => element("td", { className }, ...children);
const small = (text) => (text ? element("small", { className: "muted" }, text) : "");
const orderOf = () => record.sides.map(({ number }) => number);
const sendOrder = (numbers) => send("sides", { numbers }, "the order of the sides");
const linkTo = (side, time) => `../../${side.number}/${time === undefined ? "" : `#album=${time}`}`;

function trackRow(side, { number, title, artist, start, end }) {
  const name = title || element("span", { className: "muted" }, `Track ${number ?? ""}`);
  const hear = element(
    "a",
    { href: linkTo(side, start), ariaLabel: `Hear ${title || `track ${number ?? ""}`}` },
    "Hear",
  );
  return element(
    "tr",
    { className: number ? "" : "dropped" },
    cell("index", number ?? "–"),
    cell("", name, small(number ? artist : "Dropped")),
    cell("number", clock((end - start) / record.speed)),
    cell("number", hear),
  );
}

function sideBlock(side, place) {
  const last = record.sides.length - 1;
  const without = () => orderOf().filter((number) => number !== side.number);
  const button = (text, ariaLabel, disabled, order) =>
    element(
      "button",
      { ariaLabel, title: ariaLabel, disabled, onclick: () => sendOrder(order()) },
      text,
    );
  const moved = (step) => () => without().toSpliced(place + step, 0, side.number);
  const heading = element(
    "div",
    { className: "toolbar" },
    element(
      "h3",
      { className: "gap" },
      element("a", { href: linkTo(side) }, side.name),
      small(side.isUnsaved && "Writing the album also saves its edits."),
    ),
    button("↑", `Move ${side.name} up`, place === 0, moved(-1)),
    button("↓", `Move ${side.name} down`, place === last, moved(1)),
    button("Leave out", `Leave out ${side.name}`, last === 0, without),
  );
  const tracks = side.tracks?.length
    ? element("table", {}, ...side.tracks.map((track) => trackRow(side, track)))
    : element("p", { className: "muted" }, side.tracks ? "No tracks." : "Looking for the tracks…");
  return element("li", {}, heading, tracks);
}

const entryRow = ({ position, title, artist, composer, seconds }, index) =>
  element(
    "tr",
    {},
    cell("index", position || index + 1),
    cell("", title, small(artist), small(composer && `Written by ${composer}`)),
    cell("number", seconds ? clock(seconds) : ""),
  );

function describeSound({ played_at, rpm, speed, curve, preamp, wow, declip }) {
  const [played, right] = [played_at, rpm].map((one) => Number(one?.toPrecision(4)));
  const sentences = [
    played && right && `It was played at ${played} rpm, and is corrected to ${right} rpm.`,
    speed && `It is made ${Math.abs(speed)} % ${speed > 0 ? "faster" : "slower"}.`,
    `The record's curve is ${curve ?? "riaa"}, and the preamplifier's is ${preamp}.`,
    wow && "Wow is taken out.",
    !declip && "Clipping is left as it is.",
  ];
  return sentences.filter(Boolean).join(" ");
}

function drawRecord() {
  const { sides, others, entries, doubts, obstacle, cover } = record;
  redraw("sides", [sides, record.speed], () => sides.map(sideBlock));
  redraw("add", others, () => [
    element("option", { value: "" }, "Add a side…"),
    ...others.map(([number, name]) => element("option", { value: number }, name)),
  ]);
  byId("add").hidden = !others.length;
  redraw("entries", entries, () => entries.map(entryRow));
  byId("reading").hidden = !entries.length;
  redraw("doubts", [obstacle, doubts], () => [
    ...(obstacle ? [element("li", { className: "obstacle" }, capitalised(obstacle))] : []),
    ...doubts.map((doubt) => element("li", {}, capitalised(doubt))),
  ]);
  redraw("cover", cover, () => [
    cover ? element("img", { src: `cover?stamp=${cover}`, alt: "The cover" }) : "No cover",
  ]);
  byId("no-cover").hidden = !record.chosen.cover;
  byId("sound").textContent = describeSound(record.chosen);
  byId("hear").href = linkTo(sides[0], sides[0].tracks?.[0]?.start ?? 0);
  byId("name").textContent = `${record.usual.artist} – ${record.usual.album}`;
  // The page is known by one of its sides, which may just have been left out.
  const address = new URL(`../${sides[0].number}/`, location).href;
  if (address !== location.href) history.replaceState(null, "", address);
  for (const [name, text] of Object.entries(record.usual)) tagFields[name].placeholder = text;
  if (sending) return;
  for (const name of Object.keys(record.usual)) fill(tagFields[name], record.chosen.tags[name]);
  byId("format").value = record.chosen.format;
  if (document.activeElement !== byId("list")) fill(byId("list"), record.list);
}

function drawWriting() {
  const { writing, written, folder, obstacle } = record;
  const isWriting = writing !== null && !server.stopped;
  const isDone = written && !isWriting && !isTypingIn("body");
  byId("progress").hidden = !isWriting;
  byId("progress").value = writing?.share ?? 0;
  byId("write").ariaDisabled = isWriting || Boolean(obstacle) || record.isLooking;
  byId("where").textContent = isWriting
    ? `${writing.step}…`
    : isDone
      ? written
      : record.isLooking
        ? "Looking for the tracks…"
        : folder && `The album will be written to ${folder}`;
  byId("where").classList.toggle("done", Boolean(isDone));
}

async function write() {
  await fetchState(); // what was typed last may still be on its way, and may be refused
  if (record.obstacle) tell(record.obstacle, true);
  if (!isRefused() && record.writing === null) await post("write", {}, null);
}

function bindFiles(id, take) {
  byId(id).onchange = ({ target }) => {
    const [file] = target.files;
    target.value = ""; // or the same file could not be chosen twice
    return file && take(file);
  };
}

startStatus();
startFields();
await followServer(record, () => record.isLooking || record.writing !== null);
byId("tags").onchange = ({ target: { name, value } }) =>
  name && send("tags", { [name]: value }, `“${value}”`);
byId("format").onchange = ({ target }) => send("format", { format: target.value }, "the format");
byId("add").onchange = ({ target }) => sendOrder([...orderOf(), Number(target.value)]);
byId("list").onchange = () => sendList();
byId("list").oninput = () => {
  clearTimeout(listPause);
  listPause = setTimeout(sendList, LIST_PAUSE_MILLISECONDS);
};
// Esc has put back an older text than the one that was last read.
byId("list").onblur = () => sending || byId("list").value === record.list || sendList();
bindFiles("cover-file", sendCover);
bindFiles("list-file", sendList);
for (const button of all("[data-opens]")) button.onclick = () => byId(button.dataset.opens).click();
byId("no-cover").onclick = () => sendCover(new Blob());
byId("write").onclick = write;
addEventListener(
  "dragover",
  (event) => event.dataTransfer.types.includes("Files") && event.preventDefault(),
);
addEventListener("drop", (event) => {
  for (const file of event.dataTransfer.files) {
    event.preventDefault();
    (file.type.startsWith("image/") ? sendCover : sendList)(file);
  }
});
addEventListener("keydown", (event) => {
  if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  document.activeElement.blur();
});
views.push(drawRecord, drawWriting);
startViews();
document.body.classList.add("ready");
