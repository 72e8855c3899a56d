// The Edit tab. Each change names its entry by an id, which holds only for the entry as it is shown.

import { byId, button, choices, element, render, row } from "./dom.js";
import { change, current, drop } from "./draft.js";
import { model, onChange } from "./model.js";
import { agree, fillIn, pickPoints, pickPose, pickSequence } from "./prompt.js";
import { askSchedule, askWork, placeOf, titleOf } from "./rounds.js";

const WALL = 0.08; // m thick
const KINDS = { keep_out: "Keep out", slow: "Slow", see_through: "See through" };

const outline = (text) => pickPoints(text, 3, 200);

/** Asks until `use` takes the name. */
const askName = (text, value, use, points) => fillIn(text, [{ label: "Name", value }], ([name]) => use(name), points);

function robotPose() {
  if (!model.live?.pose) throw new Error("The robot does not know where it is.");
  return model.live.pose.map((value) => Math.round(1000 * value) / 1000);
}

/**
 * A section's rows. Each entry is `{id, title, detail, actions, first}`: `actions(set)` gives its
 * buttons, and `first()` any edits that must come before its removal.
 * One that is removed keeps its row until the save, so that no other slides under the finger.
 */
function rows(section, entries) {
  const gone = model.steps.filter(({ removed }) => removed?.section === section).map(({ removed }) => removed);
  const shown = [...entries];
  for (const each of gone.sort((a, b) => a.index - b.index)) shown.splice(each.index, 0, each);
  return shown.map(({ id, title, detail, actions, first }, index) => {
    if (!actions) return row(title, detail, {}, "entry removed");
    const set = (edit) => change(`The change to ${title}`, [{ section, id, ...edit }]);
    const remove = async () => change(`Removing ${title}`, [...((await first?.()) ?? []), { section, id }], { section, index, title, detail });
    return row(title, detail, { ...actions(set), Remove: remove });
  });
}

/** The edits that remove the schedules of these places or routes, once the user agrees. */
async function outOfSchedules(names, scene) {
  const using = scene.schedules.filter(({ route }) => names.includes(route));
  if (using.length) await agree(`${using[0].route} has a schedule.`, "Remove that too");
  return using.map(({ id }) => ({ section: "schedules", id })).reverse();
}

/** Likewise, those that take a place, or the dock, out of every route. */
async function outOfRoutes(name, scene) {
  const using = scene.routes.filter(({ stops }) => stops.map(placeOf).includes(name));
  if (!using.length) return outOfSchedules([name], scene);
  const edits = using.map(({ id, stops }) => ({ section: "routes", id, value: stops.filter((stop) => placeOf(stop) !== name) }));
  const emptied = edits.some(({ value }) => !value.length) ? " A route with no other stop goes too." : "";
  await agree(`${name} is a stop on ${using.map((route) => route.name).join(", ")}.${emptied}`, "Take it out");
  const gone = using.filter((_, k) => !edits[k].value.length).map((route) => route.name);
  return [...(await outOfSchedules([name, ...gone], scene)), ...edits.map((edit) => (edit.value.length ? edit : { ...edit, value: null }))];
}

/** A place as the site file has it. */
const entryOf = (pose, accuracy) => (accuracy ? { pose, accuracy } : pose);

function askAccuracy(accuracy, use) {
  const field = { label: "Accuracy (m)", value: accuracy ?? "", required: false, type: "number", step: "any", min: 0.05, max: 10 };
  return fillIn("How near must the robot be? Leave it empty for the usual accuracy.", [field], ([metres]) => use(Number(metres)));
}

