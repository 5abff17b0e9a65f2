// What must be read first: the banners, the verdicts and the alarms.

import { byId, h, render } from "./dom.js";
import { arrival, count, dayAndTime, doubt, ms, span } from "./words.js";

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
  const cards = { cover: coverVerdict(picture, nowMs), keel: keelVerdict(picture, nowMs), fleet: fleetVerdict(picture) };
  render(byId("verdicts"), Object.entries(cards).map(([key, [tone, title, text]]) =>
    h("div", { key, id: `verdict-${key}`, class: `verdict ${tone}` }, h("strong", null, title), h("span", null, text))));
}

// The tick is given only when nothing speaks against it.
function coverVerdict(picture, nowMs) {
  const { floes } = picture;
  const unscanned = floes.filter((floe) => floe.urgency === 0 && floe.state === "abandoned");
  const inHand = floes.filter((floe) => floe.urgency === 1);
  const doubtful = inHand.filter((floe) => doubt(floe, nowMs));
  const undecided = floes.filter((floe) => floe.urgency === 2);
  const feedsDown = picture.feeds.filter((feed) => feed.silent).map((feed) => feed.name);
  const present = (kind, subject) => picture.alarms.find((alarm) => alarm.active && alarm.kind === kind && alarm.subject.match(subject));
  const blind = present("flood", /^tracks$/) ?? present("clock", /^feed /);
  if (unscanned.length) return ["alert", `✕ ${count(unscanned.length, "floe")} arriving unscanned`, when(unscanned, nowMs)];
  if (present("storage", /^$/)) return ["caution", "! No new order goes out", "The journal cannot be written"];
  if (picture.hold) return ["caution", "! Launches are on hold", `${count(inHand.filter((floe) => floe.state === "planned").length, "planned sortie")} held back`];
  if (!picture.planning) return ["caution", "! Dispatch is starting", "Docks fly the orders that they hold"];
  if (doubtful.length) return ["caution", `! ${count(doubtful.length, "scan")} may come too late`, when(doubtful, nowMs)];
  if (feedsDown.length) return ["caution", "! Ice may be unseen", `Silent: ${some(feedsDown)}`];
  if (blind) return ["caution", "! Ice may be unseen", blind.text];
  if (!floes.length) return ["", "○ No ice is known", picture.feeds.some((feed) => feed.heard) ? "The feeds report none in range" : "Only ice that is reported can show here"];
  if (floes.every((floe) => floe.stale)) return ["caution", "! Ice may be unseen", `No new sighting for ${span(nowMs - Math.max(...floes.map((floe) => ms(floe.last_fix))))}`];
  return ["", "✓ No threat is given up", `${inHand.length} planned or under way${undecided.length ? `; ${undecided.length} more may come, with no vehicle booked yet` : ""}`];
}

function keelVerdict({ floes, site }, nowMs) {
  const hazards = floes.filter((floe) => floe.state === "hazard");
  const coming = hazards.filter((floe) => floe.urgency === 0);
  const scanned = floes.filter((floe) => floe.scan).length;
  if (coming.length) return ["alert", `▲ ${count(coming.length, "keel")} too deep`, when(coming, nowMs)];
  if (hazards.length) return ["", "○ No deep keel is due", `${hazards.length} found, gone by or passing clear`];
  return ["", scanned ? "✓ No deep keel found" : "○ No keel measured", `${count(scanned, "floe")} scanned; the limit is ${site.keel_limit_m} m`];
}

function fleetVerdict({ docks }) {
  const down = docks.filter((dock) => dock.link !== "up" || !dock.in_service || dock.holding);
  const vehicles = docks.flatMap((dock) => dock.vehicles.map((vehicle) => ({ name: vehicle.name, fit: !down.includes(dock) && isFit(vehicle) })));
  const unfit = vehicles.filter(({ fit }) => !fit);
  const title = `${vehicles.length - unfit.length} of ${count(vehicles.length, "vehicle")} working`;
  if (!unfit.length) return ["", `✓ ${title}`, "Every dock is heard"];
  const names = (list) => some(list.map(({ name }) => name));
  return [unfit.length < vehicles.length ? "caution" : "alert", `! ${title}`, down.length ? `Docks not working: ${names(down)}` : `Not working: ${names(unfit)}`];
}

// Floes come in order of deadline, so any that are already due lead.
function when(floes, nowMs) {
  const due = floes.filter((floe) => floe.deadline && ms(floe.deadline) < nowMs);
  const [last, next] = [due.at(-1), floes[due.length]];
  const words = (floe) => `${floe.name} ${arrival(floe, nowMs)}`;
  const already = due.length > 1 ? `${due.length} already due, the last ${words(last)}` : last && words(last);
  return [already, next && `${floes.length > 1 ? "Next: " : ""}${words(next)}`].filter(Boolean).join(". ");
}

export function drawAlarms(picture, { mayAct, act }) {
  const groups = Map.groupBy(picture.alarms, (alarm) => `${alarm.kind} ${alarm.acknowledged_by === null} ${alarm.active}`);
  const rows = [...groups].flatMap(([key, alarms]) => (alarms.length < GROUP_FROM ? alarms.map((alarm) => [alarm.id, [alarm]]) : [[key, alarms]]));
  const line = ([key, alarms]) => {
    const [first] = alarms;
    const fresh = first.acknowledged_by === null;
    const text = alarms.length === 1 ? first.text : `${first.text}. Also ${some(alarms.slice(1).map((alarm) => alarm.subject))}`;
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

const some = (names) => names.slice(0, NAMES_SHOWN).join(", ") + (names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : "");

const isFit = (vehicle) => vehicle.in_service && vehicle.charge_w !== 0 && !["unheard", "fault", "overdue", "lost"].includes(vehicle.phase);
