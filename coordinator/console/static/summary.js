// What must be read first: the banners, the verdicts and the alarms.

import { byId, h, render } from "./dom.js";
import { arrival, comesLate, count, dayAndTime, ms, span } from "./words.js";

const ALARM_TITLES = {
  hazard: "Hazard", abandoned: "Abandoned", dock: "Dock silent", feed: "Feed silent", overdue: "Overdue", fault: "Vehicle fault",
  charger: "Charger", port: "Serial port", clock: "Clock", storage: "Storage", certificate: "Certificate", planner: "Planner",
  broker: "Broker", flood: "Too many",
};
const GROUP_FROM = 3;
const NAMES_SHOWN = 8;

export function drawBanners({ live, past, failure, ageMs, goLive }) {
  const picture = past ?? live;
  const unreached = picture?.hold_pending_at.join(", ");
  render(byId("banners"), [
    failure && h("div", { key: "stale", class: "banner stale" },
      live ? `⚠ STALE: ${failure}. What you see is ${span(ageMs)} old. Trying again…` : `⚠ NO DATA: ${failure}. Trying again…`),
    past && h("div", { key: "past", class: "banner past" }, `LOOKING BACK at ${dayAndTime(ms(past.time), true)} UTC. This is not live.`,
      newAlarms(live).length > 0 && ` ${count(newAlarms(live).length, "alarm")} waiting now.`,
      h("button", { type: "button", onclick: goLive }, "Back to live")),
    picture?.hold && h("div", { key: "hold", class: unreached ? "banner stale" : "banner" }, unreached
      ? `HOLD PENDING: it has not reached ${unreached}, which may still launch.`
      : "ALL LAUNCHES ON HOLD, confirmed by every dock. No floe is scanned until you resume."),
    picture && !picture.hold && unreached && h("div", { key: "resume", class: "banner" }, `RESUME PENDING: it has not reached ${unreached}.`),
  ]);
}

export function drawVerdicts(picture, nowMs) {
  const urgent = (state) => picture.floes.filter((floe) => floe.urgency === 0 && floe.state === state);
  const [unscanned, hazards] = [urgent("abandoned"), urgent("hazard")];
  const inHand = picture.floes.filter((floe) => floe.urgency === 1);
  const late = inHand.filter((floe) => comesLate(floe, nowMs));
  const undecided = picture.floes.filter((floe) => floe.urgency === 2).length;
  const docksDown = picture.docks.filter((dock) => dock.link !== "up" || !dock.in_service);
  const feedsDown = picture.feeds.filter((feed) => feed.silent);
  const vehicles = picture.docks.flatMap((dock) => dock.vehicles.map((vehicle) => isFit(dock, vehicle)));
  const fit = vehicles.filter(Boolean).length;
  const when = (floes) => {
    const next = floes.find((floe) => !floe.deadline || ms(floe.deadline) >= nowMs) ?? floes.at(-1);
    const come = floes.filter((floe) => floe !== next && floe.deadline && ms(floe.deadline) < nowMs).length;
    return `${floes.length > 1 ? "Next: " : ""}${next.name} ${arrival(next, nowMs)}${come ? `; ${come} already due` : ""}`;
  };
  const card = (key, tone, title, text) => h("div", { key, id: `verdict-${key}`, class: `verdict ${tone}` }, h("strong", null, title), h("span", null, text));
  const outlook = `${inHand.length} planned or under way${undecided ? `, ${undecided} more may come` : ""}`;

  let cover = card("cover", "", "✓ No threat is given up", outlook);
  if (unscanned.length) cover = card("cover", "alert", `✕ ${count(unscanned.length, "floe")} arriving unscanned`, when(unscanned));
  else if (picture.hold) cover = card("cover", "caution", "! Launches are on hold", `${count(inHand.filter((floe) => floe.state === "planned").length, "planned sortie")} will not fly`);
  else if (late.length) cover = card("cover", "caution", `! ${count(late.length, "scan")} may come too late`, when(late));
  else if (feedsDown.length) cover = card("cover", "caution", "! Ice may be unseen", `Silent: ${feedsDown.map((feed) => feed.name).join(", ")}`);
  render(byId("verdicts"), [
    cover,
    hazards.length
      ? card("keel", "alert", `▲ ${count(hazards.length, "keel")} too deep`, when(hazards))
      : card("keel", "", "✓ No deep keel found", `among the scanned threats; the limit is ${picture.site.keel_limit_m} m`),
    card("fleet", fit < vehicles.length ? "caution" : "", `${fit < vehicles.length ? "!" : "✓"} ${fit} of ${count(vehicles.length, "vehicle")} working`,
      docksDown.length ? `Docks out: ${some(docksDown.map((dock) => dock.name))}` : "Every dock is heard"),
  ]);
}

export function drawAlarms(picture, { mayAct, act }) {
  const groups = Map.groupBy(picture.alarms, (alarm) => `${alarm.kind} ${alarm.acknowledged_by === null}`);
  const rows = [...groups].flatMap(([key, alarms]) => (alarms.length < GROUP_FROM ? alarms.map((alarm) => [alarm.id, [alarm]]) : [[key, alarms]]));
  const line = ([key, alarms]) => {
    const [first] = alarms;
    const fresh = first.acknowledged_by === null;
    const text = alarms.length === 1 ? first.text : `${alarms.length} alarms: ${some(alarms.map((alarm) => alarm.subject))}`;
    return h("li", { key, class: fresh ? "new" : "" },
      h("b", { class: fresh ? "bad" : "" }, fresh && "⚠ ", ALARM_TITLES[first.kind] ?? first.kind),
      h("span", { class: "text" }, text, alarms.every((alarm) => !alarm.active) && " (now over)"),
      h("span", { class: "soft" }, dayAndTime(ms(first.raised))),
      fresh
        ? h("button", { type: "button", disabled: !mayAct, onclick: () => act({ action: "acknowledge", alarms: alarms.map((alarm) => alarm.id) }) },
          alarms.length > 1 ? `Acknowledge ${alarms.length}` : "Acknowledge")
        : h("span", { class: "soft" }, `acknowledged by ${first.acknowledged_by}`));
  };
  render(byId("alarms"), [h("ul", null, rows.length ? rows.map(line) : h("li", { class: "soft" }, "No alarms"))]);
}

export const newAlarms = (picture) => picture?.alarms.filter((alarm) => alarm.acknowledged_by === null) ?? [];

const some = (names) => names.slice(0, NAMES_SHOWN).join(", ") + (names.length > NAMES_SHOWN ? ", …" : "");

function isFit(dock, vehicle) {
  return dock.link === "up" && dock.in_service && !dock.holding && vehicle.in_service && !["unheard", "fault", "overdue", "lost"].includes(vehicle.phase);
}
