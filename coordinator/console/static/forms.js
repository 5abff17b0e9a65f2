// What the ice watch sends: actions, sightings and files, each answered in a line at the foot of the page.

import { post } from "./api.js";
import { byId } from "./dom.js";
import { count } from "./words.js";

const TOAST_MS = 6000;
const FAILED_TOAST_MS = 20000;
let toastTimer;

export function toast(text, failed = false) {
  Object.assign(byId("toast"), { textContent: text, className: failed ? "failed" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => { byId("toast").textContent = ""; }, failed ? FAILED_TOAST_MS : TOAST_MS);
}

export async function act(action, warning, label) {
  if (warning && !(await confirmed(warning, label))) return;
  const answer = await send("actions", action);
  if (answer) toast(answer.pending_at.length ? `${answer.text}: pending at ${answer.pending_at.join(", ")}` : `${answer.text}: done`);
}

export function listenToForms() {
  byId("author").value = localStorage.getItem("author") ?? "";
  byId("toast").onclick = () => toast("");
  byId("author").onchange = () => localStorage.setItem("author", byId("author").value);
  const showPlaceFields = () => {
    for (const kind of ["polar", "globe"]) {
      const off = byId("place-kind").value !== kind;
      Object.assign(byId(`place-${kind}`), { hidden: off, disabled: off });
    }
  };
  byId("place-kind").onchange = showPlaceFields;
  const submit = (id, path, body) => {
    byId(id).onsubmit = async (event) => {
      event.preventDefault();
      const fields = new FormData(event.target);
      toast("Sending…");
      const answer = await send(path(fields), body(fields));
      if (!answer) return;
      const skipped = answer.skipped ? `; ${count(answer.skipped, "row")} skipped` : "";
      toast([`${count(answer.fixes, "sighting")} read, ${answer.new} new${skipped}`, ...answer.warnings.slice(0, 4)].join("\n"), answer.skipped > 0 || !answer.new || answer.warnings.length > 0);
      event.target.reset();
      showPlaceFields();
    };
  };
  const typed = ([name, value]) => [name, name === "floe" || name === "time" ? value : Number(value)];
  submit("sighting", () => "sightings", (fields) => Object.fromEntries([...fields].filter(([, value]) => value !== "").map(typed)));
  submit("upload", (fields) => `ice?name=${encodeURIComponent(fields.get("file").name)}`, (fields) => fields.get("file"));
}

async function send(path, body) {
  try {
    return await post(path, body, byId("author").value);
  } catch (error) {
    const unsure = `Not confirmed: ${error.status ? error.message : "no answer from the coordinator"}. Check the log before you rely on it.`;
    toast(error.status < 500 ? `Not done: ${error.message}` : unsure, true);
    return null;
  }
}

function confirmed(question, label) {
  const dialog = byId("confirm");
  byId("confirm-text").textContent = question;
  byId("confirm-yes").textContent = label;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((answer) => { dialog.onclose = () => answer(dialog.returnValue === "yes"); });
}
