// What every part of the report and of the listening page uses.

export const byId = (id) => document.getElementById(id);
export const all = (selector) => [...document.querySelectorAll(selector)];
export const data = JSON.parse(byId("data")?.textContent ?? "{}");
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
export const covers = (spans, start, end) => spans.some(([from, to]) => from <= start && end <= to);

// On a Cyrillic or Greek layout, a key stands for what is on its place in the Latin one.
export function keyOf({ key, code }) {
  if (key.length > 1 || key <= "~") return key;
  return code.match(/^(?:Key|Digit)(.)$/)?.[1] ?? { Comma: ",", Period: "." }[code] ?? key;
}

// A flat array as `count` equal rows.
export const rows = (values, count) =>
  Array.from({ length: count }, (_, row) =>
    values.subarray((row * values.length) / count, ((row + 1) * values.length) / count),
  );

// Whatever changes the page's state calls `changed`, and every view draws itself again.
// That is once for each key or click, and after any sound that it needs has been asked for.
export const views = [];
let drawingIsDue = false;
export function changed() {
  if (drawingIsDue) return;
  drawingIsDue = true;
  queueMicrotask(() => {
    drawingIsDue = false;
    for (const draw of views) draw();
  });
}

export function startViews() {
  addEventListener("resize", changed);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", changed);
  changed();
}

export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// In a group of buttons such as `data-sound="..."`, show one as pressed.
export function press(group, value) {
  for (const button of all(`[data-${group}]`)) button.ariaPressed = button.dataset[group] === value;
}

// For a choice such as a list's order. A browser may be set to store nothing.
export function remember(name, value) {
  try {
    localStorage.setItem(`vinyljax ${name}`, JSON.stringify(value));
  } catch {}
}

export function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(`vinyljax ${name}`));
  } catch {
    return null;
  }
}

export async function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

export function clock(seconds, decimals = 0) {
  const rounded = Number(seconds.toFixed(decimals));
  const minutes = Math.floor(rounded / 60);
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

export function parseClock(text) {
  if (!/^(\d+:){0,2}(\d+([.,]\d*)?|[.,]\d+)$/.test(text.trim())) return NaN;
  const parts = text.replace(",", ".").split(":");
  return parts.reduce((seconds, part) => 60 * seconds + Number(part), 0);
}

export function duration(seconds) {
  if (seconds >= 60) return clock(seconds);
  if (seconds >= 1) return `${Number(seconds.toPrecision(3))} s`;
  return `${Number((1000 * seconds).toPrecision(2))} ms`;
}
