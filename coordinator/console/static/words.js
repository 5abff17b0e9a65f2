// How times, sizes and states are put into words. Every state has a sign and a word as well as a colour.

export const HOUR_MS = 3600e3;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export const STATES = {
  hazard: { sign: "▲", word: "Hazard" },
  abandoned: { sign: "✕", word: "Abandoned" },
  planned: { sign: "◇", word: "Planned" },
  "under way": { sign: "►", word: "Under way" },
  watching: { sign: "○", word: "Watching" },
  scanned: { sign: "✓", word: "Scanned" },
  dismissed: { sign: "–", word: "Dismissed" },
};

export const ms = (time) => Date.parse(time);
export const className = (state) => state.replace(" ", "-");
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export function dayAndTime(timeMs, seconds = false) {
  const date = new Date(timeMs);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]} ${date.toISOString().slice(11, seconds ? 19 : 16)}`;
}

export function span(spanMs) {
  const minutes = Math.floor(Math.abs(spanMs) / 60e3);
  if (minutes < 1) return `${Math.floor(Math.abs(spanMs) / 1000)} s`;
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 600) return `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
  return minutes < 72 * 60 ? `${Math.floor(minutes / 60)} h` : `${Math.floor(minutes / 1440)} days`;
}

export const relative = (timeMs, nowMs) => (timeMs >= nowMs ? `in ${span(timeMs - nowMs)}` : `${span(nowMs - timeMs)} ago`);

export function arrival(floe, nowMs) {
  if (!floe.deadline) return floe.deadline_early ? `maybe ${relative(Math.max(ms(floe.deadline_early), nowMs), nowMs)}` : "not forecast";
  const words = relative(ms(floe.deadline), nowMs);
  return ms(floe.deadline) >= nowMs ? words : `${floe.breached ? "arrived" : "due"} ${words}`;
}

export function chance(floe) {
  const percent = Math.round(floe.breach_chance * 100);
  // Drawn paths never make a floe certain; only exact drift, which has no spread, or its arrival does.
  if (floe.breached || floe.forecast.every((point) => point[3] === 0)) return `${percent}%`;
  return percent > 95 ? ">95%" : percent < 5 ? "<5%" : `${percent}%`;
}

export const width = (metres) => (metres >= 1000 ? `${(metres / 1000).toFixed(1)} km` : `${Math.round(metres)} m`);

// Why a floe that has a sortie may still come unscanned, if there is a reason.
export function doubt(floe, nowMs) {
  const late = floe.urgency === 1 && floe.deadline && Math.max(ms(floe.sortie?.back ?? floe.deadline), nowMs) > ms(floe.deadline) + 60e3;
  return floe.doubt || (late ? "home too late" : "");
}
