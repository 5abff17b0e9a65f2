// The threat board, and the details of the floe that is picked.

import { byId, h, render } from "./dom.js";
import { STATES, arrival, chance, className, dayAndTime, doubt, ms, relative, span, width } from "./words.js";

const MAX_ROWS = 120;
const LAST_THREAT_URGENCY = 4;

export function drawBoard(picture, nowMs, controls) {
  const needle = byId("find").value.trim().toLowerCase();
  const wanted = picture.floes.filter((floe) => floe.name === controls.picked
    || (needle ? floe.name.toLowerCase().includes(needle) : byId("show-all").checked || floe.urgency <= LAST_THREAT_URGENCY));
  const shown = wanted.filter((floe, index) => index < MAX_ROWS || floe.name === controls.picked);
  const headings = ["State", "Floe", "Reaches the zone", "Chance", "Vehicle, dock", "Why"];
  const others = picture.floes.length - wanted.length;
  render(byId("board"), [
    shown.length > 0 && h("table", null,
      h("thead", null, h("tr", null, headings.map((heading) => h("th", { scope: "col" }, heading)))),
      h("tbody", null, shown.map((floe) => [row(floe, nowMs, controls), floe.name === controls.picked && details(floe, picture, nowMs, controls)]))),
    !shown.length && h("p", { key: "none", class: "empty" }, needle ? "No floe has that name." : "No known floe threatens the platform."),
    wanted.length > shown.length && h("p", { key: "cut", class: "empty" }, `${wanted.length - shown.length} less urgent floes follow. Find one by name, or pick it on the map.`),
    !needle && others > 0 && h("p", { key: "others", class: "empty" }, `Passing clear, gone by or dismissed: ${others}. Tick “All floes” to list them.`),
  ]);
}

function row(floe, nowMs, { picked, pick }) {
  const { sign, word } = STATES[floe.state];
  const isPicked = floe.name === picked;
  const classes = `floe ${floe.urgency === 0 ? "urgent" : ""} ${isPicked ? "picked" : ""}`;
  return h("tr", { key: `floe ${floe.name}`, class: classes, "data-state": floe.state, onclick: () => pick(isPicked ? null : floe.name) },
    h("td", { class: "tight" }, h("span", { class: `state ${className(floe.state)}` }, `${sign} ${word}`),
      floe.scan && h("span", { class: "soft" }, `keel ${floe.scan.deepest_keel_m.toFixed(1)} m`),
      doubt(floe, nowMs) && h("span", { class: "soft bad" }, `! ${doubt(floe, nowMs)}`)),
    h("td", { class: "floe-name" }, h("button", { type: "button", class: "name", "aria-expanded": String(isPicked) }, floe.name),
      h("span", { class: "soft" }, width(floe.diameter_m), floe.priority && " ★ priority"),
      floe.stale && h("span", { class: "soft warn" }, `! unseen ${span(nowMs - ms(floe.last_fix))}`)),
    h("td", { class: "tight" }, h("b", null, arrival(floe, nowMs)), h("span", { class: "soft" }, spread(floe, nowMs))),
    h("td", { class: "tight" }, chance(floe)),
    h("td", { class: "tight" }, floe.sortie ? [floe.sortie.vehicle, h("span", { class: "soft" }, floe.sortie.station)] : "none"),
    h("td", null, h("span", { class: "why" }, floe.reason)));
}

function spread(floe, nowMs) {
  if (floe.deadline_early === floe.deadline_late) return floe.deadline ? `${dayAndTime(ms(floe.deadline))} UTC` : "";
  const [early, late] = [floe.deadline_early, floe.deadline_late].map((time) => ms(time) - nowMs);
  return late <= 0 ? "" : `${early <= 0 ? "now" : span(early)} to ${span(late)}`;
}

function details(floe, picture, nowMs, { mayAct, act }) {
  const { name, sortie, scan } = floe;
  const moment = (time) => time && `${dayAndTime(ms(time))} UTC, ${relative(ms(time), nowMs)}`;
  const facts = [
    ["Deadline", moment(floe.deadline)],
    ["Last seen", moment(floe.last_fix)],
    ["Launch", moment(sortie?.launch)],
    [scan ? "Home" : "Due home", moment(sortie?.back)],
    ["Deepest keel", scan && `${scan.deepest_keel_m.toFixed(1)} m`],
    ["Mean keel", scan && `${scan.mean_keel_m.toFixed(1)} m`],
    ["Coverage", scan && `${Math.round(scan.coverage * 100)}% of its underside`],
  ].filter(([, value]) => value);
  const button = (label, action, warning) =>
    h("button", { key: label, type: "button", disabled: !mayAct, onclick: () => act({ ...action, floe: name }, warning, label) }, label);
  const setAside = floe.state === "dismissed" || floe.cancelled;
  return h("tr", { key: `details ${name}`, class: "details", id: "details" }, h("td", { colspan: 6 },
    h("div", null,
      h("dl", null, facts.map(([term, value]) => [h("dt", null, term), h("dd", null, value)])),
      scan?.profile_m.length > 1 && profile(scan, picture.site.keel_limit_m)),
    h("div", null,
      !scan && !setAside && button(floe.priority ? "Normal priority" : "Raise priority", { action: "prioritize", on: !floe.priority }),
      floe.state === "planned" && button("Cancel sortie", { action: "cancel" }, `Cancel the sortie to ${name}? It is not planned again until you restore it.`),
      floe.state !== "dismissed" && button("Dismiss", { action: "dismiss" }, `Dismiss ${name}? It leaves the board, and no vehicle is sent to it.`),
      setAside && button("Restore", { action: "restore" }))));
}

function profile(scan, limitM) {
  const [left, top, wide, high] = [8, 18, 336, 104];
  const y = (depthM) => top + (depthM / (Math.max(limitM, scan.deepest_keel_m, ...scan.profile_m) * 1.1)) * high;
  const points = scan.profile_m.map((depthM, n) => `${left + (n / (scan.profile_m.length - 1)) * wide},${y(depthM)}`);
  return h("svg", { class: "profile", viewBox: "0 0 352 130", role: "img", "aria-label": `Draft profile, deepest ${scan.deepest_keel_m.toFixed(1)} m` },
    h("polygon", { points: `${left},${top} ${points.join(" ")} ${left + wide},${top}` }),
    h("line", { x1: left, x2: left + wide, y1: y(limitM), y2: y(limitM) }),
    h("text", { x: left, y: 13 }, "Draft across the floe, from the waterline down"),
    h("text", { x: left, y: y(limitM) - 3 }, `limit ${limitM} m`));
}
