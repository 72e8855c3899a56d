// The Edit tab's questions on rounds: the work at a stop, and when a round starts.

import { fillIn } from "./prompt.js";

const DAYS = { "*": "Every day", "1-5": "Monday to Friday", "0,6": "Saturday and Sunday" };
const PLAIN = /^(\d+) (\d+(?:,\d+)*) \* \* (\S+)$/;

/** A stop is a name, a pose, or either of them as the `place` of some work. */
export const placeOf = (stop) => stop.place ?? stop;

export function titleOf(stop) {
  const place = placeOf(stop);
  const work = [stop.photo && "photo", stop.wait && `wait ${stop.wait} s`, stop.confirm && "ask"].filter(Boolean);
  return (Array.isArray(place) ? `(${place[0]}, ${place[1]})` : place) + (work.length ? ` (${work.join(", ")})` : "");
}

/** `use` gets the route's stops, with new work at one. */
export async function askWork(stops, use) {
  let index = 0;
  const options = Object.fromEntries(stops.map((stop, k) => [k, `${k + 1}. ${titleOf(stop)}`]));
  await fillIn("At which stop?", [{ label: "Stop", options }], async ([chosen]) => (index = Number(chosen)));
  const stop = stops[index];
  const seconds = { type: "number", step: "any", min: 0, max: 86400, required: false };
  const fields = [
    { label: "Photo", value: stop.photo ? "yes" : "no", options: { no: "No", yes: "Yes" } },
    { label: "Wait (s)", value: stop.wait ?? "", ...seconds },
    { label: "Wait for a word (s)", value: stop.confirm ?? "", ...seconds },
  ];
  await fillIn(`The work at ${titleOf(placeOf(stop))}`, fields, ([photo, wait, confirm]) => {
    const work = Object.entries({ photo: photo === "yes", wait: Number(wait), confirm: Number(confirm) }).filter(([, value]) => value);
    const entry = work.length ? { place: placeOf(stop), ...Object.fromEntries(work) } : placeOf(stop);
    return use(stops.map((each, k) => (k === index ? entry : each)));
  });
}

function cronOf(times, days) {
  const parts = times.split(/[\s,]+/).filter(Boolean).map((time) => time.match(/^([01]?\d|2[0-3])[:.]([0-5]\d)$/));
  if (!parts.length || !parts.every(Boolean)) throw new Error("Write the times as in 8:00, 20:00.");
  if (parts.some(([, , minute]) => minute !== parts[0][2])) throw new Error("All times of one schedule must have the same minutes. Add another schedule for the rest.");
  return `${Number(parts[0][2])} ${parts.map(([, hour]) => Number(hour)).join(",")} * * ${days}`;
}

/** In times and days where those can say it, and else in cron's form. */
export function askSchedule({ route, cron = "0 8 * * *" }, names, use) {
  const [, minute, hours, days] = cron.match(PLAIN) ?? [];
  const times = hours?.split(",").map((hour) => `${hour}:${minute.padStart(2, "0")}`).join(", ");
  const fields = [
    // The colon keeps a name that is a number from being sorted first.
    { label: "Route", value: `:${route}`, options: Object.fromEntries(names.map((name) => [`:${name}`, name])) },
    { label: "Days", value: days in DAYS ? days : "cron", options: { ...DAYS, cron: "As cron says" } },
    { label: "Times", value: times ?? "8:00", when: ([, chosen]) => chosen !== "cron" },
    { label: "Cron", value: cron, when: ([, chosen]) => chosen === "cron" },
  ];
  return fillIn("The schedule, by the robot's clock", fields, async ([name, chosen, at, given]) =>
    use({ route: name.slice(1), cron: chosen === "cron" ? given : cronOf(at, chosen) }),
  );
}
