// The list of events, the worst or the least certain first, a page at a time.

import {
  all,
  byId,
  changed,
  clamp,
  clock,
  data,
  duration,
  element,
  press,
  recall,
  remember,
  views,
} from "./common.js";
import { getJson } from "./server.js";
import { isKept, onRevision } from "./side.js";
import { tell } from "./status.js";
import { chooseEvent, focusTime, view } from "./view.js";

// `rank` is that of `current`. Once that has left the list, it lies halfway between two ranks.
const list = {
  order: recall("events") ?? "worst",
  rank: -0.5,
  current: null,
  page: 0,
  count: 0,
  events: [],
};
const pageNow = () =>
  Math.floor(clamp(Math.ceil(list.rank), 0, Math.max(list.count - 1, 0)) / data.eventsAPage);

async function loadPage() {
  const [order, page] = [list.order, pageNow()];
  const { count, events } = await getJson("events", { order, page });
  if (order !== list.order || page !== pageNow()) return;
  const same = JSON.stringify(events) === JSON.stringify(list.events);
  Object.assign(list, { page, count, events });
  if (!same) byId("events").replaceChildren(...events.map(rowOf));
  changed();
}

// A save adds events to the list and takes others out, so the place in it is found again.
async function keepPlace() {
  const { order, current } = list;
  if (current) {
    const { rank, count } = await getJson("rank", { order, key: JSON.stringify(current.key) });
    if (current === list.current) Object.assign(list, { rank, count });
  }
  await loadPage();
}

function rowOf(event, index) {
  const what = `${event.kind}, ${duration(event.end - event.start)}`;
  const cells = [clock(event.start, 2), what, ""].map((text) => element("span", {}, text));
  const onclick = () => goToRank(list.page * data.eventsAPage + index);
  return element("li", {}, element("button", { onclick }, ...cells));
}

function announce(event) {
  chooseEvent(event);
  const facts = [duration(event.end - event.start), event.channel, sureness(event)];
  const kind = event.kind[0].toUpperCase() + event.kind.slice(1);
  tell(`${kind} at ${clock(event.start, 3)} · ${facts.join(" · ")}`);
}

const sureness = (event) => `${Math.round(100 * event.confidence)}% sure`;

async function goToRank(rank) {
  list.rank = rank;
  if (Math.floor(rank / data.eventsAPage) !== list.page) await loadPage();
  const index = rank - list.page * data.eventsAPage;
  if (rank !== list.rank || !list.events[index]) return;
  list.current = list.events[index];
  announce(list.current);
  // `scrollIntoView` would scroll the page too, and the picture out of sight.
  const box = byId("events");
  const { offsetTop, offsetHeight } = box.children[index];
  box.scrollTop = clamp(box.scrollTop, offsetTop + offsetHeight - box.clientHeight, offsetTop);
}

export function stepEvent(step) {
  const from = step > 0 ? Math.floor(list.rank) : Math.ceil(list.rank);
  if (list.count) goToRank(clamp(from + step, 0, list.count - 1));
}

async function chooseOrder(order) {
  Object.assign(list, { order, rank: -0.5, current: null });
  remember("events", order);
  await loadPage();
  stepEvent(1);
}

export const switchOrder = () => chooseOrder(list.order === "worst" ? "unsure" : "worst");

// The next event in time, or the one before; with direction 0, the nearest.
export async function chooseNeighbour(direction, time = view.event?.start ?? focusTime()) {
  const frame = Math.round(time * data.sampleRate);
  const { event } = await getJson("neighbour", { frame, direction });
  if (event) announce(event);
  else tell("There are no more events that way.");
}

function drawEventList() {
  press("group", list.order);
  for (const [index, button] of all("#events button").entries()) {
    const event = list.events[index];
    const music = isKept(event.start, event.end);
    const bySize = list.order === "worst" && event.decibels !== null;
    const fact = bySize ? `${event.decibels} dB`.replace("-", "−") : sureness(event);
    button.ariaCurrent = event.start === view.event?.start;
    button.classList.toggle("music", music);
    button.lastChild.textContent = music ? "✓ music" : fact;
  }
  const [rank, count] = [list.rank + 1, list.count].map((number) => number.toLocaleString("en"));
  // Events that are heard as one share a row, so there are fewer rows than events.
  const total = `${count} spot${list.count === 1 ? "" : "s"}`;
  byId("rank").textContent = Number.isInteger(list.rank) ? `${rank} of ${count}` : total;
  byId("previous").disabled = list.rank <= 0;
  byId("next").disabled = list.rank >= list.count - 1;
}

export function startEvents() {
  for (const button of all("[data-group]"))
    button.onclick = () => chooseOrder(button.dataset.group);
  byId("previous").onclick = () => stepEvent(-1);
  byId("next").onclick = () => stepEvent(1);
  onRevision.push(keepPlace);
  views.push(drawEventList);
}