function places(scene) {
  const section = "places";
  const add = (value) => askName("A new place", "", (name) => change(`Adding ${name}`, [{ section, name, value }]), [value]);
  const entries = scene.places.map(({ id, name: title, pose, accuracy }) => ({
    id,
    title,
    detail: accuracy && `Within ${accuracy} m`,
    first: () => outOfRoutes(title, scene),
    actions: (set) => ({
      Move: async () => set({ value: entryOf(await pickPose("Tap its new spot."), accuracy) }),
      Rename: () => askName("Rename the place", title, (name) => set({ name, value: entryOf(pose, accuracy) })),
      Accuracy: () => askAccuracy(accuracy, (metres) => set({ value: entryOf(pose, metres) })),
    }),
  }));
  return [
    element("h2", {}, "Places"),
    ...rows(section, entries),
    choices(
      button("Add a place", async () => add(await pickPose("Tap the place."))),
      button("Add the robot's spot", () => add(robotPose())),
    ),
  ];
}

function routes(scene) {
  const section = "routes";
  const pick = async (stops) => {
    const { places: known, dock: charger } = await current();
    const names = [...new Set([...known.map(({ name }) => name), ...(charger ? ["dock"] : [])])];
    if (!names.length && !stops.length) throw new Error("Add some places first.");
    return pickSequence(names, stops, titleOf);
  };
  const add = (value) => askName("A new route", "", (name) => change(`Adding ${name}`, [{ section, name, value }]));
  const entries = scene.routes.map(({ id, name: title, stops }) => ({
    id,
    title,
    detail: stops.map(titleOf).join(" → "),
    first: () => outOfSchedules([title], scene),
    actions: (set) => ({
      Change: async () => set({ value: await pick(stops) }),
      Work: () => askWork(stops, (value) => set({ value })),
      Rename: () => askName("Rename the route", title, (name) => set({ name, value: stops })),
    }),
  }));
  return [element("h2", {}, "Routes"), ...rows(section, entries), choices(button("Add a route", async () => add(await pick([]))))];
}

function schedules(scene) {
  const section = "schedules";
  const names = [...scene.routes, ...scene.places].map(({ name }) => name);
  const add = () => {
    if (!names.length) throw new Error("Add a route first.");
    return askSchedule({}, names, (value) => change("Adding a schedule", [{ section, value }]));
  };
  const entries = scene.schedules.map((schedule) => ({
    id: schedule.id,
    title: `${schedule.route}'s schedule`,
    detail: schedule.words,
    actions: (set) => ({ Change: () => askSchedule(schedule, [...new Set([...names, schedule.route])], (value) => set({ value })) }),
  }));
  return [element("h2", {}, "Schedules"), ...rows(section, entries), choices(button("Add a schedule", add))];
}

function askZone(zone, use) {
  const speed = { label: "Speed (m/s)", value: zone.speed ?? 0.12, type: "number", step: "any", min: 0.02, max: 2 };
  const fields = [
    { label: "Name", value: zone.name, required: false },
    { label: "Kind", value: zone.kind, options: KINDS },
    { ...speed, when: ([, kind]) => kind === "slow" },
  ];
  return fillIn("The zone", fields, ([name, kind, limit]) => use({ name, kind, speed: kind === "slow" ? Number(limit) : null }), zone.polygon);
}

function zones(scene) {
  const section = "zones";
  const corners = () => outline("Tap the zone's corners.");
  const confirm = () => agree("The robot may then drive on all of it. Is there no stair or glass in it?", "There is none");
  const add = (polygon) => askZone({ polygon }, (facts) => change("Adding a zone", [{ section, value: { ...facts, polygon } }]));
  const entries = scene.zones.map((zone, number) => ({
    id: zone.id,
    title: zone.name || `zone ${number + 1}`,
    detail: KINDS[zone.kind] + (zone.speed ? `, ${zone.speed} m/s` : ""),
    first: zone.unconfirmed ? confirm : null,
    actions: (set) => ({
      Redraw: zone.polygon && (async () => set({ value: { polygon: await corners() } })),
      Change: zone.polygon && (() => askZone(zone, (value) => set({ value }))),
    }),
  }));
  return [element("h2", {}, "Zones"), ...rows(section, entries), choices(button("Add a zone", async () => add(await corners())))];
}

