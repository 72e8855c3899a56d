// Editing the site. The page keeps a list of changes; the server says what site they would make.

import { byId, button, choices, element, guarded, notify, render } from "./dom.js";
import { ask } from "./link.js";
import { changed, model, onChange } from "./model.js";
import { agree, dismiss, fillIn, pickPoints, pickPose, pickSequence } from "./prompt.js";
import { adopt } from "./site.js";

const WALL = 0.08; // m thick
const KINDS = { keep_out: "Keep out", slow: "Slow", see_through: "See through" };

let steps = []; // each is the edits of one action, and is undone as one

async function become(next) {
  const version = (model.draft ?? model.scene).version;
  const edits = next.flat();
  const busy = (value) => byId("edit").setAttribute("aria-busy", value); // its buttons are out of date
  busy(true);
  const draft = await Promise.resolve(next.length ? ask("draft", { version, edits }) : null).finally(() => busy(false));
  steps = next;
  changed({ draft, strokes: edits.filter(({ section }) => section === "paint") });
}

const change = (...edits) => become([...steps, edits]);
const askName = async (text, value) => (await fillIn(text, [{ label: "Name", value }]))[0];
const outline = (text) => pickPoints(text, 3, 200);
const titleOf = (stop) => (Array.isArray(stop) ? `(${stop[0]}, ${stop[1]})` : stop);

function robotPose() {
  if (!model.live?.pose) throw new Error("The robot does not know where it is.");
  return model.live.pose.map((value) => Math.round(1000 * value) / 1000);
}

function entry(title, detail, actions) {
  const buttons = Object.entries(actions).filter(([, action]) => action);
  return element(
    "div",
    { className: "entry" },
    element("span", {}, title, detail && element("small", {}, detail)),
    ...buttons.map(([label, action]) => button(label, action, { ariaLabel: `${label} ${title}` })),
  );
}

function places(scene) {
  const section = "places";
  const add = async (value) => change({ section, name: await askName("A new place"), value });
  return [
    element("h2", {}, "Places"),
    ...scene.places.map(({ name: key, pose }) =>
      entry(key, "", {
        Move: async () => change({ section, key, value: await pickPose("Tap its new spot.") }),
        Rename: async () => change({ section, key, name: await askName("Rename the place", key), value: pose }),
        Remove: () => change({ section, key }),
      }),
    ),
    choices(
      button("Add a place", async () => add(await pickPose("Tap the place."))),
      button("Add the robot's spot", () => add(robotPose())),
    ),
  ];
}

function routes(scene) {
  const section = "routes";
  const names = [...new Set([...scene.places.map(({ name }) => name), ...(scene.dock ? ["dock"] : [])])];
  const pick = async (stops) => {
    if (!names.length) throw new Error("Add some places first.");
    const picked = await pickSequence(names, stops, titleOf);
    if (!picked.length) throw new Error("A route needs a place to go to.");
    return picked;
  };
  return [
    element("h2", {}, "Routes"),
    ...scene.routes.map(({ name: key, stops }) =>
      entry(key, stops.map(titleOf).join(" → "), {
        Change: async () => change({ section, key, value: await pick(stops) }),
        Rename: async () => change({ section, key, name: await askName("Rename the route", key), value: stops }),
        Remove: () => change({ section, key }),
      }),
    ),
    choices(button("Add a route", async () => change({ section, value: await pick([]), name: await askName("A new route") }))),
  ];
}

async function zoneFacts(zone = {}) {
  const [name, kind] = await fillIn("The zone", [
    { label: "Name", value: zone.name, required: false },
    { label: "Kind", value: zone.kind, options: KINDS },
  ]);
  if (kind !== "slow") return { name, kind, speed: null };
  const limit = { label: "Speed (m/s)", value: zone.speed ?? 0.12, type: "number", step: "any", min: 0.02, max: 2 };
  return { name, kind, speed: Number((await fillIn("How slow?", [limit]))[0]) };
}

function zones(scene) {
  const section = "zones";
  const corners = () => outline("Tap the zone's corners.");
  const remove = async (zone, key) => {
    if (zone.unconfirmed) await agree("The robot may then drive on all of it. Is there no stair or glass in it?", "There is none");
    await change({ section, key });
  };
  return [
    element("h2", {}, "Zones"),
    ...scene.zones.map((zone, key) =>
      entry(zone.name || `zone ${key + 1}`, KINDS[zone.kind] + (zone.speed ? `, ${zone.speed} m/s` : ""), {
        Redraw: zone.polygon && (async () => change({ section, key, value: { polygon: await corners() } })),
        Change: zone.polygon && (async () => change({ section, key, value: await zoneFacts(zone) })),
        Remove: () => remove(zone, key),
      }),
    ),
    choices(
      button("Add a zone", async () => {
        const polygon = await corners();
        await change({ section, value: { ...(await zoneFacts()), polygon } });
      }),
    ),
  ];
}

