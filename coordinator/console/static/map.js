// The map: what is drawn. Places are [east, north] in km from the platform.

import { byId, h, render } from "./dom.js";
import { Viewport } from "./viewport.js";
import { STATES, className, ms } from "./words.js";

const TONES = { hazard: "bad", abandoned: "bad", planned: "plan", "under way": "out", scanned: "good", watching: "soft", dismissed: "soft" };
const MAX_NAMED = 14;
const MAX_TRACKS = 25;
const PICK_PX = 22;

export class IceMap {
  #canvas = byId("map");
  #pen = this.#canvas.getContext("2d");
  #view;
  #colours = {};
  #placed = [];
  #labelBoxes = [];

  constructor(redraw, pick) {
    this.#view = new Viewport(this.#canvas, redraw, (x, y) => pick(this.#floeAt(x, y)));
    render(byId("legend"), [
      Object.entries(STATES).map(([state, { sign, word }]) => h("span", null, h("b", { class: className(state) }, sign), ` ${word}`)),
      ["■ Dock", "◌ Vehicle (estimate)", "— Track", "┄ Forecast, with its 90% spread"].map((text) => h("span", null, text)),
    ]);
  }

  draw(picture, nowMs, picked) {
    const [pen, view, { site }] = [this.#pen, this.#view, picture];
    const style = getComputedStyle(this.#canvas);
    for (const name of ["sea", "ink", "soft", "line", "panel", ...Object.values(TONES)]) this.#colours[name] = style.getPropertyValue(`--${name}`);
    view.fit(site.detection_radius_km, pen);
    pen.fillStyle = this.#colours.sea;
    pen.fillRect(0, 0, view.width, view.height);
    this.#labelBoxes = [];
    this.#circle([0, 0], site.detection_radius_km * view.scale, "soft", { dash: [2, 4] });
    this.#circle([0, 0], site.safety_radius_km * view.scale, "bad", { fill: 0.1, width: 1.5 });
    this.#placed = picture.floes.map((floe) => ({ floe, place: along(floe.forecast.map(([time, ...place]) => [ms(time), place]), nowMs) }));
    const [chosen, others] = [true, false].map((is) => this.#placed.filter(({ floe }) => (floe.name === picked) === is));
    const pressing = [...chosen, ...others.filter(({ floe }) => floe.urgency <= 2)];
    pressing.slice(0, MAX_TRACKS).forEach(({ floe, place }) => this.#tracks(floe, place, nowMs, floe.name === picked));
    this.#placed.toReversed().forEach(({ floe, place }) => this.#floe(floe, place, floe.name === picked));
    this.#text([0, 0], "✚", "ink", 15);
    this.#label([0, -site.safety_radius_km], `safety ${site.safety_radius_km} km`, "bad", 0);
    this.#label([0, -site.detection_radius_km], `detection ${site.detection_radius_km} km`, "soft", 0);
    for (const dock of picture.docks) {
      const [place, up] = [[dock.east_km, dock.north_km], dock.link === "up" && dock.in_service];
      this.#text(place, up ? "■" : "☒", up ? "ink" : "bad", 14);
      this.#label(place, up ? dock.name : `${dock.name}: ${dock.in_service ? dock.link : "out of service"}`, up ? "ink" : "bad", 7);
    }
    pressing.slice(0, MAX_NAMED).forEach(({ floe, place }) => this.#label(place, floe.name, TONES[floe.state], this.#radiusPx(floe) + 2));
    this.#vehicles(picture, nowMs);
    this.#scaleBar();
  }

  #floeAt(x, y) {
    const gaps = this.#placed.map(({ floe, place }) => {
      const [px, py] = this.#view.pixel(place);
      return { name: floe.name, gap: Math.hypot(px - x, py - y), reach: Math.max(PICK_PX, this.#radiusPx(floe)) };
    });
    return gaps.filter(({ gap, reach }) => gap <= reach).sort((a, b) => a.gap - b.gap)[0]?.name ?? null;
  }

  #radiusPx = (floe) => (floe.diameter_m / 2000) * this.#view.scale;

  #floe(floe, place, picked) {
    const tone = TONES[floe.state];
    this.#circle(place, Math.max(this.#radiusPx(floe), 1.5), tone, { fill: 0.18, dash: floe.stale ? [2, 2] : [] });
    if (floe.state !== "watching") this.#text(place, STATES[floe.state].sign, tone, floe.urgency === 0 ? 17 : 11);
    if (picked) this.#circle(place, this.#radiusPx(floe) + 11, "ink", { width: 2 });
  }

  #tracks(floe, place, nowMs, picked) {
    const [tone, strong] = [TONES[floe.state], picked || floe.urgency === 0];
    const ahead = floe.forecast.filter(([time]) => ms(time) > nowMs);
    this.#line(floe.trail_km, tone, { alpha: strong ? 0.9 : 0.35 });
    this.#line([place, ...ahead.map((point) => point.slice(1))], tone, { dash: [4, 4], alpha: strong ? 0.9 : 0.35, width: picked ? 2 : 1 });
    // Every floe's spread at once would hide the map: the others show only the nearest.
    for (const [, east, north, radiusKm] of picked ? ahead : ahead.slice(0, 1)) {
      if (radiusKm) this.#circle([east, north], radiusKm * this.#view.scale, tone, { fill: 0.04, dash: [1, 3], alpha: picked ? 0.9 : 0.4 });
    }
  }

  #vehicles(picture, nowMs) {
    const docks = new Map(picture.docks.map((dock) => [dock.name, [dock.east_km, dock.north_km]]));
    const out = picture.sorties.filter((sortie) => sortie.stage === "under way" && sortie.back && docks.has(sortie.station));
    for (const sortie of out) {
      const dock = docks.get(sortie.station);
      const route = [[sortie.launch, dock], [sortie.meet, sortie.aim_km], [sortie.leave, sortie.leave_km], [sortie.back, dock]];
      const late = nowMs > ms(sortie.back);
      const place = along(route.map(([time, point]) => [ms(time), point]), Math.min(nowMs, ms(sortie.back)));
      this.#line([dock, place], "out", { alpha: 0.4 });
      this.#circle(place, 5, "out", { dash: [2, 2], width: 2 });
      if (out.length <= MAX_NAMED) this.#label(place, `${sortie.vehicle} (${late ? "not yet home" : "est."})`, "out", -20);
    }
  }

  #scaleBar() {
    const [pen, view] = [this.#pen, this.#view];
    const decade = 10 ** Math.floor(Math.log10(120 / view.scale));
    const km = [5, 2, 1].map((step) => step * decade).find((length) => length * view.scale <= 120);
    pen.fillStyle = this.#colours.ink;
    pen.fillRect(10, view.height - 12, km * view.scale, 3);
    Object.assign(pen, { textAlign: "left", textBaseline: "bottom", font: "12px system-ui" });
    pen.fillText(`${Number(km.toPrecision(1))} km`, 10, view.height - 15);
    pen.fillText("↑ N", 10, 22);
  }

  #stroke(tone, { dash = [], width = 1, alpha = 1, fill = 0 }) {
    const pen = this.#pen;
    Object.assign(pen, { strokeStyle: this.#colours[tone], fillStyle: this.#colours[tone], lineWidth: width, globalAlpha: fill });
    if (fill) pen.fill();
    pen.globalAlpha = alpha;
    pen.setLineDash(dash);
    pen.stroke();
    pen.globalAlpha = 1;
  }

  #circle(place, radiusPx, tone, look) {
    this.#pen.beginPath();
    this.#pen.arc(...this.#view.pixel(place), radiusPx, 0, 2 * Math.PI);
    this.#stroke(tone, look);
  }

  #line(places, tone, look) {
    this.#pen.beginPath();
    places.forEach((place) => this.#pen.lineTo(...this.#view.pixel(place)));
    this.#stroke(tone, look);
  }

  #text(place, text, tone, sizePx) {
    Object.assign(this.#pen, { fillStyle: this.#colours[tone], font: `bold ${sizePx}px system-ui`, textAlign: "center", textBaseline: "middle" });
    this.#pen.fillText(text, ...this.#view.pixel(place));
  }

  // A label that would cover an earlier, more important one is left out.
  #label(place, text, tone, belowPx) {
    const pen = this.#pen;
    Object.assign(pen, { fillStyle: this.#colours[tone], strokeStyle: this.#colours.sea, lineWidth: 3, font: "12px system-ui", textAlign: "center", textBaseline: "top" });
    const [x, top] = this.#view.pixel(place);
    const short = text.length > 28 ? `${text.slice(0, 27)}…` : text;
    const [y, half] = [top + belowPx + 3, pen.measureText(short).width / 2];
    if (this.#labelBoxes.some((box) => Math.abs(box.x - x) < box.half + half && Math.abs(box.y - y) < 13)) return;
    this.#labelBoxes.push({ x, y, half });
    pen.setLineDash([]);
    pen.strokeText(short, x, y);
    pen.fillText(short, x, y);
  }
}

// The place at a time on a path of [time, place] points, carried on past its ends.
function along(path, timeMs) {
  const next = path.findIndex(([time], index) => index > 0 && time >= timeMs);
  const [[t0, from], [t1, to]] = next < 0 ? path.slice(-2) : path.slice(next - 1, next + 1);
  const share = t1 > t0 ? (timeMs - t0) / (t1 - t0) : 0;
  return [0, 1].map((axis) => from[axis] + share * (to[axis] - from[axis]));
}
