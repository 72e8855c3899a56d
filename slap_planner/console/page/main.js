// The page's tabs and layers, and its start. Each import looks after its own part.

import "./edit.js";
import "./go.js";
import "./history.js";
import "./map.js";
import "./queue.js";
import "./setup.js";
import "./status.js";
import { byId } from "./dom.js";
import { watch } from "./link.js";
import { changed, model, onChange } from "./model.js";
import { dismiss } from "./prompt.js";

const tabs = [...document.querySelectorAll("[role=tab]")];
const nameOf = (tab) => tab.getAttribute("aria-controls");
let chosen = false;

for (const tab of tabs) {
  tab.onclick = () => {
    chosen = true;
    dismiss();
    changed({ tab: nameOf(tab), trip: null });
  };
}

for (const layer of Object.keys(model.layers)) {
  byId(`show-${layer}`).onclick = () => changed({ layers: { ...model.layers, [layer]: !model.layers[layer] } });
}

onChange(() => {
  const { live, scene, layers } = model;
  if (scene && !chosen) [chosen, model.tab] = [true, scene.markers.length ? "go" : "setup"];
  for (const tab of tabs) {
    tab.setAttribute("aria-selected", model.tab === nameOf(tab));
    byId(nameOf(tab)).hidden = model.tab !== nameOf(tab);
  }
  for (const [layer, on] of Object.entries(layers)) byId(`show-${layer}`).setAttribute("aria-pressed", on);
  byId("camera").hidden = !layers.camera || Boolean(model.picture);
  byId("key").hidden = !layers.key;
  if (live?.site) document.title = `${live.site.name} · slap_planner`;
});

changed({ layers: { ...model.layers, camera: matchMedia("(min-width: 761px)").matches } });
watch(
  () => ({ roadmap: model.layers.roadmap }),
  (live) => changed({ live }),
);