function doors(scene) {
  const section = "doors";
  const sides = async () => {
    const [from, to] = await pickPoints("Tap both sides of the doorway.", 2);
    return { from, to };
  };
  const facts = async ({ name, markers }) => {
    const id = { type: "number", min: 0, step: 1 };
    const [given, ...ids] = await fillIn("A marker hangs in the middle of each face of its leaf.", [
      { label: "Name", value: name },
      { label: "One marker", value: markers[0], ...id },
      { label: "The other", value: markers[1], required: false, ...id },
    ]);
    return { name: given, markers: ids.filter(Boolean).map(Number) };
  };
  return [
    element("h2", {}, "Doors"),
    ...scene.doors.map((door, key) =>
      entry(door.name, `Markers ${door.markers.join(", ")}`, {
        Move: async () => change({ section, key, value: await sides() }),
        Change: async () => change({ section, key, value: await facts(door) }),
        Remove: () => change({ section, key }),
      }),
    ),
    choices(
      button("Add a door", async () => {
        const ends = await sides();
        const { name, markers } = await facts({ markers: scene.unusedIds });
        await change({ section, value: { name, ...ends, markers } });
      }),
    ),
  ];
}

function dock(scene) {
  const set = (value) => change({ section: "dock", value });
  return [
    element("h2", {}, "Dock"),
    choices(
      button("It is docked now", () => set(robotPose())),
      button("Tap the dock", async () => set(await pickPose("Tap where the robot stands while it charges."))),
      scene.dock && button("Remove the dock", () => set(null)),
    ),
  ];
}

function slab([x0, y0], [x1, y1]) {
  const share = WALL / 2 / (Math.hypot(x1 - x0, y1 - y0) || 1);
  const [dx, dy] = [(y0 - y1) * share, (x1 - x0) * share];
  return [[x0 + dx, y0 + dy], [x1 + dx, y1 + dy], [x1 - dx, y1 - dy], [x0 - dx, y0 - dy]];
}

function floor(scene) {
  const paint = (name, value) => ({ section: "paint", name, value });
  const wall = async () => {
    const points = await pickPoints("Tap along the wall.", 2, 100);
    await change(...points.slice(1).map((point, k) => paint("wall", slab(points[k], point))));
  };
  const unconfirmed = scene.zones.some((zone) => zone.unconfirmed);
  return [
    element("h2", {}, "Floor plan"),
    unconfirmed && element("p", { className: "hint" }, "The green ground was only seen across, so it may hide a stair. The robot keeps off it until you confirm it."),
    choices(
      unconfirmed && button("Confirm seen ground", async () => change(paint("confirm", await outline("Tap round ground that is safe.")))),
      button("Draw a wall", wall),
      button("Draw floor", async () => change(paint("floor", await outline("Tap round plain floor. Walls in it are erased.")))),
    ),
  ];
}

const undo = guarded(() => steps.length && become(steps.slice(0, -1)));

byId("undo").onclick = undo;
byId("discard").onclick = guarded(async () => {
  await agree("Throw away the unsaved changes?", "Throw them away");
  await become([]);
});
byId("save").onclick = guarded(async () => {
  dismiss();
  await adopt(await ask("save", { version: model.draft.version, edits: steps.flat() }));
  await become([]);
  notify("Saved. The robot takes it up in a moment.", "good");
});
addEventListener("keydown", (event) => {
  const typing = event.target.closest("input");
  if (model.tab === "edit" && event.key === "z" && (event.ctrlKey || event.metaKey) && !typing) undo();
});
addEventListener("beforeunload", (event) => steps.length && event.preventDefault());

onChange(() => {
  const scene = model.draft ?? model.scene;
  for (const id of ["save", "undo", "discard"]) byId(id).disabled = !steps.length;
  if (model.tab !== "edit") return;
  render(byId("entries"), scene, () =>
    scene?.floor || scene?.markers.length
      ? [places, routes, zones, doors, dock, ...(scene.floor ? [floor] : [])].flatMap((part) => part(scene))
      : [element("p", { className: "hint" }, "There is no site to edit yet. Make one under Set up.")],
  );
});
