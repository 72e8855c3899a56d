// Questions to the user, one at a time, on a bar over the map. None is modal: Stop stays in reach.

import { byId, button, Cancelled, choices, element, guarded } from "./dom.js";
import { changed } from "./model.js";
import { canvas, view } from "./view.js";

const bar = byId("prompt");
let open = null;

/** `idle` takes the taps that no question is waiting for. */
export const taps = { idle() {} };
view.onTap = (point) => (open?.tap ?? taps.idle)(point);

export const dismiss = () => open?.cancel();

/** `build(done, show)` fills the bar through `show`, and may return a handler of taps. */
function question(build) {
  dismiss();
  const opener = document.activeElement;
  return new Promise((resolve, reject) => {
    const end = (settle) => (value) => {
      if (open?.cancel !== cancel) return; // another question has taken the bar
      const focusLost = bar.contains(document.activeElement);
      open = null;
      bar.hidden = true;
      changed({ picked: [] });
      if (focusLost) opener.focus({ preventScroll: true });
      settle(value);
    };
    const cancel = () => end(reject)(new Cancelled());
    const show = (text, parts, submit) => {
      bar.replaceChildren(element("p", {}, text), ...parts.filter(Boolean), button("Cancel", cancel));
      bar.hidden = false;
      bar.onsubmit = (event) => {
        event.preventDefault();
        submit?.();
      };
    };
    open = { cancel };
    open.tap = build(end(resolve), show);
  });
}

const submitButton = (label) => element("button", { className: "primary" }, label);

/** Resolves if the user presses `label`. */
export function agree(text, label) {
  return question((done, show) => {
    show(text, [submitButton(label)], done);
    // A key that is still down must not press it.
    if (canvas.matches(":focus-visible")) setTimeout(() => bar.querySelector("button").focus(), 600);
  });
}

export function pickPoints(text, least, most = least) {
  return question((done, show) => {
    const points = [];
    const update = () => {
      if (points.length === most) return done(points);
      changed({ picked: [...points] });
      const back = button("Back", () => update(points.pop()));
      const enough = points.length >= least;
      show(typeof text === "string" ? text : text[points.length], [enough && submitButton("Done"), points.length && back], () => enough && done(points));
    };
    update();
    canvas.focus({ preventScroll: true });
    return (point) => update(points.push(point));
  });
}

export async function pickPose(text) {
  const [[x, y], [toX, toY]] = await pickPoints([text, "Now tap the way that it faces."], 2);
  return [x, y, Math.round(1000 * Math.atan2(toY - y, toX - x)) / 1000];
}

/** Resolves to the label that is pressed, or to the point that is tapped. */
export function choose(text, labels) {
  return question((done, show) => {
    show(text, labels.map((label, k) => button(label, () => done(label), { className: k ? "" : "primary" })));
    return done;
  });
}

/**
 * Each field is `{label, value}`, with `options` or an input's own properties, and perhaps `when`.
 * If `use` refuses the answers, the question stays open with its cause, and `points` stay drawn.
 */
export function fillIn(text, fields, use, points = []) {
  return question((done, show) => {
    const inputs = fields.map(({ options, value = "", ...rest }) =>
      options
        ? element("select", {}, ...Object.entries(options).map(([key, name]) => new Option(name, key, false, key === value)))
        : element("input", { value, required: true, maxLength: 100, autocomplete: "off", ...rest }),
    );
    const labels = fields.map(({ label }, index) => element("label", {}, label, inputs[index]));
    const [ok, answers] = [submitButton("OK"), () => inputs.map((input) => input.value.trim())];
    const update = () => fields.forEach(({ when }, k) => (labels[k].hidden = inputs[k].disabled = when?.(answers()) === false));
    const submit = guarded(async () => {
      ok.disabled = true;
      await use(answers()).finally(() => (ok.disabled = false));
      done();
    });
    for (const input of inputs) input.onchange = update;
    update();
    show(text, [...labels, ok], submit);
    changed({ picked: points });
    inputs[0].focus();
    return () => {};
  });
}

/** A list of `names` in any order, beginning with `chosen`. */
export function pickSequence(names, chosen, titleOf) {
  return question((done, show) => {
    const [list, stops, finish] = [[...chosen], element("ol"), submitButton("Done")];
    const row = (stop, k) => {
      const act = (label, sign, action, disabled) =>
        button(sign, ({ detail }) => detail < 2 && update(action()), { ariaLabel: `${label} stop ${k + 1}`, disabled });
      const move = (by) => () => list.splice(k + by, 0, ...list.splice(k, 1));
      const buttons = [act("Bring forward", "↑", move(-1), !k), act("Put off", "↓", move(1), k === list.length - 1), act("Remove", "✕", () => list.splice(k, 1))];
      return element("li", { className: "entry" }, element("span", {}, `${k + 1}. ${titleOf(stop)}`), ...buttons);
    };
    const update = () => {
      stops.replaceChildren(...list.map(row));
      finish.disabled = !list.length;
    };
    const append = (name) => () => {
      update(list.push(name));
      stops.scrollTop = stops.scrollHeight;
    };
    const offered = choices(...names.map((name) => button(name, append(name))));
    update();
    show("Choose the places in order.", [offered, stops, finish], () => done(list));
    offered.firstChild?.focus();
    return () => {};
  });
}
