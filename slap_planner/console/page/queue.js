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
  const held = !paused && queue?.waiting.some((job) => job.held);
  const unscheduled = queue?.stopped && model.scene?.schedules.length > 0;
  byId("queue").hidden = !queue?.running && !queue?.waiting.length && !unscheduled;
  render(byId("queue"), [queue?.running, queue?.waiting, queue?.asking, held, unscheduled], () =>
    queue
      ? [
          element("h2", {}, "Queue"),
          queue.running && row(`Now: ${queue.running.target}`, `From ${queue.running.source}`, {}),
          queue.asking && choices(service(`Carry on from ${queue.asking}`, "confirm")),
          ...queue.waiting.map(waiting),
          (held || unscheduled) && choices(service(held ? "Release the queue" : "Release the schedules", "resume")),
        ]
      : [],
  );
});
