// All that the page shows. Modules change it and call `changed`; each redraws its own part.

export const model = {
  live: null, // the server's newest state; null while that is stale
  scene: null, // the site as it is saved
  stencils: new Map(), // its grids, by layer
  steps: [], // the unsaved changes
  draft: null, // the site with them
  preview: null, // a way that has been asked about
  picked: [], // points that are being tapped
  picture: null, // shown in place of the map
  tracing: null, // the floor plan's picture, while it is measured
  trip: null, // of the journal, while it is shown
  roadmap: null,
  layers: { camera: false, roadmap: false, key: false },
  tab: "go",
};

const listeners = [];
let due = false;

export const onChange = (listener) => listeners.push(listener);

export function changed(news = {}) {
  Object.assign(model, news);
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    for (const listener of listeners) listener();
  });
}

export const shownScene = () => (model.tab === "edit" && model.draft) || model.scene;

/** The lap that is being driven, while there is no map to show it on. */
export function shownLap() {
  const { live, scene } = model;
  return (live?.setUp.stage === "recording" && !scene?.floor && live.lap?.trail && live.lap) || null;
}
