// What is drawn on the map, from the bottom up.

import { byId, setText, toneOf } from "./dom.js";
import { model, onChange, shownLap, shownScene } from "./model.js";
import * as pen from "./pen.js";
import { canvas, fit, view } from "./view.js";

const PAINTS = { wall: "wall", floor: "floor", confirm: "floor" };
const middle = (points) => [0, 1].map((axis) => points.reduce((sum, p) => sum + p[axis], 0) / points.length);

let subject = null;
let drawing = false;

function draw() {
  drawing = false;
  const [scene, lap, { live, picture }] = [shownScene(), shownLap(), model];
  const points = extent(picture, lap, scene);
  const now = picture ?? (lap ? "lap" : JSON.stringify(scene?.floor?.origin));
  if (now !== subject) [subject, view.fitted] = [now, true];
  if (view.fitted && points.length) fit(points);
  byId("empty").hidden = points.length > 0 || !live;
  setText(byId("empty"), "There is no floor to show yet. Make one under Set up.");

  pen.clear();
  if (picture) pen.picture(picture);
  else if (lap) drawLap(lap, live.radius);
  else if (scene) {
    drawFloor(scene);
    if (live && model.layers.roadmap && model.roadmap) drawRoadmap(model.roadmap);
    drawDoors(scene.doors, live);
    drawMarkers(scene.markers, live);
    if (live) drawObstacles(live);
    if (live) drawWays(live.outlook, model.preview);
    if (model.trip) drawTrip(model.trip);
    drawPlaces(scene);
    if (live?.pose) drawRobot(live.pose, live.radius, live.covariance);
  }
  drawPicking(model.picked);
}

function drawTrip({ path, ending }) {
  if (!path.length) return;
  pen.line(path, { stroke: "rival", width: 3 });
  pen.disc(path[0], 5, { fill: "floor", stroke: "rival", width: 3 });
  pen.disc(path[path.length - 1], 7, { fill: ending === "reached" ? "good" : "bad" });
}

function extent(picture, lap, scene) {
  if (picture) return [[0, 0], [picture.width, picture.height]];
  if (lap) return [...lap.trail, lap.pose, ...lap.markers.map((marker) => marker.at)];
  return scene?.floor?.corners ?? scene?.markers.map((marker) => marker.at) ?? [];
}

function drawFloor({ floor, zones }) {
  if (!floor) return;
  pen.stencil(model.stencils.get("free"), floor, "floor");
  pen.stencil(model.stencils.get("walls"), floor, "wall");
  const masks = zones.map((zone, number) => ({ number, ...zone })).filter((zone) => !zone.polygon);
  for (const zone of masks.filter(({ kind }) => kind !== "see_through")) {
    pen.stencil(model.stencils.get(`${zone.stencil ?? zone.number}`), floor, inkOf(zone), 0.3);
  }
  const edits = model.tab === "edit" ? model.steps.flatMap((step) => step.edits) : [];
  for (const { name, value } of edits.filter(({ section }) => section === "paint")) {
    pen.polygon(value, { fill: PAINTS[name], alpha: name === "confirm" ? 0.6 : 1 });
    pen.polygon(value, { stroke: "accent", width: 1, dash: [3, 3] });
  }
  for (const zone of zones.filter(({ polygon }) => polygon)) {
    pen.polygon(zone.polygon, { fill: inkOf(zone), alpha: 0.16 });
    pen.polygon(zone.polygon, { stroke: inkOf(zone), width: 1, alpha: 0.7 });
    if (model.tab === "edit" || zone.kind === "keep_out") pen.label(middle(zone.polygon), zone.name, inkOf(zone));
  }
}

function inkOf({ kind, unconfirmed }) {
  return unconfirmed ? "seen" : { keep_out: "bad", slow: "warn", see_through: "accent" }[kind];
}

function drawRoadmap({ nodes, success, edges, tree }) {
  pen.lines(edges, { stroke: "mesh", width: 0.6, alpha: 0.6 });
  pen.lines(tree, { stroke: "faint", width: 1.2 });
  nodes.forEach((node, row) => pen.disc(node, 3, { fill: success.length ? toneOf(success[row]) : "faint" }));
}

function drawDoors(doors, live) {
  for (const door of doors) {
    const ends = [door.from, door.to];
    const trulyShut = live?.stage?.doors.some(([name, closed]) => closed && name === door.name);
    pen.line(ends, trulyShut ? { stroke: "wall", width: 5 } : { stroke: "faint", width: 2, dash: [1, 5] });
    if (model.tab === "edit") pen.label(middle(ends), door.name, "faint", -12);
  }
}

