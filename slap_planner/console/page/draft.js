// The unsaved steps. The server says what they make of the site as it is now; see draft.py.

import { byId, guarded, notify, randomKey } from "./dom.js";
import { ask } from "./link.js";
import { changed, model, onChange } from "./model.js";
import { agree, dismiss } from "./prompt.js";
import { adopt, follow } from "./site.js";

const SAVED = "Saved. The robot will use it in a moment.";

let queue = Promise.resolve();
let saving = false;

const sent = (steps) => ({ steps: steps.map(({ key, edits }) => ({ key, edits })) });

/** One at a time, so that each begins from the last. A new step that is refused is not kept. */
function revise(next) {
  const revised = queue.then(async () => {
    const wanted = next(model.steps);
    const draft = wanted.length ? await ask("draft", sent(wanted)) : null;
    const refused = wanted.find((step) => !model.steps.includes(step) && draft.conflicts[step.key]);
    if (refused) throw new Error(draft.conflicts[refused.key]);
    const steps = wanted.filter(({ key }) => !draft.saved.includes(key));
    if (steps.length < wanted.length) notify(SAVED, "good");
    changed({ steps, draft: steps.length ? draft : null });
  });
  queue = revised.catch(() => {});
  return revised;
}

/** The `edits` are made, and undone, as one. `removed` says what row they leave empty. */
export async function change(title, edits, removed = null) {
  const known = model.draft?.warnings ?? [];
  await revise((steps) => [...steps, { key: randomKey(), title, edits, removed }]);
  const news = model.draft?.warnings.filter((text) => !known.includes(text)) ?? [];
  if (news.length) notify(news.join(" "), "warn");
}

/** The site with every step so far, some of which may still be on their way. */
export const current = () => queue.then(() => model.draft ?? model.scene);

export const drop = (step) => revise((steps) => steps.filter((each) => each !== step));

async function save() {
  dismiss();
  await revise((steps) => steps);
  if (!model.draft) return;
  const { conflicts, warnings } = model.draft;
  if (Object.keys(conflicts).length) throw new Error("Nothing was saved. First drop the changes that are in conflict.");
  if (warnings.length) await agree(warnings.join(" "), "Save anyway");
  const saved = model.steps;
  const scene = await ask("save", sent(saved)).catch((error) => {
    throw error.dropped ? new Error("The link dropped, so it may or may not be saved. Your changes are kept, and saving twice does no harm.") : error;
  });
  await revise((steps) => steps.filter((step) => !saved.includes(step)));
  await adopt(scene);
  notify(SAVED, "good");
}

const undo = guarded(() => revise((steps) => steps.slice(0, -1)));

byId("undo").onclick = undo;
byId("discard").onclick = guarded(async () => {
  await agree("Throw away the unsaved changes?", "Throw them away");
  await revise(() => []);
});
byId("save").onclick = guarded(async () => {
  if (saving) return;
  saving = true;
  await save().finally(() => (saving = false));
});
addEventListener("keydown", (event) => {
  const typing = event.target.closest("input");
  if (model.tab === "edit" && event.key === "z" && (event.ctrlKey || event.metaKey) && !typing) undo();
});
addEventListener("beforeunload", (event) => model.steps.length && event.preventDefault());

follow(
  () => model.scene?.version,
  () => revise((steps) => steps),
);
follow(
  () => (model.tab === "edit" ? true : null),
  () => ask("draft", { steps: [] }), // the first is slow, as it loads what checks a site
);
onChange(() => {
  for (const id of ["save", "undo", "discard"]) byId(id).disabled = !model.steps.length;
});
