// An admin's changes, and the dialogs that ask for them.

import { ask } from "../open/api.js";
import { draw, h } from "./dom.js";
import { nameOf } from "./format.js";

const dialog = document.querySelector("dialog");
const pathOf = (patient) => `/api/v1/patients/${encodeURIComponent(patient.id)}`;
export const closeDialog = () => dialog.close();

/** `submit` gets the form's fields. If it throws, the dialog stays and says why. */
function open(title, body, action, submit) {
  async function onsubmit(event) {
    event.preventDefault();
    const form = event.target;
    event.submitter.disabled = true;
    try {
      await submit(form.elements);
      if (form.isConnected) dialog.close();
    } catch (refusal) {
      form.querySelector(".fault").textContent = refusal.message;
    }
    event.submitter.disabled = false;
  }
  dialog.replaceChildren();
  const buttons = [h("button", { type: "button", onclick: closeDialog }, action ? "Cancel" : "Close"), action && h("button.primary", action)];
  draw(dialog, h("form.stack", { onsubmit }, h("h2", { id: "dialog-title" }, title), body, h("p.fault", { role: "alert" }), h("div.bar.buttons", buttons)));
  if (!dialog.open) dialog.showModal();
  dialog.querySelector("input, a, button").focus();
}

dialog.addEventListener("close", () => dialog.open || dialog.replaceChildren());

/** A change that needs no question. Gives the answer, or nothing if it was refused. */
export const change = (method, path, body) => ask(method, path, body).catch((refusal) => open("That did not work", h("p", refusal.message)));

export function enrol() {
  const field = (label, name, required) => h("label", label, h("input", { name, required, maxlength: 200, autocomplete: "off" }));
  open("Enrol a patient", [field("Id", "patient", true), field("Name (optional)", "called", false)], "Enrol", async ({ patient, called }) => {
    const { id, credential } = await ask("POST", "/api/v1/patients", { id: patient.value.trim(), name: called.value.trim() || null });
    const href = URL.createObjectURL(new Blob([JSON.stringify(credential)], { type: "application/json" }));
    dialog.addEventListener("close", () => URL.revokeObjectURL(href), { once: true });
    open(`${id} is enrolled`, [
      h("p", "Their gateway needs this credential, and it is not offered again. Keep it secret, and start the gateway with ", h("code", "fogward gateway FILE"), "."),
      h("a.button", { href, download: `${id}.json` }, "Download the credential"),
    ]);
  });
}

export function discharge(patient) {
  open(`Discharge ${nameOf(patient)}?`, h("p", "Monitoring ends, and their gateway's credential stops working. Their history is kept."), "Discharge", async () => {
    await ask("DELETE", pathOf(patient));
    location.hash = "#/";
  });
}

export function setRanges(patient, ranges, { signs, bands }) {
  const ends = ["low", "high"];
  const input = (vital, label) => (end, index) =>
    h("td", h("input", { name: `${vital}-${end}`, type: "number", step: "any", "aria-label": `${label} ${end}`, placeholder: bands[vital][index], value: ranges.vitals[vital]?.[end] }));
  const row = ({ vital, label, unit }) => h("tr", h("th", { scope: "row" }, label, " ", h("span.note", unit)), ends.map(input(vital, label)));
  const scale = (value, text) => h("option", { value, selected: ranges.spo2_scale === value }, text);
  const body = [
    h("p.note", "An empty field uses the site's value, shown in grey. Ranges change criticality, not NEWS2."),
    h("table.plain", h("thead", h("tr", ["Vital", "Low", "High"].map((text) => h("th", text)))), h("tbody", signs.map(row))),
    h("label", "NEWS2 SpO₂ scale", h("select", { name: "scale" }, scale(1, "Scale 1"), scale(2, "Scale 2, only where prescribed"))),
  ];
  open(`Ranges for ${nameOf(patient)}`, body, "Save", (fields) => {
    const typed = (name) => (fields[name].value === "" ? undefined : fields[name].valueAsNumber);
    // Weights and age limits that were set through the API stay as they are.
    const band = ({ vital }) => [vital, { ...ranges.vitals[vital], low: typed(`${vital}-low`), high: typed(`${vital}-high`) }];
    const vitals = signs.map(band).filter(([, own]) => Object.values(own).some((value) => value !== undefined));
    return ask("PUT", `${pathOf(patient)}/ranges`, { vitals: Object.fromEntries(vitals), spo2_scale: Number(fields.scale.value) });
  });
}
