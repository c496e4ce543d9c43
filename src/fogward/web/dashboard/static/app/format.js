// Numbers, times and names as people read them.

export const NONE = "–";

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const day = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric" });

export const number = (value) => whole.format(value);
export const ms = (value) => (value == null ? NONE : `${value > 0 && value < 10 ? value.toFixed(1) : number(value)} ms`);
export const count = (many, noun) => `${number(many)} ${noun}${many === 1 ? "" : "s"}`;
export const reading = (vital, value) => (value == null ? NONE : value.toFixed(vital === "temperature" ? 1 : 0));
export const nameOf = (patient) => patient.name ?? patient.id;
export const placeOf = (server) => server ?? "Gateway";
export const linkTo = (id) => `#/patient/${encodeURIComponent(id)}`;

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.floor(seconds))} s`;
  if (seconds < 120 * 60) return `${Math.round(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} d`;
}

/** With the day, unless it is today. */
export function timeOf(when) {
  const date = new Date(when);
  const isToday = date.toDateString() === new Date().toDateString();
  return isToday ? clock.format(date) : `${day.format(date)} ${clock.format(date)}`;
}
