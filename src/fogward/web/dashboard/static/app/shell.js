// What surrounds every view: the header, and the banner that says when values are not live.

import { ask, pageKey } from "../open/api.js";
import { h } from "./dom.js";
import { duration, number, timeOf } from "./format.js";
import { tag, unseen } from "./marks.js";

const THEME = "fogward-theme";
const root = document.documentElement;
root.dataset.theme = localStorage.getItem(THEME) ?? "";

function switchTheme() {
  const prefersDark = matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = root.dataset.theme ? "" : prefersDark ? "light" : "dark";
  localStorage.setItem(THEME, root.dataset.theme);
}

export const toSignIn = () => location.replace(`/sign-in${location.hash}`);

async function signOut() {
  pageKey.forget();
  await ask("DELETE", "/ui/session").catch(() => {});
  location.replace("/sign-in");
}

/** Why the values cannot be trusted, or null. Its words stay the same, to be read out once. */
export function trouble(ward, isStale) {
  if (isStale) return ["Not live: no updates from the controller.", ward ? `These values are from ${timeOf(1000 * ward.now_s)}. Reconnecting…` : "Reconnecting…"];
  if (ward?.has_broker === false) return ["Not live: the controller has lost its broker.", "No readings arrive from gateways."];
  if (ward?.is_planning === false) return ["Not live: the controller is not planning.", "Scores, alerts and placements are not being updated."];
  return null;
}

export function header({ ward, user, now_s }, view, isLive) {
  const link = (href, title, extra) => h("a", { href, "aria-current": title === view.title && "page" }, title, extra);
  const waiting = ward?.unacknowledged > 0 && h("span.count", number(ward.unacknowledged), unseen(" to acknowledge"));
  const status = !ward ? "○ Connecting" : isLive ? `● Live ${timeOf(1000 * ward.now_s)}` : `○ Not live${now_s - ward.now_s > 2 ? ` for ${duration(now_s - ward.now_s)}` : ""}`;
  return [
    h("a.brand", { href: "#/" }, h("img", { src: "/ui/static/open/icon.svg", alt: "" }), h("span", ward?.site || "fogward")),
    h("nav", link("#/", "Ward"), link("#/alerts", "Alerts", waiting), link("#/fog", "Fog")),
    h("span.grow.labels", ward?.patients.some((patient) => patient.synthetic) && tag("Synthetic patients")),
    h("span.status", status),
    h(
      "span.account",
      user && h("span.note", user.name, user.role !== "admin" && " (read-only)"),
      h("button.quiet", { onclick: switchTheme, "aria-label": "Switch between light and dark" }, "Theme"),
      h("button.quiet", { onclick: signOut }, "Sign out"),
    ),
  ];
}
