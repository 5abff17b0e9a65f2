// Holds what the page knows, and redraws its parts when that or the time changes.

import { follow, request } from "./api.js";
import { drawBoard } from "./board.js";
import { byId } from "./dom.js";
import { drawFleet } from "./fleet.js";
import { act, listenToForms, toast } from "./forms.js";
import { History, drawActions } from "./history.js";
import { IceMap } from "./map.js";
import { drawAlarms, drawBanners, drawVerdicts, newAlarms } from "./summary.js";
import { dayAndTime, ms } from "./words.js";

// The coordinator sends a picture every second, even when nothing changes.
const STALE_AFTER_MS = 3500;

const page = { live: null, heardMs: performance.now(), failure: null, past: null, picked: null, me: null, lookingBack: null };
const map = new IceMap(drawMap, pick);
const history = new History(() => ms(page.live.time), lookBack);

const shown = () => page.past ?? page.live;

function drawMap() {
  if (shown()) map.draw(shown(), ms(shown().time), page.picked);
}

function drawLink() {
  const ageMs = performance.now() - page.heardMs;
  const failure = page.failure ?? (ageMs > STALE_AFTER_MS ? "the coordinator does not answer" : null);
  const mayAct = !failure && !page.past && !!page.me?.may_act;
  const alarms = newAlarms(page.live).length;
  drawBanners({ ...page, failure, ageMs, goLive: () => lookBack(null) });
  document.body.classList.toggle("stale", !!failure && !page.past);
  document.title = `${failure ? "STALE " : alarms ? `(${alarms}) ` : ""}Floewatch ${page.live?.site.name ?? ""}`;
  const [textContent, className] = failure ? ["✕ Stale", "bad"] : page.past ? ["◄ Looking back", "warn"] : page.live ? ["● Live", "good"] : ["Connecting…", ""];
  Object.assign(byId("link"), { textContent, className });
  for (const button of document.querySelectorAll("#hold, [data-acts]")) button.disabled = !mayAct;
  return mayAct;
}

function draw() {
  const [controls, picture] = [{ mayAct: drawLink(), act, pick, picked: page.picked, past: !!page.past, hold: shown()?.hold }, shown()];
  if (!picture) return;
  const nowMs = ms(picture.time);
  const speed = picture.site.clock_speed;
  byId("site-name").textContent = picture.site.name;
  byId("clock").textContent = `${dayAndTime(nowMs, speed === 1)} UTC${speed === 1 ? "" : ` (bench ×${Math.round(speed)})`}`;
  byId("hold").textContent = picture.hold ? "Resume launches" : "Hold all launches";
  drawVerdicts(picture, nowMs);
  drawAlarms(picture, controls);
  drawBoard(picture, nowMs, controls);
  drawMap();
  drawFleet(picture, nowMs, controls);
  drawActions(picture, nowMs);
}

function pick(name) {
  page.picked = name;
  draw();
  byId("details")?.scrollIntoView({ block: "nearest" });
}

async function lookBack(at) {
  page.lookingBack?.abort();
  const { signal } = page.lookingBack = new AbortController();
  try {
    toast(at ? "Working out that moment…" : "");
    page.past = at && await request(`picture?at=${encodeURIComponent(at)}`, { signal });
    toast("");
  } catch (error) {
    if (!signal.aborted) toast(`Cannot look back: ${error.message}`, true);
    return;
  }
  history.refresh(at, true);
  draw();
}

async function learnWhoIAm() {
  page.me = await request("me").catch(() => null);
  byId("author-field").hidden = page.me?.name !== null;
  byId("user").textContent = page.me?.name ? `${page.me.name}${page.me.may_act ? "" : " (watching only)"}` : "";
  draw();
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  byId("theme").textContent = theme === "night" ? "Day theme" : "Night theme";
  drawMap();
}

setTheme(localStorage.getItem("theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "night" : "day"));
byId("theme").onclick = () => {
  setTheme(document.documentElement.dataset.theme === "night" ? "day" : "night");
  localStorage.setItem("theme", document.documentElement.dataset.theme);
};
// Holding is the safe side, and may be urgent: it alone takes one press.
byId("hold").onclick = () => (page.live.hold
  ? act({ action: "hold", on: false }, "Resume launches? Vehicles may leave their docks at once.", "Resume")
  : act({ action: "hold", on: true }));
byId("find").oninput = byId("show-all").onchange = draw;
listenToForms();
setInterval(drawLink, 500);

follow(
  (picture) => {
    if (!page.me || page.failure) learnWhoIAm();
    Object.assign(page, { live: picture, heardMs: performance.now(), failure: null });
    draw();
    history.refresh(page.past?.time);
  },
  (failure) => {
    page.failure = failure;
    draw();
  },
);
