// A floor plan from a picture. Nothing is written until the user has seen what it makes.

import { element } from "./dom.js";
import { get } from "./link.js";
import { changed } from "./model.js";
import { choose, fillIn, pickPoints } from "./prompt.js";

const LARGEST_PICTURE = 2400; // pixels along a side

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

async function planOf(body, scale, taps, keep = false) {
  const query = new URLSearchParams([["scale", scale], ...taps.map((tap) => ["tap", tap]), ...(keep ? [["keep", ""]] : [])]);
  const plan = await (await get(`plan?${query}`, { method: "POST", body })).json();
  const bytes = Uint8Array.from(atob(plan.picture), (letter) => letter.charCodeAt(0));
  return { ...plan, picture: await createImageBitmap(new Blob([bytes])) };
}

function describe({ area, width, depth, parts, shutOff }) {
  return [
    area ? `The floor is blue: ${area.toFixed(0)} m², ${width.toFixed(1)} by ${depth.toFixed(1)} m.` : "The walls enclose nothing.",
    shutOff && `Spaces that are shut off, and left out: ${shutOff}.`,
    parts > 1 && "No doorway joins its parts: draw floor there later, under Edit.",
    "Tap a space to make it floor, or to take it out.",
  ].filter(Boolean).join(" ");
}

/** Whether the plan was used. Otherwise the user wants to measure again. */
async function tryOut(sheet, body) {
  changed({ tracing: sheet });
  const [a, b] = await pickPoints("Tap both ends of a length that you know. The longer, the better.", 2);
  const taps = [];
  let [scale, plan] = [0, null];
  const measure = async ([metres]) => {
    scale = metres / Math.hypot(a[0] - b[0], a[1] - b[1]);
    plan = await planOf(body, scale, taps);
  };
  await fillIn("How long is that?", [{ label: "Metres", type: "number", step: "any", min: 0.1 }], measure, [a, b]);
  for (;;) {
    changed({ tracing: plan.picture });
    const answer = await choose(describe(plan), [...(plan.area ? ["Use it"] : []), "Measure again"]);
    if (answer === "Measure again") return false;
    if (answer === "Use it") return Boolean(await planOf(body, scale, taps, true));
    taps.push(answer.map((cells) => cells * plan.cell));
    plan = await planOf(body, scale, taps);
  }
}

export async function startFrom(file) {
  const sheet = await sheetOf(file);
  const body = await new Promise((resolve) => sheet.toBlob(resolve));
  try {
    while (!(await tryOut(sheet, body)));
  } finally {
    changed({ tracing: null });
  }
}