function askDoor({ name, markers, from, to }, use) {
  const id = { type: "number", min: 0, step: 1 };
  const fields = [
    { label: "Name", value: name },
    { label: "One marker", value: markers[0], ...id },
    { label: "The other", value: markers[1], required: false, ...id },
  ];
  const take = ([given, ...ids]) => use({ name: given, from, to, markers: ids.filter(Boolean).map(Number) });
  return fillIn("Hang a marker in the middle of each side of the door.", fields, take, [from, to]);
}

function doors(scene) {
  const section = "doors";
  const sides = async () => {
    const [from, to] = await pickPoints("Tap both sides of the doorway.", 2);
    return { from, to };
  };
  const add = (ends) => askDoor({ ...ends, markers: scene.unusedIds }, (value) => change(`Adding ${value.name}`, [{ section, value }]));
  const entries = scene.doors.map((door) => ({
    id: door.id,
    title: door.name,
    detail: `Markers ${door.markers.join(", ")}`,
    actions: (set) => ({
      Move: async () => set({ value: await sides() }),
      Change: () => askDoor(door, (value) => set({ value })),
    }),
  }));
  return [element("h2", {}, "Doors"), ...rows(section, entries), choices(button("Add a door", async () => add(await sides())))];
}

function dock(scene) {
  const set = (value, first = []) => change("The change to the dock", [...first, { section: "dock", id: scene.dockId, value }]);
  const shadowed = scene.places.some(({ name }) => name === "dock");
  return [
    element("h2", {}, "Dock"),
    choices(
      button("It is docked now", () => set(robotPose())),
      button("Tap the dock", async () => set(await pickPose("Tap where the robot stands while it charges."))),
      scene.dock && button("Remove the dock", async () => set(null, shadowed ? [] : await outOfRoutes("dock", scene))),
    ),
  ];
}

function slab([x0, y0], [x1, y1]) {
  const share = WALL / 2 / (Math.hypot(x1 - x0, y1 - y0) || 1);
  const [dx, dy] = [(y0 - y1) * share, (x1 - x0) * share];
  return [[x0 + dx, y0 + dy], [x1 + dx, y1 + dy], [x1 - dx, y1 - dy], [x0 - dx, y0 - dy]];
}

function floor(scene) {
  const paint = (name, outlines) => change("Drawing on the floor plan", outlines.map((value) => ({ section: "paint", name, value })));
  const wall = async () => {
    const points = await pickPoints("Tap along the wall.", 2, 100);
    await paint("wall", points.slice(1).map((point, k) => slab(points[k], point)));
  };
  const unconfirmed = scene.zones.some((zone) => zone.unconfirmed);
  return [
    element("h2", {}, "Floor plan"),
    unconfirmed && element("p", { className: "hint" }, "The robot has seen the green ground but not driven on it, so it may hide a stair. The robot keeps off it until you confirm it."),
    choices(
      unconfirmed && button("Confirm seen ground", async () => paint("confirm", [await outline("Tap round ground that is safe.")])),
      button("Draw a wall", wall),
      button("Draw floor", async () => paint("floor", [await outline("Tap round plain floor. Walls in it are erased.")])),
    ),
  ];
}

function conflicts({ conflicts: reasons = {} }) {
  const overtaken = model.steps.filter(({ key }) => reasons[key]);
  return overtaken.map((step) => row(`${step.title} is in conflict`, reasons[step.key], { Drop: () => drop(step) }, "entry conflict"));
}

onChange(() => {
  const scene = model.draft ?? model.scene;
  if (model.tab !== "edit") return;
  render(byId("entries"), [scene, model.steps], () =>
    scene?.floor || scene?.markers.length
      ? [conflicts, places, routes, schedules, zones, doors, dock, ...(scene.floor ? [floor] : [])].flatMap((part) => part(scene))
      : [element("p", { className: "hint" }, "There is no site to edit yet. Make one under Set up.")],
  );
});
