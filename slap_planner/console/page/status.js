// The state in plain words, the problems, and the two buttons that are always in reach.

import { byId, element, guarded, percent, render, sentence, setText, toneOf } from "./dom.js";
import { letGo } from "./drive.js";
import { dropPreview } from "./go.js";
import { ask, command, link, sendStop } from "./link.js";
import { model, onChange } from "./model.js";
import { dismiss } from "./prompt.js";

const STATES = {
  starting: ["warn", "Getting ready."],
  idle: ["good", "Ready for a goal."],
  navigating: ["busy", "On its way."],
  paused: ["warn", "Waiting."],
  relocalizing: ["warn", "Looking for markers."],
  blocked: ["warn", "Every way is shut."],
  reached: ["good", "It has arrived."],
  failed: ["bad", "It has given up."],
};
const CALM = ["none", "cancelled", "replaced", "arrived", "move_done", "off_dock", "charging"];
const AT_WORK = ["taking_photo", "waiting_at_stop", "awaiting_word"];
const WORDS = {
  cancelled: () => "Stopped. Ready for a goal.",
  paused: () => "Paused. Press Resume to go on.",
  lost: (reason) => `Lost: ${reason}`,
  still_lost: (reason) => `Lost: ${reason}`,
};
const DOUBLE_TAP_MS = 700;
const LOW_BATTERY = 0.2;

function doing(live) {
  if (!live) return ["offline", "bad", link.trouble || "No link to the robot. Trying again…"];
  if (!live.status && !live.listening) return ["connecting", "", "Listening for the robot…"];
  if (!live.status) return ["offline", "bad", "The stack is silent. Start it, in this ROS domain and namespace."];
  const { state, reason, code } = live.status;
  const [tone, usual] = STATES[state] ?? ["", ""];
  const words = WORDS[code]?.(reason) ?? reason;
  const trip = live.progress && !live.progress.ending && !AT_WORK.includes(code) && way(live.progress);
  if (trip) return [state, tone, `${trip} ${sentence(words)}`.trim()];
  if (tone !== "good") return [state, tone, words || usual];
  // With no goal, the state alone says nothing of whether the robot could take one.
  const fault = problemsOf(live).find(({ serious }) => serious);
  if (!CALM.includes(code)) return [state, { by_hand: "busy", no_floor_plan: "warn" }[code] ?? "bad", words];
  if (fault) return [state, "bad", split(fault.text)[0]];
  if (!live.pose && live.listening) return [state, "bad", "Lost: the robot does not know where it is."];
  return [state, tone, words || usual];
}

function way({ stop, done, count, metres, seconds }) {
  const which = count > 1 ? ` (${done.number + 1} of ${count})` : "";
  const time = seconds < 90 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`;
  return stop && `To ${stop}${which}${metres === null ? "" : `: ${metres.toFixed(1)} m, about ${time}`}.`;
}

function meter(id, text, tone = "") {
  Object.assign(byId(id), { hidden: !text, className: tone });
  setText(byId(id).lastChild, text || "");
}

function problemsOf(live) {
  const misses = live?.progress?.misses.slice(-3) ?? [];
  return [
    ...(live?.site?.fault ? [{ serious: true, text: live.site.fault }] : []),
    ...(live?.queue?.stuck ? [{ serious: true, text: `The robot needs help. ${sentence(live.queue.stuck)}` }] : []),
    ...(live?.problems ?? []),
    ...misses.map(([, stop, why]) => ({ text: `Skipped ${stop}. ${sentence(why)}` })),
  ]
    .filter(({ text }, index, all) => !all.slice(0, index).some((other) => text.includes(other.text)))
    .sort((a, b) => Boolean(b.serious) - Boolean(a.serious));
}

/** A problem's first sentence says what is wrong, and the rest is its cure. */
const split = (text) => text.match(/^(.*?\.) (.*)$/s)?.slice(1) ?? [text, ""];

function card({ serious, text }) {
  const [what, cure] = split(text);
  return element("li", { className: serious ? "bad" : "warn" }, element("b", {}, what), cure);
}

onChange(() => {
  const { live } = model;
  const [state, tone, reason] = doing(live);
  document.body.classList.toggle("stale", !live?.status && !live?.setUp.lap && Boolean(!live || live.listening));
  byId("state").className = tone;
  setText(byId("state"), state);
  setText(byId("reason"), reason);
  const chance = live?.outlook?.stretches.length && live.status?.chance;
  meter("chance", chance && percent(chance), toneOf(chance));
  const battery = live?.battery ?? null;
  meter("battery", battery !== null && `${Math.round(100 * battery)} %`, battery < LOW_BATTERY ? "bad" : "");
  setText(byId("battery").firstChild, live?.docked ? "Charging" : "Battery");
  setText(byId("pause"), held(live) ? "Resume" : "Pause");
  const problems = problemsOf(live);
  render(byId("problems"), problems, () => problems.map(card));
  Object.assign(byId("troubles"), { hidden: !problems.length, className: problems[0]?.serious ? "bad" : "warn" });
  setText(byId("troubles"), `⚠ ${problems.length}`);
});

// The planner reports a pause once a second, so the last press stands in until then.
const ECHO_MS = 2000;
let pressed = { held: false, at: -Infinity };
const held = (live) => (performance.now() - pressed.at < ECHO_MS ? pressed.held : live?.held);

byId("pause").onclick = guarded(async () => {
  const wanted = !held(model.live);
  if (!wanted && performance.now() - pressed.at < DOUBLE_TAP_MS) return;
  const before = pressed;
  pressed = { held: wanted, at: performance.now() };
  await (wanted ? ask("call", { service: "pause", heard: link.time }) : command("call", { service: "resume" })).catch((error) => {
    pressed = before;
    throw error;
  });
});
byId("troubles").onclick = () => byId("problems").scrollIntoView();

const stop = guarded(async () => {
  letGo();
  dismiss();
  dropPreview();
  pressed = { held: false, at: performance.now() };
  try {
    await sendStop();
  } catch {
    throw new Error("The robot does not answer, and may not have stopped. Lift it.");
  }
});

byId("stop").onclick = stop;
document.addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop());
