// Joins the stream, the address and the views.

import { ask } from "../open/api.js";
import { AlertsView, mostPressing, OpenAlerts, subjectOf } from "./alerts.js";
import { closeDialog } from "./dialogs.js";
import { draw, h } from "./dom.js";
import { FogView } from "./fog.js";
import { PatientView } from "./patient.js";
import { header, toSignIn, trouble } from "./shell.js";
import { Stream } from "./stream.js";
import { WardView } from "./ward.js";

const part = (selector) => document.querySelector(selector);
const app = { redraw };
const openAlerts = new OpenAlerts();
const stream = new Stream({ onEvent, onStale: redraw, onSignedOut: toSignIn });
let view, ward, user, receivedAt;

function onEvent(latest, bedside) {
  announce(latest);
  [ward, receivedAt] = [latest, performance.now()];
  if (!user) ask("GET", "/ui/session").then((who) => (user = who)).then(redraw, () => {});
  view.onEvent?.(bedside, ward);
  redraw();
}

/** For screen readers. */
function announce(latest) {
  const isKnown = (alert) => ward.alerts.some(({ id, level }) => id === alert.id && level === alert.level);
  const news = ward && latest.alerts.find((alert) => !alert.acknowledged && !isKnown(alert));
  if (news) part("#spoken").textContent = `Alert for ${subjectOf(news, latest)}. ${news.text}`;
}

function redraw() {
  // Ages go by the controller's clock, and keep growing when it falls silent.
  const now_s = ward && ward.now_s + (performance.now() - receivedAt) / 1000;
  const state = { ward, user, now_s, isAdmin: user?.role === "admin", canChange: !stream.isStale };
  const fault = trouble(ward, stream.isStale);
  document.body.classList.toggle("stale", Boolean(fault));
  document.body.classList.toggle("no-rail", Boolean(view.hidesRail));
  document.title = `${fault ? "NOT LIVE · " : ward?.unacknowledged ? `(${ward.unacknowledged}) ` : ""}${view.title} · fogward`;
  draw(part("#banner"), fault && h("p", h("b", fault[0]), " ", fault[1]));
  draw(part("header"), header(state, view, !fault));
  if (!ward) return;
  draw(part("main"), view.describe(state));
  draw(part("aside"), !view.hidesRail && openAlerts.rail(state));
  draw(part("#pressing"), mostPressing(state));
}

function viewAt(hash) {
  const [, name, rest] = hash.match(/^#\/(\w+)(?:\/(.*))?$/) ?? [];
  const id = rest && new URLSearchParams(`id=${rest}`).get("id");
  if (name === "patient" && id) return new PatientView(app, id);
  if (name === "alerts") return new AlertsView(app);
  return name === "fog" ? new FogView(app) : new WardView(app, id);
}

function navigate() {
  closeDialog();
  view = viewAt(location.hash);
  part("main").replaceChildren();
  scrollTo(0, 0);
  stream.follow(view.patient);
  redraw();
}

addEventListener("hashchange", () => {
  navigate();
  part("main").focus({ preventScroll: true });
});
addEventListener("scroll", () => view.onScroll?.());
addEventListener("resize", redraw);
addEventListener("keydown", (event) => part("dialog").open || view.onKey?.(event));
new ResizeObserver(() => document.documentElement.style.setProperty("--top", `${part("#top").offsetHeight}px`)).observe(part("#top"));
navigate();
