// Building the page. Text only ever becomes text nodes, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

/** A button whose action may fail, and then says why. */
export function button(label, action, properties = {}) {
  return element("button", { type: "button", onclick: guarded(action), ...properties }, label);
}

export const choices = (...buttons) => element("div", { className: "choices" }, ...buttons);

/** One line of a list, with a button for each of the `actions` that is given. */
export function row(title, detail, actions, className = "entry") {
  const buttons = Object.entries(actions).filter(([, action]) => action);
  return element(
    "div",
    { className },
    element("span", {}, title, detail && element("small", {}, detail)),
    ...buttons.map(([label, action]) => button(label, action, { ariaLabel: `${label} ${title}` })),
  );
}

/** Leaves a node alone if nothing is new, so that a screen reader does not repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const shown = new WeakMap();

/** Rebuilds a node's children only when `facts` change, and never under a finger. */
export function render(node, facts, build) {
  const key = JSON.stringify(facts);
  if (shown.get(node) === key || node.querySelector("button:active")) return;
  shown.set(node, key);
  const focused = [...node.querySelectorAll("button")].indexOf(document.activeElement);
  node.replaceChildren(...build().filter(Boolean));
  node.querySelectorAll("button")[focused]?.focus({ preventScroll: true });
}

const NOTICE_MS = 7000;
let noticeTimer;

export function notify(text, tone = "bad") {
  const notice = byId("notice");
  Object.assign(notice, { hidden: false, className: tone });
  setText(notice, sentence(text));
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(hideNotice, NOTICE_MS);
}

const hideNotice = () => (byId("notice").hidden = true);
addEventListener("pointerdown", hideNotice, { capture: true }); // it is about the last action

/** Thrown when the user backs out of a question. */
export class Cancelled extends Error {}

export function guarded(action) {
  return async (...given) => {
    try {
      await action(...given);
    } catch (error) {
      if (!(error instanceof Cancelled)) notify(error.message);
    }
  };
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const randomKey = () => crypto.getRandomValues(new Uint32Array(2)).join("-");
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Rounded down, and never 100: no simulation can show that nothing will go wrong. */
export const percent = (chance) => `${Math.min(99, Math.floor(100 * chance))} %`;

export function toneOf(chance) {
  if (chance >= 0.99) return "good";
  return chance >= 0.9 ? "warn" : "bad";
}
