// Docks, vehicles, and the timeline of their sorties.

import { byId, h, render } from "./dom.js";
import { HOUR_MS, className, dayAndTime, ms, relative } from "./words.js";

const [HOURS_BACK, HOURS_AHEAD, HOURS_A_TICK] = [12, 24, 6];
const PHASES = {
  ready: ["✓ Ready", "good"], charging: ["↑ Charging", ""], turnaround: ["↻ Turnaround", ""], away: ["► Away", ""],
  unheard: ["? Not heard", "bad"], fault: ["✕ Fault", "bad"], overdue: ["! Overdue", "bad"], lost: ["✕ Lost", "bad"],
};
const SIGNS = { planned: "◇", "under way": "►", scanned: "✓", missed: "✕", aborted: "✕" };
const OUT = ["away", "overdue", "lost"];

export function drawFleet(picture, nowMs, controls) {
  const planned = picture.floes.filter((floe) => floe.state === "planned").map((floe) => ({ ...floe.sortie, stage: "planned" }));
  const sorties = Map.groupBy([...picture.sorties, ...planned], (sortie) => sortie.vehicle);
  const ticks = [];
  for (let hours = -HOURS_BACK; hours < HOURS_AHEAD; hours += HOURS_A_TICK) {
    ticks.push(h("u", { style: `left:${percent(hours * HOUR_MS)}%` }, hours ? `${hours > 0 ? "+" : "−"}${Math.abs(hours)} h` : "now"));
  }
  byId("fleet-key").textContent = "Sorties: ✓ scanned  ✕ no scan  ► under way  ◇ planned";
  render(byId("fleet"), [h("table", null,
    h("thead", null, h("tr", null, ["Vehicle", "Phase", "Battery", "Can launch"].map((heading) => h("th", { scope: "col" }, heading)),
      h("th", { class: "lane-cell" }, h("div", { class: "lane" }, ticks)), h("th", { scope: "col" }, "Service"))),
    picture.docks.map((dock) => h("tbody", { key: dock.name },
      dockRow(dock, picture.actions.filter((action) => action.pending_at.includes(dock.name)), nowMs, controls),
      dock.vehicles.map((vehicle) => vehicleRow(dock, vehicle, sorties.get(vehicle.name) ?? [], nowMs, controls)))))]);
}

const percent = (fromNowMs) => ((fromNowMs / HOUR_MS + HOURS_BACK) / (HOURS_BACK + HOURS_AHEAD)) * 100;

function serviceButton(name, inService, action, { mayAct, act }) {
  const label = inService ? "Take out" : "Put back";
  const warning = inService && `Take ${name} out of service? Its waiting sorties go to others, or are abandoned.`;
  const onclick = () => act({ action: "service", in_service: !inService, ...action }, warning, label);
  return h("td", null, h("button", { type: "button", class: "small", disabled: !mayAct, "aria-label": `${label} ${name}`, onclick }, label));
}

function dockRow(dock, pending, nowMs, controls) {
  const link = { up: "✓ Link up", silent: "✕ SILENT", unheard: dock.heard ? "? Not heard since the restart" : "? Never heard" }[dock.link];
  return h("tr", { class: "dock" },
    h("th", { colspan: 5, scope: "rowgroup" }, `Dock ${dock.name}`,
      h("span", { class: dock.link === "up" ? "good" : "bad" }, link),
      // The journal does not keep every heartbeat.
      dock.heard && !(controls.past && dock.link === "up") && h("span", { class: "soft" }, `last heard ${relative(Math.min(ms(dock.heard), nowMs - 1), nowMs)}`),
      !dock.in_service && h("span", { class: "bad" }, "Out of service"),
      pending.length > 0 && h("span", { class: "warn" }, `… Pending: ${pending[0].text}${pending.length > 1 ? ` and ${pending.length - 1} more` : ""}`),
      dock.troubles.map((trouble) => h("span", { class: "bad" }, `! ${trouble}`))),
    serviceButton(`dock ${dock.name}`, dock.in_service, { station: dock.name }, controls));
}

function vehicleRow(dock, vehicle, sorties, nowMs, controls) {
  const [phase, tone] = PHASES[vehicle.phase] ?? [vehicle.phase, ""];
  const known = dock.link === "up";
  const share = vehicle.battery_kwh === null ? null : Math.min(1, vehicle.battery_kwh / vehicle.capacity_kwh);
  const charge = OUT.includes(vehicle.phase) ? "at launch" : vehicle.phase === "charging" && `+${vehicle.charge_w} W`;
  let ready = !vehicle.ready || ms(vehicle.ready) <= nowMs ? "now" : relative(ms(vehicle.ready), nowMs);
  if (vehicle.phase === "away") ready = ready === "now" ? "once home" : `${ready} (est.)`;
  if (dock.holding || controls.hold) ready = "held";
  if (!known || tone === "bad") ready = "unknown";
  if (!vehicle.in_service || !dock.in_service) ready = h("span", { class: "bad" }, "Out of service");
  return h("tr", { key: vehicle.name },
    h("td", { class: "tight" }, vehicle.name),
    h("td", null, h("span", { class: `state ${known ? tone : "soft"}` }, known || !dock.heard ? phase : `? Was ${vehicle.phase}`),
      vehicle.detail && h("span", { class: "soft" }, vehicle.detail)),
    h("td", { class: "tight" }, share !== null && [h("meter", { value: share.toFixed(2), "aria-label": "Battery" }), `${Math.round(share * 100)}% `, h("small", null, charge)]),
    h("td", { class: "tight" }, ready),
    h("td", { class: "lane-cell" }, h("div", { class: "lane" }, sorties.map((sortie) => bar(sortie, nowMs)), h("u", { key: "now", style: `left:${percent(0)}%` }))),
    serviceButton(vehicle.name, vehicle.in_service, { station: dock.name, vehicle: vehicle.name }, controls));
}

function bar(sortie, nowMs) {
  const backMs = Math.max(ms(sortie.back ?? sortie.launch), sortie.stage === "under way" ? nowMs : -Infinity);
  const [from, until] = [ms(sortie.launch), backMs].map((timeMs) => Math.max(0, percent(timeMs - nowMs)));
  const title = `${sortie.floe}: ${sortie.stage}, launch ${dayAndTime(ms(sortie.launch))} UTC`;
  const style = `left:${from.toFixed(1)}%;width:${Math.max(until - from, 1).toFixed(1)}%`;
  return until > 0 && from < 100 && h("i", { class: className(sortie.stage), style, title }, `${SIGNS[sortie.stage]}${sortie.floe}`);
}
