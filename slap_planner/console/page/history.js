// The History tab: the journal's trips, and one of them on the map.

import { button, byId, choices, element, guarded, percent, render, row, sentence } from "./dom.js";
import { get } from "./link.js";
import { changed, model, onChange } from "./model.js";

const REFRESH_MS = 3000;
const MOST_PHOTOS = 12;
const TONES = { reached: "good", cancelled: "", replaced: "", unfinished: "busy", skipped: "warn", missed: "warn" };

let journal = null;
let photos = []; // of the trip that is shown, as the addresses of blobs
let readAt = -Infinity;

const when = (seconds) => new Date(1000 * seconds).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
const share = (chance) => `${(100 * chance).toFixed(1)} %`;
const hint = (text) => element("p", { className: "hint" }, text);
const wordsOf = (ending) => sentence(ending.replaceAll("_", " "));

const refresh = guarded(async () => {
  readAt = performance.now();
  journal = await (await get("history")).json();
  changed();
});

async function show(id) {
  const trip = id && (await (await get(`history/${id}`)).json());
  const numbers = [...Array(trip?.photos ?? 0).keys()].slice(-MOST_PHOTOS);
  const replies = await Promise.all(numbers.map((k) => get(`history/${id}/photo/${k}`)));
  const blobs = await Promise.all(replies.filter(Boolean).map((reply) => reply.blob()));
  photos.forEach(URL.revokeObjectURL);
  photos = blobs.map(URL.createObjectURL);
  changed({ trip });
}

async function download(id) {
  const href = URL.createObjectURL(await (await get(`history/${id}/recording`)).blob());
  element("a", { href, download: `trip-${id}.zip` }).click();
  setTimeout(URL.revokeObjectURL, 60000, href);
}

function list({ trips, odds }) {
  const verdict = odds.trips && `Trips on this floor: ${odds.trips}. Predicted to arrive: ${share(odds.predicted)}. Arrived: ${share(odds.observed)}.`;
  return [
    hint(verdict || (trips.length ? "" : "The journal has no trips yet.")),
    ...trips.map(({ id, target, source, started, ending }) =>
      row(target, `${wordsOf(ending)} · ${when(started)} · ${source}`, { Show: () => show(id) }, `entry trip ${TONES[ending] ?? "bad"}`),
    ),
  ];
}

function details({ id, target, source, started, seconds, ending, reason, predicted, events, recording, elsewhere }) {
  return [
    choices(button("All trips", () => show(null)), recording && button("Save the recording", () => download(id))),
    element("p", { className: "lead" }, `${target}: ${wordsOf(ending).toLowerCase()}`),
    hint(`From ${source}, ${when(started)}. It took ${clock(seconds)}.${predicted === null ? "" : ` The predicted chance was ${percent(predicted)}.`}`),
    reason && hint(sentence(reason)),
    elsewhere && hint("The markers have changed since, so its path is not drawn."),
    ...photos.map((src, k) => element("img", { src, alt: `Photo ${k + 1}` })),
    ...events.map(([after, text]) => row(sentence(text), clock(after), {})),
  ];
}

onChange(() => {
  if (model.tab !== "history") return;
  if (model.live && !model.trip && performance.now() - readAt > REFRESH_MS) refresh();
  render(byId("history"), model.trip ?? journal, () => (model.trip ? details(model.trip) : journal ? list(journal) : []));
});
