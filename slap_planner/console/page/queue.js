// The queue, which every page shows alike, and the word that a stop waits for.

import { button, byId, choices, element, render, row } from "./dom.js";
import { command } from "./link.js";
import { model, onChange } from "./model.js";

function waiting({ number, target, source, held }, index, all) {
  const move = (position) => () => command("rearrange", { number, position });
  return row(`${index + 1}. ${target}`, `${held ? "Held. " : ""}From ${source}`, {
    Now: move(0),
    Up: index > 0 && move(index),
    Down: index < all.length - 1 && move(index + 2),
    Withdraw: move(null),
  });
}

const service = (label, name) => button(label, () => command("call", { service: name }), { className: "primary live" });

onChange(() => {
  const queue = model.live?.queue;
  const paused = model.live?.held;
  byId("queue").hidden = !queue?.running && !queue?.waiting.length;
  render(byId("queue"), [queue?.running, queue?.waiting, queue?.asking, paused], () =>
    queue
      ? [
          element("h2", {}, "Queue"),
          queue.running && row(`Now: ${queue.running.target}`, `From ${queue.running.source}`, {}),
          queue.asking && choices(service(`Carry on from ${queue.asking}`, "confirm")),
          ...queue.waiting.map(waiting),
          !paused && queue.waiting.some(({ held }) => held) && choices(service("Release the queue", "resume")),
        ]
      : [],
  );
});
