// The reader's own account, and the page on which administrators manage everyone's.

import { closeSheet, openSheet } from "./address.js";
import { errorSentence, get, poll, post, reporting, statusLine } from "./api.js";
import { button, choice, el, field, fill, fillIfChanged, labelled, listCard } from "./dom.js";
import { may, site } from "./site.js";
import { capitalize, formatTime } from "./words.js";

/** @type {[AccountRole, string][]} */
const ROLES = [
  ["view", "May view"],
  ["operate", "May operate"],
  ["administer", "May administer"],
];

/** @param {AccountRole} role */
const roleWords = (role) => ROLES.find(([each]) => each === role)?.[1];

/** @param {"current-password" | "new-password"} autocomplete */
const passwordInput = (autocomplete) => el("input", { type: "password", autocomplete, required: true, minLength: autocomplete === "new-password" ? 8 : 1 });

/**
 * @param {string} label
 * @param {() => Promise<string | void>} work
 * @param {...Child} children
 */
function form(label, work, ...children) {
  const status = statusLine();
  const root = el("form", "form", ...children, el("div", "toolbar", el("button", "button primary", label), status));
  root.onsubmit = reporting(status, () => work().then((words) => (root.reset(), words)));
  return root;
}

/** @returns {View} */
export function accountSheet() {
  const root = el("div", "stack");
  function parts() {
    const status = statusLine();
    const signOut = reporting(status, () => post("sign-out").then(() => location.replace("./")));
    const [current, next] = [passwordInput("current-password"), passwordInput("new-password")];
    const change = () => post("password", { current: current.value, new: next.value }).then(() => location.replace("./"));
    const rights = may("administer") ? "see and operate everything, commission devices and manage the accounts" : may("operate") ? "see everything, give commands and acknowledge alarms" : "see everything, and change nothing";
    return [
      el("p", "", `You may ${rights}.`),
      site.me?.kind === "anonymous" && el("p", "quiet", "This site has no users and no token, so anyone on its machine may do the same."),
      el("div", "toolbar", may("administer") && el("a", { className: "button", href: "#people" }, "People and tokens"), site.me?.kind !== "anonymous" && button("Sign out", signOut), status),
      site.me?.kind === "user" && el("h3", "", "A new password signs you out everywhere"),
      site.me?.kind === "user" && el("div", "panel", form("Change password", change, field("Current password", current), field("New password", next))),
    ];
  }
  return { root, update: () => fillIfChanged(root, site.me ?? null, () => (site.me ? parts() : [])), title: () => capitalize(site.me?.name ?? "Account") };
}

/** @returns {View} */
export function peoplePage() {
  const [users, tokens, secret, status] = [el("div"), el("div"), el("div"), statusLine()];
  const [name, password, role] = [el("input", { required: true, autocomplete: "off", maxLength: 64 }), passwordInput("new-password"), choice("Role", ROLES, "operate", () => {})];
  const [tokenName, tokenRole] = [el("input", { required: true, maxLength: 64 }), choice("The token's role", ROLES, "view", () => {})];

  async function refresh() {
    const accounts = await /** @type {Promise<AccountList>} */ (get("accounts")).catch(errorSentence);
    if (typeof accounts === "string") return fillIfChanged(users, accounts, () => listCard("People", accounts, []));
    if (!accounts.users.length) role.value = "administer";
    const none = "Nobody yet. The first must be an administrator, and from then on everyone must sign in.";
    fillIfChanged(users, accounts.users, () =>
      listCard("People", none, accounts.users.map((user) => el("li", "", labelled(user.name, roleWords(user.role)), button("Change", () => openSheet({ user: user.name }), "small")))),
    );
    const tokenRow = (/** @type {ListedToken} */ token) => {
      const revoke = reporting(status, () => post("tokens/revoke", { name: token.name }).then(() => void fill(secret)).then(refresh));
      return el("li", "", labelled(token.name, `${roleWords(token.role)} · made by ${token.created_by} at ${formatTime(token.created)}`), button("Revoke", revoke, "small"));
    };
    fillIfChanged(tokens, accounts.tokens, () => listCard("API tokens", "None yet. A token lets another program use the API.", accounts.tokens.map(tokenRow)));
  }
  const addUser = () => post("users", { name: name.value, role: role.value, password: password.value }).then(refresh).then(() => "Added.");
  async function addToken() {
    const { token } = /** @type {TokenSecret} */ (await post("tokens", { name: tokenName.value, role: tokenRole.value }));
    fill(secret, el("p", "note", el("span", "", "Copy it now, as it is not shown again: ", el("code", "secret", token))));
    await refresh();
  }
  const root = el(
    "div",
    "health-cards people",
    el("section", "card", users, form("Add person", addUser, el("div", "pair", field("Name", name), field("Role", role)), field("Password", password))),
    el("section", "card", tokens, status, secret, form("Make token", addToken, el("div", "pair", field("What it is for", tokenName), field("Role", tokenRole)))),
  );
  return { root, update() {}, close: poll(2000, refresh) };
}

/**
 * @param {string} name
 * @returns {View}
 */
export function userSheet(name) {
  const [root, password, status] = [el("div", "stack"), passwordInput("new-password"), statusLine()];
  /** @param {AccountList} accounts */
  function show({ users }) {
    const user = users.find((each) => each.name === name);
    if (!user) return fill(root, el("p", "quiet", "There is no such person."));
    const role = choice("Role", ROLES, user.role, () => {});
    const setRole = reporting(status, () => post("users/change", { name, role: role.value }).then(() => "Saved."));
    const setPassword = () => post("users/change", { name, password: password.value }).then(() => "Saved. They are signed out everywhere.");
    const remove = button("Remove them", reporting(status, () => post("users/remove", { name }).then(closeSheet)), "danger");
    const confirm = button("Remove…", () => (confirm.replaceWith(remove), remove.focus()));
    return fill(root, el("div", "toolbar", role, button("Save role", setRole), confirm), status, el("div", "panel", form("Set password", setPassword, field("New password", password))));
  }
  get("accounts").then(show, (error) => fill(root, el("p", "quiet", errorSentence(error))));
  return { root, update() {}, title: () => name };
}
