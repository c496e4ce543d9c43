// The marks of clinical state. Each has a word or a shape beside its colour.

import { h } from "./dom.js";
import { NONE, reading } from "./format.js";

export const RISKS = ["low", "low-medium", "medium", "high"];
const RISK_WORDS = { low: "Low", "low-medium": "Low–med", medium: "Medium", high: "High" };
const NOTABLE_CHANGE = 0.1;

export const unseen = (text) => h("span.unseen", text);
export const tag = (text, kind) => h("span.tag", { class: kind }, text);

/** Judged as shown, or 100.2 would read "100, high". */
export function vitalValue(patient, vital) {
  const text = reading(vital, patient[vital]);
  const [low, high] = patient.bands[vital];
  const side = Number(text) > high ? "high" : Number(text) < low ? "low" : null;
  const isExpired = patient.expired.includes(vital);
  return h(
    "span.value",
    { class: `${side ? "abnormal" : ""} ${isExpired ? "expired" : ""}` },
    text,
    side && h("span.arrow", { role: "img", "aria-label": side }, side === "high" ? "▲" : "▼"),
    isExpired && h("small", "old"),
  );
}

export function news2Badge({ news2, partial, risk, time_s }) {
  if (time_s == null) return h("span.news2", h("b", NONE), h("span", "No data"));
  return h("span.news2", { "data-risk": risk }, h("b", news2), h("span", RISK_WORDS[risk], partial && h("small", "partial")));
}

export function criticality(patient) {
  const trail = [...patient.trail.map((hundredths) => hundredths / 100), patient.criticality];
  const change = patient.criticality - trail[0];
  const [arrow, word] = change >= NOTABLE_CHANGE ? ["↗", "rising"] : change <= -NOTABLE_CHANGE ? ["↘", "falling"] : ["→", "steady"];
  const points = trail.map((value, index) => `${12 - (trail.length - 1 - index)},${1 - value}`);
  return h(
    "span.criticality",
    h("b", patient.criticality.toFixed(2)),
    patient.trail.length > 0 && h("span.trend", { class: word, role: "img", "aria-label": word, title: `${word} over the last minute` }, arrow),
    h("svg", { viewBox: "0 0 12 1", preserveAspectRatio: "none", "aria-hidden": "true" }, h("polyline", { points: points.join(" ") })),
  );
}

export const flags = (patient) => [
  patient.alert === false && tag("Not alert", "abnormal"),
  patient.on_oxygen === true && tag("On O₂"),
  patient.synthetic && h("span", "synthetic"),
];
