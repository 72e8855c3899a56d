// Shapes on the map. Points are in metres, widths in pixels, and colours are the style sheet's.

import { canvas, toScreen, view } from "./view.js";

const context = canvas.getContext("2d");
const tinted = new WeakMap();
let style;

const colour = (name) => style.getPropertyValue(`--${name}`);

export function clear() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((n) => Math.round(n * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  context.lineCap = context.lineJoin = "round";
  style = getComputedStyle(canvas);
}

function finish({ fill, stroke, width = 1.5, alpha = 1, dash = [] }) {
  context.globalAlpha = alpha;
  context.lineWidth = width;
  context.setLineDash(dash);
  if (fill) {
    context.fillStyle = colour(fill);
    context.fill();
  }
  if (stroke) {
    context.strokeStyle = colour(stroke);
    context.stroke();
  }
  context.globalAlpha = 1;
}

export function lines(many, look, closed = false) {
  context.beginPath();
  for (const points of many) {
    points.forEach((point, index) => context[index ? "lineTo" : "moveTo"](...toScreen(point)));
    if (closed) context.closePath();
  }
  finish(look);
}

export const line = (points, look) => lines([points], look);
export const polygon = (points, look) => lines([points], look, true);

export function disc(point, pixels, look) {
  context.beginPath();
  context.arc(...toScreen(point), pixels, 0, 2 * Math.PI);
  finish(look);
}

/** Three deviations of a 2 by 2 covariance, beyond a body of `radius`. */
export function ellipse(point, [[a, b], [, c]], radius, look) {
  const spread = Math.hypot((a - c) / 2, b);
  const axes = [1, -1].map((sign) => radius + 3 * Math.sqrt(Math.max((a + c) / 2 + sign * spread, 0)));
  context.beginPath();
  context.ellipse(...toScreen(point), ...axes.map((axis) => axis * view.scale), -Math.atan2(2 * b, a - c) / 2, 0, 2 * Math.PI);
  finish(look);
}

/** The point that is so many pixels ahead of a pose, and to its left. */
export function beside([x, y, yaw], ahead, left = 0) {
  const [cos, sin] = [Math.cos(yaw) / view.scale, Math.sin(yaw) / view.scale];
  return [x + ahead * cos - left * sin, y + ahead * sin + left * cos];
}

export function arrow(pose, pixels, look) {
  const corners = [[1, 0], [-0.7, 0.7], [-0.35, 0], [-0.7, -0.7]];
  polygon(corners.map(([ahead, left]) => beside(pose, ahead * pixels, left * pixels)), look);
}

export function label(point, text, ink = "ink", drop = 0, size = canvas.clientWidth < 500 ? 10 : 12) {
  const [u, v] = toScreen(point);
  const short = text.length > 24 ? `${text.slice(0, 23)}…` : text;
  Object.assign(context, { font: `600 ${size}px system-ui, sans-serif`, textAlign: "center", textBaseline: "middle" });
  Object.assign(context, { lineWidth: 3, strokeStyle: colour("floor"), fillStyle: colour(ink) });
  context.setLineDash([]);
  context.strokeText(short, u, v + drop);
  context.fillText(short, u, v + drop);
}

/** A grid's stencil in one colour. Its first row lies at the origin. */
export function stencil(bitmap, { origin, pixel }, ink, alpha = 1) {
  if (!bitmap) return;
  if (tinted.get(bitmap)?.ink !== colour(ink)) {
    const sheet = Object.assign(document.createElement("canvas"), { width: bitmap.width, height: bitmap.height });
    const brush = sheet.getContext("2d");
    brush.drawImage(bitmap, 0, 0);
    Object.assign(brush, { globalCompositeOperation: "source-in", fillStyle: colour(ink) });
    brush.fillRect(0, 0, sheet.width, sheet.height);
    tinted.set(bitmap, { ink: colour(ink), sheet });
  }
  context.save();
  context.translate(...toScreen(origin));
  context.rotate(-origin[2]);
  context.scale(pixel * view.scale, -pixel * view.scale);
  Object.assign(context, { globalAlpha: alpha, imageSmoothingEnabled: pixel * view.scale < 3 });
  context.drawImage(tinted.get(bitmap).sheet, 0, 0);
  context.restore();
}

/** A picture, one pixel to a unit, with its lower left corner at the origin. */
export function picture(bitmap) {
  context.drawImage(bitmap, ...toScreen([0, bitmap.height]), bitmap.width * view.scale, bitmap.height * view.scale);
}
