import { ask, pageKey } from "./api.js";

const form = document.querySelector("form");
const fault = document.querySelector("[role=alert]");
const enter = () => location.replace(`/${location.hash}`);

async function signIn(secret, ifInvalid) {
  try {
    pageKey.set((await ask("POST", "/ui/session", secret)).key);
    enter();
  } catch (refusal) {
    fault.textContent = (refusal.status === 401 && ifInvalid) || refusal.message;
  }
}

async function arrive() {
  const code = new URLSearchParams(location.hash.slice(1)).get("code");
  if (code) {
    history.replaceState(null, "", location.pathname);
    await signIn(code, "That link has been used or has expired. Sign in with a token.");
  }
  // A link from another site arrives without the strict cookie, even for someone signed in.
  if (pageKey.get()) ask("GET", "/ui/session").then(enter, () => {});
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(form.elements.token.value.trim());
});
addEventListener("hashchange", arrive);
arrive();
