// The window on the floor: panning, zooming and tapping, by finger, mouse and keyboard.

import { byId } from "./dom.js";

const TAP_PX = 8; // that a finger may slip and still tap
const MARGIN_PX = { side: 32, top: 64, bottom: 72 }; // clear of what floats on the map;
const KEY_PX = 12; // that an arrow key moves; five times that with Shift
const ZOOM = 1.4;

export const canvas = byId("map");

/** The point of the floor in the middle, and pixels to a metre. It fits itself until it is moved. */
export const view = { x: 0, y: 0, scale: 50, fitted: true, onMove() {}, onTap() {} };

export const toScreen = ([x, y]) => [
  canvas.clientWidth / 2 + (x - view.x) * view.scale,
  canvas.clientHeight / 2 - (y - view.y) * view.scale,
];

const toFloor = ([u, v]) => [
  view.x + (u - canvas.clientWidth / 2) / view.scale,
  view.y - (v - canvas.clientHeight / 2) / view.scale,
];

export function fit(points) {
  const [[left, right], [low, high]] = [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]);
    return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  });
  const { side, top, bottom } = canvas.clientWidth < 500 ? { ...MARGIN_PX, side: 14, bottom: 14 } : MARGIN_PX;
  const across = (canvas.clientWidth - 2 * side) / Math.max(right - left, 3);
  const up = (canvas.clientHeight - top - bottom) / Math.max(high - low, 3);
  view.scale = Math.max(Math.min(across, up), 1e-3);
  view.x = (left + right) / 2;
  view.y = (low + high) / 2 + (top - bottom) / 2 / view.scale;
}

function pan(du, dv) {
  Object.assign(view, { x: view.x - du / view.scale, y: view.y + dv / view.scale, fitted: false });
  view.onMove();
}

function zoom(factor, about = [canvas.clientWidth / 2, canvas.clientHeight / 2]) {
  const still = toFloor(about);
  view.scale = Math.min(Math.max(view.scale * factor, 0.05), 2000);
  const [u, v] = toScreen(still);
  pan(about[0] - u, about[1] - v);
}

const tap = (point) => view.onTap(point.map((value) => Math.round(1000 * value) / 1000));
const gap = ([a, b]) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const fingers = new Map();
let slipped = 0;

canvas.onpointerdown = (event) => {
  if (event.button) return;
  canvas.setPointerCapture(event.pointerId);
  slipped = fingers.size ? Infinity : 0;
  fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
};

canvas.onpointermove = (event) => {
  const [before, now] = [fingers.get(event.pointerId), [event.offsetX, event.offsetY]];
  if (!before) return;
  const apart = fingers.size === 2 && gap([...fingers.values()]);
  fingers.set(event.pointerId, now);
  slipped += gap([before, now]);
  if (slipped > TAP_PX) pan((now[0] - before[0]) / fingers.size, (now[1] - before[1]) / fingers.size);
  if (apart) zoom(gap([...fingers.values()]) / apart, now);
};

canvas.onpointerup = (event) => {
  if (fingers.delete(event.pointerId) && slipped <= TAP_PX) tap(toFloor([event.offsetX, event.offsetY]));
};

canvas.onpointercancel = (event) => fingers.delete(event.pointerId);

canvas.onwheel = (event) => {
  event.preventDefault();
  zoom(ZOOM ** -Math.max(-1, Math.min(1, event.deltaY / 100)), [event.offsetX, event.offsetY]);
};

canvas.onkeydown = (event) => {
  const step = KEY_PX * (event.shiftKey ? 5 : 1);
  const action = {
    ArrowLeft: () => pan(step, 0),
    ArrowRight: () => pan(-step, 0),
    ArrowUp: () => pan(0, step),
    ArrowDown: () => pan(0, -step),
    Enter: () => tap([view.x, view.y]),
    "+": () => zoom(ZOOM),
    "=": () => zoom(ZOOM),
    "-": () => zoom(1 / ZOOM),
  }[event.key];
  const drives = event.key.startsWith("Arrow") && !byId("pad").hidden;
  if (!action || drives || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  action();
};

byId("zoom-in").onclick = () => zoom(ZOOM);
byId("zoom-out").onclick = () => zoom(1 / ZOOM);
byId("zoom-fit").onclick = () => {
  view.fitted = true;
  view.onMove();
};
canvas.onfocus = canvas.onblur = () => view.onMove();
new ResizeObserver(() => view.onMove()).observe(canvas);