function drawMarkers(markers, live) {
  const marked = [[live?.inView, "good"], [live?.moved, "warn"], [live?.missing, "bad"]];
  for (const { id, at, yaw } of markers) {
    const ink = marked.findLast(([ids]) => ids?.includes(id))?.[1];
    const [pose, half] = [[...at, yaw ?? 0], Math.max(ink ? 5 : 2.5, 0.09 * view.scale)];
    if (ink === "good" && live.pose) pen.line([live.pose, at], { stroke: ink, width: 1, alpha: 0.45 });
    if (yaw === null) pen.disc(at, ink ? 5 : 3, { fill: ink ?? "accent" });
    else pen.line([pen.beside(pose, 2, half), pen.beside(pose, 2, -half)], { stroke: ink ?? "accent", width: ink ? 5 : 3, alpha: ink ? 1 : 0.55 });
    if (model.tab === "setup") pen.label(pen.beside(pose, 14), `${id}`, "ink", 0, 13); // to hang them by
    else if ((ink && ink !== "good") || view.scale > 120) pen.label(pen.beside(pose, 16), `${id}`, ink ?? "faint");
  }
}

function drawObstacles({ obstacles, people, stage }) {
  for (const [x, y, radius] of stage?.boxes ?? []) pen.disc([x, y], radius * view.scale, { fill: "wall" });
  for (const { name, kind, ends, cells, radius } of obstacles) {
    const width = Math.max(2 * radius * view.scale, 5);
    // A canvas draws no caps on a line of no length.
    const strokes = (cells?.map((cell) => [cell, cell]) ?? [ends]).map(([from, [x, y]]) => [from, [x + 1e-3, y]]);
    pen.lines(strokes, { stroke: "bad", width, alpha: kind === "door" ? 1 : 0.45 });
    if (kind !== "scan" && kind !== "seen") pen.label(middle(ends), kind === "door" ? `${name} is shut` : kind, "bad", -width / 2 - 10);
  }
  for (const person of people) pen.disc(person, Math.max(0.2 * view.scale, 6), { fill: "warn", alpha: 0.7 });
}

function drawWays(outlook, preview) {
  for (const [way, dash] of [[outlook, []], [preview, [1, 8]]]) {
    const stretches = way?.stretches ?? [];
    for (const [points, chance] of stretches) pen.line(points, { stroke: toneOf(chance), width: chance < 0.9 ? 7 : 4.5, dash });
    if (stretches.length) pen.disc(stretches.at(-1)[0].at(-1), 8, { fill: "floor", stroke: "ink", width: 2.5 });
  }
  if (model.layers.roadmap && outlook) pen.lines(outlook.candidates, { stroke: "rival", width: 2 });
}

function drawPlaces({ places, dock }) {
  for (const { name, pose } of [...places, ...(dock ? [{ name: "dock", pose: dock }] : [])]) {
    pen.arrow(pose, 6, { fill: "faint" });
    pen.label(pose, name, "ink", 15);
  }
}

function drawRobot(pose, radius, covariance) {
  const pixels = Math.max(radius * view.scale, 8);
  if (covariance) pen.ellipse(pose, covariance, pixels / view.scale, { fill: "accent", alpha: 0.22 });
  pen.disc(pose, pixels, { fill: "accent", stroke: "floor", width: 2 });
  pen.arrow(pose, 0.62 * pixels, { fill: "on-accent" });
}

function drawLap({ trail, pose, markers }, radius) {
  pen.line([...trail, pose], { stroke: "floor", width: 2 * (radius + 0.2) * view.scale });
  pen.line([...trail, pose], { stroke: "accent", width: 2 });
  pen.label(trail[0], "start", "faint", 20);
  for (const { id, at, measured } of markers) {
    pen.disc(at, 5, measured ? { fill: "good" } : { stroke: "warn", width: 2 });
    pen.label(at, `${id}`, "faint", 14);
  }
  drawRobot(pose, radius);
}

function drawPicking(points) {
  pen.line(points, { stroke: "accent", width: 2, dash: [5, 5] });
  for (const point of points) pen.disc(point, 5, { fill: "accent", stroke: "floor" });
  if (!canvas.matches(":focus-visible")) return;
  const centre = [view.x, view.y, 0];
  const arms = [[12, 0], [0, 12]].map(([a, b]) => [pen.beside(centre, a, b), pen.beside(centre, -a, -b)]);
  pen.lines(arms, { stroke: "ink", width: 1.5 });
}

view.onMove = () => {
  if (!drawing) requestAnimationFrame(draw);
  drawing = true;
};
onChange(view.onMove);
