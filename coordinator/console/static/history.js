// The log, the pending actions, the feeds' health, and the controls that look back.

import { request } from "./api.js";
import { byId, h, render } from "./dom.js";
import { dayAndTime, ms, relative } from "./words.js";

const LOG_EVERY_MS = 3000;
const ACTIONS_SHOWN = 4;

export function drawActions(picture, nowMs) {
  const actions = picture.actions.filter((action, index) => action.pending_at.length || index < ACTIONS_SHOWN);
  render(byId("actions"), [h("ul", null, actions.map((action) => h("li", { key: action.id },
    action.pending_at.length ? h("span", { class: "warn" }, `… Pending at ${action.pending_at.join(", ")}: `) : h("span", { class: "good" }, "✓ Done: "),
    `${action.text} `, h("span", { class: "soft" }, `${action.author}, ${dayAndTime(ms(action.time))}`))))]);
  render(byId("feeds"), [h("ul", null, picture.feeds.map((feed) => h("li", { key: feed.name, class: feed.silent ? "bad" : "" },
    `${feed.silent ? "✕" : feed.heard && !feed.problem ? "✓" : "?"} Feed ${feed.name}: `,
    feed.heard ? `heard ${relative(Math.min(ms(feed.heard), nowMs - 1), nowMs)}` : "not heard yet", feed.problem && `; ${feed.problem}`)))]);
}

export class History {
  #firstMs = null;
  #fetchedMs = -Infinity;
  #inSight = false;

  constructor(liveNowMs, lookBack) {
    const [slider, moment] = [byId("moment-slider"), byId("moment")];
    new IntersectionObserver((entries) => { this.#inSight = entries.at(-1).isIntersecting; }).observe(byId("history-panel"));
    slider.oninput = () => {
      const firstMs = this.#firstMs ?? liveNowMs();
      moment.value = new Date(Math.ceil((firstMs + (slider.value / slider.max) * (liveNowMs() - firstMs)) / 1000) * 1000).toISOString().slice(0, 19);
    };
    slider.onchange = () => lookBack(slider.value === slider.max ? null : `${moment.value}Z`);
    byId("look-back").onsubmit = (event) => {
      event.preventDefault();
      lookBack(`${moment.value}Z`);
    };
  }

  // A page that nobody has scrolled to the log asks for it only once.
  async refresh(at, force = false) {
    if (!force && (performance.now() - this.#fetchedMs < LOG_EVERY_MS || at || (!this.#inSight && this.#firstMs))) return;
    this.#fetchedMs = performance.now();
    const query = at ? `?at=${encodeURIComponent(at)}` : "";
    byId("geojson").href = `api/v1/picture.geojson${query}`;
    if (force && !at) byId("moment-slider").value = byId("moment-slider").max;
    const log = await request(`events${query}`).catch(() => null); // the banner tells of a dead link
    if (!log) return;
    this.#firstMs = log.first && ms(log.first);
    render(byId("log"), [h("table", null, h("tbody", null, log.events.map((event) => h("tr", null,
      h("td", { class: "tight" }, dayAndTime(ms(event.time))),
      h("td", null, event.kind === "alarm" && "⚠ ", event.text, event.author && ` (${event.author})`)))))]);
  }
}
