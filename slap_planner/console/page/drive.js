// Hold to drive. The server stops the wheels by itself when commands cease; see dead_man.py.

import { byId, notify, randomKey } from "./dom.js";
import { ask, link } from "./link.js";
import { model, onChange } from "./model.js";

const PERIOD_MS = 50;
const MOST_UNANSWERED = 6;
const KEYS = { ArrowUp: [1, 0], ArrowDown: [-1, 0], ArrowLeft: [0, 1], ArrowRight: [0, -1] };

const pad = byId("pad");
const held = new Map(); // the speed and turn that each finger or key asks for
let grip = null;
let unanswered = 0;

const wishOf = (button) => button?.dataset.drive?.split(",").map(Number);
const clamp = (value) => Math.max(-1, Math.min(1, value));

function hold(source, wish) {
  held.set(source, wish);
  if (!grip) {
    grip = { name: randomKey(), began: link.time, timer: setInterval(send, PERIOD_MS) };
    send();
  }
  highlight();
}

function lift(source) {
  if (held.delete(source) && !held.size) letGo();
  highlight();
}

export function letGo() {
  held.clear();
  highlight();
  if (!grip) return;
  clearInterval(grip.timer);
  ask("release", { grip: grip.name }).catch(() => {}); // with no link, the wheels have stopped
  grip = null;
}

async function send() {
  if (unanswered >= MOST_UNANSWERED) return;
  const sent = grip;
  const [forward, turn] = [0, 1].map((axis) => clamp([...held.values()].reduce((sum, wish) => sum + wish[axis], 0)));
  unanswered++;
  try {
    const time = await ask("drive", { grip: sent.name, began: sent.began, heard: link.time, forward, turn });
    link.time = Math.max(link.time, time);
  } catch (error) {
    if (grip === sent) notify(error.message, "warn");
  } finally {
    unanswered--;
  }
}

function highlight() {
  const wishes = [...held.values()].map(String);
  for (const button of pad.children) button.classList.toggle("held", wishes.includes(button.dataset.drive));
}

pad.onpointerdown = (event) => {
  if (!event.button && wishOf(event.target)) hold(event.pointerId, wishOf(event.target));
};
pad.oncontextmenu = (event) => event.preventDefault();

// A finger may slide from one button to the next. Between them it keeps its wish; off the pad, none.
addEventListener("pointermove", (event) => {
  if (!held.has(event.pointerId)) return;
  const under = document.elementFromPoint(event.clientX, event.clientY);
  if (!pad.contains(under) || !event.buttons) lift(event.pointerId);
  else if (wishOf(under)) hold(event.pointerId, wishOf(under));
});
for (const name of ["pointerup", "pointercancel"]) addEventListener(name, (event) => lift(event.pointerId));

addEventListener("keydown", (event) => {
  if (pad.hidden || event.target.closest("input, select")) return;
  // Some systems report no release of a key that was let go under a modifier.
  if (event.metaKey || event.ctrlKey || event.altKey) return letGo();
  const wish = KEYS[event.key] ?? ([" ", "Enter"].includes(event.key) && wishOf(event.target));
  if (!wish) return;
  event.preventDefault();
  if (!event.repeat) hold(event.key, wish);
});
addEventListener("keyup", (event) => lift(event.key));

addEventListener("blur", letGo);
addEventListener("pagehide", letGo);
document.addEventListener("visibilitychange", letGo);

onChange(() => {
  const { live, tab } = model;
  if (live) pad.hidden = !(tab === "drive" || (tab === "setup" && live.setUp.stage === "recording"));
  else pad.hidden = tab !== "drive";
  if (pad.hidden || !live) letGo();
});
