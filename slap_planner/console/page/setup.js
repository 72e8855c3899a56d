// From an empty folder to a site: print, hang, drive a lap, and look at what it showed.

import { byId, button, choices, element, guarded, notify, render, setText } from "./dom.js";
import { ask, get, getPicture } from "./link.js";
import { changed, model, onChange } from "./model.js";
import { agree, fillIn, pickPoints } from "./prompt.js";
import { follow } from "./site.js";

const LARGEST_PICTURE = 2400; // pixels along a side

const heading = (text) => element("h2", {}, text);
const hint = (text) => element("p", { className: "hint" }, text);
const step = (label, name, properties) => button(label, () => ask("set_up", { step: name }), properties);
const primary = { className: "primary" };
const [lead, tally] = [element("p", { className: "lead", ariaLive: "polite" }), hint("")];
let [result, tracing] = [null, null]; // pictures
let lastStage = null;

async function print(paper) {
  notify("Drawing the pages…", "busy");
  const href = URL.createObjectURL(await (await get(`markers/${paper}`)).blob());
  element("a", { href, download: "markers.pdf" }).click();
  notify("Print at 100 %, and measure the ruler on the first page.", "good");
}

const printing = () => choices(button("Print on A4", () => print("a4")), button("Print on Letter", () => print("letter")));

/** The browser decodes it, so that any format does, and a photo is the right way up. */
async function sheetOf(file) {
  const bitmap = await createImageBitmap(file).catch(() => {
    throw new Error(`${file.name} is not a picture. Give PNG or JPEG.`);
  });
  const share = Math.min(1, LARGEST_PICTURE / Math.max(bitmap.width, bitmap.height));
  const sheet = element("canvas", { width: Math.round(bitmap.width * share), height: Math.round(bitmap.height * share) });
  const brush = Object.assign(sheet.getContext("2d"), { fillStyle: "white", imageSmoothingQuality: "high" });
  brush.fillRect(0, 0, sheet.width, sheet.height);
  brush.drawImage(bitmap, 0, 0, sheet.width, sheet.height);
  return sheet;
}

async function startFrom(file) {
  try {
    tracing = await sheetOf(file);
    const [a, b] = await pickPoints("Tap both ends of a length that you know. The longer, the better.", 2);
    const [metres] = await fillIn("How long is that?", [{ label: "Metres", type: "number", step: "any", min: 0.1 }]);
    const body = await new Promise((resolve) => tracing.toBlob(resolve));
    await get(`plan?scale=${encodeURIComponent(metres / Math.hypot(a[0] - b[0], a[1] - b[1]))}`, { method: "POST", body });
    notify("Under Edit, draw floor over any lettering and door leaves.", "good");
  } finally {
    tracing = null;
  }
}

function fromPicture() {
  const input = element("input", { type: "file", accept: "image/*", hidden: true });
  input.onchange = guarded(() => input.files.length && startFrom(input.files[0]).finally(() => (input.value = "")));
  return [
    heading("Or from a floor plan"),
    hint("A picture with dark walls on light paper, and one length that you know."),
    choices(button("Choose a picture", () => input.click()), input),
  ];
}

function idle({ floor, markers }) {
  if (markers) {
    return [
      heading("Markers"),
      hint("One lap by hand measures where the markers hang, and adds any new ones."),
      choices(step("Start the lap", "record", primary), floor && step("Choose spots for more", "place")),
      printing(),
      ...(floor ? [] : fromPicture()),
    ];
  }
  if (floor) return [heading("Markers"), hint("This floor plan has none yet."), choices(step("Choose spots for markers", "place", primary))];
  return [
    heading("1. Print and hang markers"),
    hint("Tape them flat and upright on walls, 0.3 m up: one every metre or two, and most where the robot will drive towards them."),
    printing(),
    heading("2. Drive one lap"),
    hint("Go wherever the robot is to go, at least 0.2 m from any stair, and end by passing the first markers again."),
    choices(step("Start the lap", "record", primary)),
    ...fromPicture(),
  ];
}

async function abandon() {
  await agree("Leave this off? What was recorded stays in the site's folder.", "Leave it");
  await ask("set_up", { step: "discard" });
}

function panel({ stage, lines, lap }, site) {
  const list = element("ul", {}, ...lines.map((line) => element("li", {}, line)));
  const [more, leave] = [lap && step("Drive on", "record"), button("Leave off", abandon)];
  return {
    idle: () => idle(site),
    recording: () => [lead, tally, choices(step("Finish the lap", "survey", primary), leave)],
    working: () => [heading("Working it out"), hint("This takes up to a few minutes."), choices(leave)],
    failed: () => [heading("That did not work"), list, choices(more, leave)],
    done: () => [heading("The result"), list, choices(step("Use it", "adopt", primary), more, leave)],
  }[stage]();
}

follow(
  () => model.live?.setUp.result,
  async () => {
    result = null;
    result = await getPicture("result");
  },
);

onChange(() => {
  const { live, scene, tab } = model;
  const stage = live?.setUp.stage;
  model.picture = (tab === "setup" && (tracing ?? (stage === "done" && result))) || null;
  if (!live || tab !== "setup") return;
  const site = { floor: Boolean(scene?.floor), markers: Boolean(scene?.markers.length) };
  render(byId("setup"), [live.setUp, site, Boolean(live.site)], () =>
    live.site ? panel(live.setUp, site) : [hint("Start the stack with an empty folder as its site, to make one there.")],
  );
  setText(lead, live.lap?.fault || live.lap?.hint || "Waiting for the odometry and the camera…");
  setText(tally, live.lap?.trail ? `${live.lap.metres} m driven, ${live.lap.measured} markers measured.` : "");
  if (stage === "recording" && lastStage !== stage) changed({ layers: { ...model.layers, camera: true } });
  lastStage = stage;
});
