// Keeping the page's copies of the site, the roadmap and the camera's picture up to date.

import { byId, setText, sleep } from "./dom.js";
import { ask, get, getPicture, within } from "./link.js";
import { changed, model, onChange } from "./model.js";

const CAMERA_MS = 200;
const CAMERA_STALE_MS = 1500;

export async function adopt(scene) {
  const masks = scene.zones.flatMap((zone, number) => (zone.polygon || zone.kind === "see_through" ? [] : [`${number}`]));
  const layers = scene.floor ? ["free", "walls", ...masks] : [];
  const pictures = await Promise.all(layers.map((layer) => getPicture(`stencil/${layer}`)));
  changed({ scene, stencils: new Map(layers.map((layer, index) => [layer, pictures[index]])) });
}

/** Runs `load` whenever `key` gives something new, one at a time. A failure is tried again. */
export function follow(key, load) {
  let [loaded, busy] = [null, false];
  onChange(async () => {
    const wanted = key() ?? null;
    if (busy || wanted === null || wanted === loaded) return;
    busy = true;
    try {
      await load();
      loaded = wanted;
    } catch {
      await sleep(500);
    }
    busy = false;
  });
}

follow(
  () => model.live?.site?.version,
  async () => adopt(await ask("scene")),
);
follow(
  () => (model.layers.roadmap ? model.live?.roadmap : null),
  async () => changed({ roadmap: await (await get("roadmap")).json() }),
);

async function film() {
  const [screen, caption] = byId("camera").children;
  const blank = () => {
    screen.hidden = true;
    setText(caption, "No picture");
  };
  onChange(() => model.live || blank());
  for (; ; await sleep(CAMERA_MS)) {
    if (!model.layers.camera || !model.live) {
      blank();
      continue;
    }
    let late = false;
    const timer = setTimeout(() => blank((late = true)), CAMERA_STALE_MS);
    const picture = await getPicture("camera", { signal: within(2 * CAMERA_STALE_MS) }).catch(() => null);
    clearTimeout(timer);
    if (picture && model.live && !late) {
      Object.assign(screen, { width: picture.width, height: picture.height, hidden: false });
      screen.getContext("2d").drawImage(picture, 0, 0);
      const count = model.live.inView.length;
      setText(caption, `${count || "No"} marker${count === 1 ? "" : "s"} in view`);
    } else blank();
    picture?.close();
  }
}

film();
