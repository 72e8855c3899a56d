// Sending the robot somewhere, and in the demo, making trouble for it.

import { byId, button, guarded, notify, percent, render, setText } from "./dom.js";
import { ask, command } from "./link.js";
import { changed, model, onChange } from "./model.js";
import { agree, dismiss, pickPoints, pickPose, taps } from "./prompt.js";

const PREVIEW_MS = 20000;
const MOVED = 0.3; // m, after which a previewed way no longer starts at the robot

let previews = 0;

/** Also one whose answer is still on its way. */
export function dropPreview() {
  if (model.preview) dismiss();
  previews++;
  changed({ preview: null, picked: model.tab === "go" ? [] : model.picked });
}

async function go(target) {
  dismiss();
  dropPreview();
  const { said } = await command("go", { targets: [target] });
  if (said) notify(`${said}.`, "good");
}

function lengthOf(stretches) {
  const legs = stretches.flatMap(([points]) => points.slice(1).map((point, k) => [points[k], point]));
  return legs.reduce((sum, [a, b]) => sum + Math.hypot(a[0] - b[0], a[1] - b[1]), 0);
}

taps.idle = guarded(async (point) => {
  if (model.tab !== "go" || !model.scene?.floor || model.picture) return;
  dismiss();
  const mine = ++previews;
  try {
    changed({ picked: [point] });
    const preview = await ask("preview", { point });
    if (mine !== previews || model.tab !== "go") return;
    if (preview.reason) throw new Error(`${preview.reason.replace(/\.$/, "")}.`);
    changed({ preview });
    setTimeout(() => mine === previews && dropPreview(), PREVIEW_MS);
    const { stretches, success } = preview;
    await agree(`${lengthOf(stretches).toFixed(1)} m, with a ${percent(success)} chance of arriving.`, "Go there");
    await go(point.join(","));
  } finally {
    if (mine === previews) changed({ preview: null, picked: [] });
  }
});

const call = async (service) => notify((await command("call", { service })).said, "good");

byId("dock").onclick = guarded(() => go(model.scene.places.some(({ name }) => name === "dock") ? model.scene.dock.join(",") : "dock"));
byId("set-pose").onclick = guarded(async () => command("set_pose", { pose: await pickPose("Tap where the robot is.") }));
byId("relocalize").onclick = guarded(async () => {
  await agree("The robot will forget its pose, and turn on the spot to find it.", "Go ahead");
  await call("relocalize");
});
byId("clear").onclick = guarded(async () => {
  await agree("The robot will forget every shut door and obstacle, and every cliff too.", "Forget them");
  await call("clear_obstacles");
});
byId("forget-room").onclick = guarded(async () => {
  await agree("The robot will erase every view of the room that it has learned, and go by the markers alone.", "Erase them");
  await call("forget_room");
});

async function upset(action, subject) {
  const { reason } = await ask("upset", { action, subject });
  if (reason) throw new Error(reason);
}

function upsets(doors) {
  const spot = async (text) => (await pickPoints(text, 1))[0];
  return [
    ...doors.map(([name, closed]) => button(`${closed ? "Open" : "Close"} ${name} door`, () => upset(closed ? "open" : "close", name))),
    button("Drop a box", async () => upset("box", await spot("Tap where the box lands."))),
    ...["bag", "shoe", "stool"].map((thing) => button(`Drop a ${thing}`, async () => upset(thing, await spot(`Tap where the ${thing} lands.`)))),
    button("Send somebody walking", async () => upset("walk", await pickPoints("Tap where they start, and where they stop.", 2))),
    button("Tidy up", () => upset("tidy", true)),
    button("Carry it off", async () => upset("carry", [...(await spot("Tap where to put it down.")), 6 * Math.random() - 3])),
  ];
}

onChange(() => {
  const { live, scene } = model;
  for (const section of ["places", "routes"]) {
    const names = scene?.[section].map(({ name }) => name) ?? [];
    render(byId(section), names, () => names.map((name) => button(name, () => go(name), { className: "live" })));
  }
  byId("dock").hidden = !scene?.dock;
  const hint = scene?.floor ? "Tap the map to preview a way." : "The robot needs a site before it can go by itself. See Set up.";
  setText(byId("go-hint"), scene || live ? hint : "");
  const start = model.preview?.stretches[0]?.[0][0];
  if (start && (!live?.pose || Math.hypot(start[0] - live.pose[0], start[1] - live.pose[1]) > MOVED)) dropPreview();
  if (!live) return;
  byId("tab-trouble").hidden = !live.stage;
  render(byId("upsets"), live.stage?.doors, () => upsets(live.stage?.doors ?? []));
});
