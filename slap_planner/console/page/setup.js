// From an empty folder to a site: print, hang, drive a lap, and look at what it showed.

import { byId, button, choices, element, guarded, notify, render, setText } from "./dom.js";
import { ask, get, getPicture } from "./link.js";
import { changed, model, onChange } from "./model.js";
import { startFrom } from "./plan.js";
import { agree } from "./prompt.js";
import { follow } from "./site.js";

const heading = (text) => element("h2", {}, text);
const hint = (text) => element("p", { className: "hint" }, text);
const step = (label, name, properties) => button(label, () => ask("take_step", { step: name }), properties);
const primary = { className: "primary" };
const [lead, tally] = [element("p", { className: "lead", ariaLive: "polite" }), hint("")];
const [activity, bar] = [hint(""), element("progress", { max: 1 })];
let result = null; // its picture
let [lastStage, lastProgress] = [null, null];

async function print(paper) {
  const href = URL.createObjectURL(await (await get(`markers/${paper}`)).blob());
  element("a", { href, download: "markers.pdf" }).click();
  notify("Print at 100 %, and measure the ruler on the first page.", "good");
}

const printing = (what = "", query = "") =>
  choices(...["A4", "Letter"].map((paper) => button(`Print ${what}on ${paper}`, () => print(paper.toLowerCase() + query))));

function fromPicture() {
  const input = element("input", { type: "file", accept: "image/*", hidden: true });
  input.onchange = guarded(() => input.files.length && startFrom(input.files[0]).finally(() => (input.value = "")));
  return [
    heading("Or from a floor plan"),
    hint("A picture with dark walls on light paper, and one length that you know."),
    choices(button("Choose a picture", () => input.click()), input),
  ];
}

function idle({ floor, markers }, unprinted) {
  if (markers) {
    return [
      heading("Markers"),
      hint("The map shows where each number hangs. One lap by hand measures them, and adds any new markers and floor."),
      choices(step("Start the lap", "record", primary), floor && step("Choose spots for more", "place")),
      ...(unprinted ? [printing(`the ${unprinted} new `, "?new"), printing("all ")] : [printing()]),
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
  await agree("Give up this step? What was recorded stays in the site's folder.", "Leave it");
  await ask("take_step", { step: "discard" });
}

function goingBack(undo, made) {
  const back = (label, text, name) =>
    button(label, async () => {
      await agree(text, "Go ahead");
      await ask("take_step", { step: name });
    });
  const undoing = undo && back(`Undo ${undo}`, "The site goes back to how it was before that, without any edits since. Its file is kept as a backup.", "undo");
  const anew = made && back("Begin again", "The robot will have no site, until you make one or undo this.", "begin_again");
  return undoing || anew ? [heading("Going back"), choices(undoing, anew)] : [];
}

function panel({ stage, lines, lap, undo, unprinted }, site) {
  const list = element("ul", {}, ...lines.map((line) => element("li", {}, line)));
  const [more, leave] = [lap && step("Drive on", "record"), button("Leave off", abandon)];
  return {
    idle: () => [...idle(site, unprinted), ...goingBack(undo, site.floor || site.markers)],
    interrupted: () => [
      heading("A lap was interrupted"),
      hint("If the robot has been moved since, first show it two markers that it has seen."),
      choices(step("Drive on", "record", primary), step("Finish the lap", "survey"), leave),
    ],
    recording: () => [choices(step("Finish the lap", "survey", primary), leave), lead, tally],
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
  model.picture = (tab === "setup" && (model.tracing ?? (stage === "done" && result))) || null;
  if (!live || tab !== "setup") return;
  const site = { floor: Boolean(scene?.floor), markers: Boolean(scene?.markers.length) };
  const { progress, ...facts } = live.setUp;
  render(byId("setup"), [facts, site, Boolean(live.site)], () =>
    live.site ? [...panel(facts, site), bar, activity] : [hint("Start the stack with an empty folder as its site, to make one there.")],
  );
  bar.hidden = !progress;
  if (progress?.share) bar.value = progress.share;
  else bar.removeAttribute("value");
  setText(activity, progress ? `${progress.text}: ${progress.seconds} s so far` : "");
  if (progress && stage !== "working" && !lastProgress) bar.scrollIntoView({ block: "center" });
  lastProgress = progress;
  setText(lead, live.lap?.fault || live.lap?.hint || "Waiting for the odometry and the camera…");
  setText(tally, live.lap?.trail ? `${live.lap.metres} m driven, ${live.lap.measured} markers measured.` : "");
  if (stage === "recording" && lastStage !== stage) changed({ layers: { ...model.layers, camera: true } });
  lastStage = stage;
});
